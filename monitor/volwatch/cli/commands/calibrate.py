"""Simulate a model that never changes, and find the critical values of the search.

Prints JSON with z_first and z_last, on the scale of 2T, and their Monte Carlo standard errors.
With --output it also writes a file for --critical-values. The same seed gives the same values
on any number of cores.

  volwatch calibrate --model garch --alpha 0.1 --beta 0.8
  volwatch calibrate --model garch --longest 1000 --dof 6 --table --output garch.json

The blend is calibrated through each of its local models. A model with no beta, or no alpha,
then leaves it out.
"""

import argparse
import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec

from volwatch.cli.flags import add_flags
from volwatch.records.errors import InputError
from volwatch.settings import Settings
from volwatch.settings.analysis import Analysis
from volwatch.terminal.notes import Progress

if TYPE_CHECKING:
    from volwatch_engine.calibration.null import Null
    from volwatch_engine.search.tables import Calibration

GROUPS = ()


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--alpha", type=float, help="the null's total alpha (default 0.1; 0.2 for ARCH)")
    add("--beta", type=float, help="its total beta (default 0.8; 0 if only --alpha is given)")
    add("--dof", type=float, help="Student t innovations with these degrees of freedom")
    add("--paths", type=int, default=30_000, help="paths for each null (default 30000)")
    add("--seed", type=int, default=0, help="seed of the random numbers (default 0)")
    add(
        "--table",
        action="store_true",
        help="add r in 0.5, 1 and rho in 0.5, 1, 1.5; and unless --alpha or --beta is given, "
        "every null with both in steps of 0.1",
    )
    add("--output", metavar="FILE", type=Path, help="write a file for --critical-values")
    add_flags(parser, Analysis, ("model", "r", "rho", "first_length", "ratio", "longest"))


def run(args: argparse.Namespace, settings: Settings) -> int:
    from volwatch_engine.search import tables

    if not 100 <= args.paths <= 10_000_000:
        raise InputError("--paths: give from 100 to 10000000")
    if args.seed < 0:
        raise InputError("--seed: give 0 or more")
    if args.output:
        _check_writable(args.output)
    calibration = _calibrate(args, settings)
    if args.output:
        try:
            args.output.write_text(tables.encode(calibration), encoding="utf-8")
        except OSError as error:
            raise InputError(f"cannot write {args.output}: {error.strerror}") from None
    print(json.dumps(_summary(calibration, args, settings), indent=2))
    return 0


def _check_writable(path: Path) -> None:
    """Before the long work, and without touching what is there."""
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: give a file in a folder that exists and is yours")


def _calibrate(args: argparse.Namespace, settings: Settings) -> "Calibration":
    from volwatch.tracking.critical_values import calibrate_command
    from volwatch.tracking.opening import grid_of, say_compiling
    from volwatch_engine.bank.spec import local_models
    from volwatch_engine.bank.threads import cores
    from volwatch_engine.calibration.simulation import calibrate
    from volwatch_engine.jit.compiler import on_compile
    from volwatch_engine.search import tables

    grid = grid_of(settings)
    pairs = sorted({(settings.r, settings.rho), *(tables.PAIRS if args.table else ())})
    nulls = {name: _nulls(args, name, settings.model) for name in local_models(settings.model)}
    # With no reaction to returns, beta has no effect, and such nulls are one and the same.
    alike = {null: null.simplest for group in nulls.values() for null in group}
    distinct = dict.fromkeys(alike.values())
    with on_compile(say_compiling), Progress("paths", args.paths * len(distinct)) as progress:
        found = {
            null: calibrate(null, grid, pairs, args.paths, args.seed, cores(), progress.advance)
            for null in distinct
        }
    made = []
    for name, group in nulls.items():
        lines = [msgspec.structs.replace(x, beta=n.beta) for n in group for x in found[alike[n]]]
        made.append(tables.CriticalTable(model=name, lengths=grid.lengths, lines=tuple(lines)))
    command = calibrate_command(settings) + " --table" * args.table
    for name in ("alpha", "beta", "dof", "paths", "seed"):
        if getattr(args, name) is not None:
            command += f" --{name} {getattr(args, name)}"
    return tables.Calibration(format=tables.FORMAT, command=command, tables=tuple(made))


def _nulls(args: argparse.Namespace, name: str, model: str) -> "list[Null]":
    """Those to simulate for the local model `name`, which is `model` or one of its members."""
    from volwatch_engine.calibration.null import Null, table_cells, typical_cell
    from volwatch_engine.models import load_model

    if args.alpha is None and args.beta is None:
        cells = table_cells(name) if args.table else [typical_cell(name)]
    else:
        alphas, betas, _ = load_model(name).orders if name != model else (1, 1, 0)
        cells = [((alphas and args.alpha) or 0.0, (betas and args.beta) or 0.0)]
    try:
        return [Null(model=name, alpha=alpha, beta=beta, dof=args.dof) for alpha, beta in cells]
    except ValueError as error:
        raise InputError(str(error)) from None


def _summary(
    calibration: "Calibration", args: argparse.Namespace, settings: Settings
) -> dict[str, Any]:
    """The line for `--r` and `--rho` under one null; for the blend, under its first member's."""
    from volwatch_engine.calibration.null import typical_cell

    members = {}
    for table in calibration.tables:
        lines = {
            (x.alpha, x.beta): x for x in table.lines if (x.r, x.rho) == (settings.r, settings.rho)
        }
        line = lines.get(typical_cell(table.model)) or next(iter(lines.values()))
        members[table.model] = msgspec.structs.asdict(line)
    summary = {"model": settings.model, **next(iter(members.values()))}
    summary |= {"dof": args.dof, "paths": args.paths, "seed": args.seed}
    if len(members) > 1:
        summary["members"] = members
    if args.table and not args.output:
        summary["tables"] = {t.model: msgspec.to_builtins(t.lines) for t in calibration.tables}
    return summary
