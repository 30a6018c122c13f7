"""Find the critical values that the settings ask for."""

import math

from volwatch.records.errors import InputError
from volwatch.settings import flag
from volwatch.settings.analysis import Analysis
from volwatch_engine.search.critical_values import CriticalValues
from volwatch_engine.search.grid import Grid
from volwatch_engine.search.paper import TABLE_1
from volwatch_engine.search.tables import CriticalTable, decode, shipped

_DEFAULT = (1.0, 1.0)  # r and rho.
_LARGEST_FILE = 1 << 24


def critical_values(settings: Analysis, model: str, grid: Grid) -> CriticalValues:
    """Those for one local model. Raises `InputError` if there are none."""
    pair = settings.r, settings.rho
    if settings.critical_values == "paper":
        if grid.lengths != Grid().lengths or pair != _DEFAULT:
            cause = "the paper's table is for the default grid, with r = 1 and rho = 1"
            raise _refusal(settings, cause)
        return CriticalValues.line(*TABLE_1.lines[0, 0]) if model == "constant" else TABLE_1
    if line := _line(settings.critical_values):
        return line
    table = table_of(settings, model, grid)
    if pair == _DEFAULT and len(table.pairs) == 1 and not {"r", "rho"} & settings.model_fields_set:
        # A file made for one r and rho needs no flags to repeat them.
        pair = table.pairs[0]
    if pair not in table.pairs:
        known = ", ".join(f"({r:g}, {rho:g})" for r, rho in table.pairs)
        source = settings.critical_values or "the shipped table"
        cause = f"{source} has (r, rho) = {known}, not ({settings.r:g}, {settings.rho:g})"
        raise _refusal(settings, cause)
    return table.values(*pair)


def table_of(settings: Analysis, model: str, grid: Grid, whole: bool = False) -> CriticalTable:
    """A local model's table, from the file in the settings or else from the package.

    If there is none, the advice is to calibrate one line, or the `whole` table.
    """
    path = settings.critical_values
    if not path:
        table = shipped(model)
        if table is None or not table.fits(grid):
            cause = f"no critical values ship for {model} on {_describe(grid.lengths)}"
            raise _refusal(settings, cause, whole)
        return table
    if path == "paper" or _line(path):
        raise InputError(f"--critical-values {path} leaves no choice of r and rho; give a file")
    tables = _read(path)
    if model not in tables:
        needed = f"not {model}" if model == settings.model else f"and the blend needs {model} too"
        raise _refusal(
            settings, f"{path} was made for the model {', '.join(tables)}, {needed}", whole
        )
    if not tables[model].fits(grid):
        made, wanted = _describe(tables[model].lengths), _describe(grid.lengths)
        raise _refusal(settings, f"{path} was made for {made}, not {wanted}", whole)
    return tables[model]


def calibrate_command(settings: Analysis) -> str:
    """The command that calibrates for these settings."""
    command = f"volwatch calibrate --model {settings.model}"
    for name in ("first_length", "ratio", "longest", "r", "rho"):
        if getattr(settings, name) != Analysis.model_fields[name].default:
            command += f" {flag(name)} {getattr(settings, name)}"
    return command


def _refusal(settings: Analysis, cause: str, whole: bool = False) -> InputError:
    command = calibrate_command(settings) + " --table" * whole
    return InputError(
        f"{cause}; run `{command} --output critical.json`, "
        "then add `--critical-values critical.json`"
    )


def _describe(lengths: tuple[int, ...]) -> str:
    shown = lengths if len(lengths) < 6 else (*lengths[:3], "...", lengths[-1])
    return f"a grid of {len(lengths)} intervals ({', '.join(map(str, shown))})"


def _line(text: str | None) -> CriticalValues | None:
    """The line that a setting spells out, if it is numbers rather than a file's name."""
    try:
        numbers = [float(part) for part in (text or "").split(",")]
    except ValueError:
        return None
    if len(numbers) != 2 or not all(0 < z < math.inf for z in numbers):
        raise InputError("--critical-values: Z_FIRST,Z_LAST must be two positive numbers")
    return CriticalValues.line(*numbers)


def _read(path: str) -> dict[str, CriticalTable]:
    try:
        with open(path, "rb") as file:
            calibration = decode(file.read(_LARGEST_FILE))
    except OSError as error:
        raise InputError(
            f"--critical-values: cannot read {path}: {error.strerror}; "
            "give paper, Z_FIRST,Z_LAST or a file from `volwatch calibrate`"
        ) from None
    except ValueError as error:
        raise InputError(f"--critical-values: cannot use {path}: {error}") from None
    return {table.model: table for table in calibration.tables}
