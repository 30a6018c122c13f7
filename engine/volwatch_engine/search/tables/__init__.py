"""Tables of critical values: their file format, and those that ship, one file for each model."""

import json
import re
from functools import cache
from importlib.resources import files
from typing import Annotated

import msgspec

from volwatch_engine.search.critical_values import CriticalValues
from volwatch_engine.search.grid import Grid

FORMAT = 1
PAIRS = tuple((r, rho) for r in (0.5, 1.0) for rho in (0.5, 1.0, 1.5))

_Share = Annotated[float, msgspec.Meta(ge=0, lt=1)]
_Positive = Annotated[float, msgspec.Meta(gt=0)]


class CriticalLine(msgspec.Struct, frozen=True):
    """The critical line of one null, on the scale of 2T, with its Monte Carlo standard errors."""

    alpha: _Share
    beta: _Share
    r: _Positive
    rho: _Positive
    z_first: _Positive
    z_last: _Positive
    z_first_error: float
    z_last_error: float


class CriticalTable(msgspec.Struct, frozen=True):
    """One local model's lines, for a grid of intervals with these `lengths`."""

    model: str
    lengths: tuple[int, ...]
    lines: Annotated[tuple[CriticalLine, ...], msgspec.Meta(min_length=1)]

    @property
    def pairs(self) -> list[tuple[float, float]]:
        """The `(r, rho)` that it has lines for."""
        return sorted({(line.r, line.rho) for line in self.lines})

    def fits(self, grid: Grid) -> bool:
        """Whether it was made for these intervals."""
        return self.lengths == grid.lengths

    def values(self, r: float, rho: float) -> CriticalValues:
        """Those for one of its `pairs`."""
        lines = [line for line in self.lines if (line.r, line.rho) == (r, rho)]
        return CriticalValues({(x.alpha, x.beta): (x.z_first, x.z_last) for x in lines})


class Calibration(msgspec.Struct, frozen=True):
    """What a file holds: the tables, and the command that makes them again."""

    format: int
    command: str
    tables: Annotated[tuple[CriticalTable, ...], msgspec.Meta(min_length=1)]


class _Versioned(msgspec.Struct):
    format: int


def encode(calibration: Calibration) -> str:
    """JSON, with a row of text for each line."""
    text = json.dumps(msgspec.to_builtins(calibration), indent=2)
    return re.sub(r"[{\[][^{}\[\]]*[}\]]", lambda inner: " ".join(inner[0].split()), text) + "\n"


def decode(data: bytes) -> Calibration:
    """Raises `ValueError` with the cause, unless this is a file of our format."""
    try:
        version = msgspec.json.decode(data, type=_Versioned).format
        if version == FORMAT:
            return msgspec.json.decode(data, type=Calibration)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise ValueError(f"it is not a file from `volwatch calibrate --output` ({error})") from None
    raise ValueError(f"it has format {version}, and this release reads format {FORMAT}")


@cache
def shipped(model: str) -> CriticalTable | None:
    """A local model's packaged table, if it has one."""
    path = files(__name__) / f"{model}.json"
    return decode(path.read_bytes()).tables[0] if path.is_file() else None
