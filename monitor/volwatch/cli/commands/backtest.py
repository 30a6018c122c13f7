"""Score the forecasts on a file against EWMA, GARCH, GJR and HAR, with no look-ahead.

  volwatch backtest prices.csv
  volwatch backtest prices.csv --horizons 1,5,20 --report report.html

Opens with a verdict in plain words. Tables follow: the forecasts' errors at every horizon, and how
often long and short positions lost more than the value at risk, each with a test of significance.
"""

import argparse
from functools import partial

import msgspec

from volwatch.cli.flags import add_schedule_flag
from volwatch.cli.reading import write
from volwatch.files.schedules import read_schedule
from volwatch.records.errors import InputError
from volwatch.settings import Settings
from volwatch.settings.analysis import Analysis
from volwatch.settings.file_options import FileOptions
from volwatch.settings.intake import Intake
from volwatch.terminal.notes import label_of, say

GROUPS = (Analysis, Intake, FileOptions)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="prices or returns; - is standard input")
    parser.add_argument("--format", choices=("table", "json"), default="table")
    parser.add_argument(
        "--report", metavar="FILE.html", help="also write a page with charts (needs matplotlib)"
    )
    parser.add_argument(
        "--burn-in",
        type=int,
        metavar="N",
        help="returns at the start that are not scored (default 500, or half of a short history)",
    )
    add_schedule_flag(parser)


def run(args: argparse.Namespace, settings: Settings) -> int:
    from volwatch.backtest.file_series import read_series
    from volwatch.backtest.output.report import Report
    from volwatch.backtest.output.tables import as_text
    from volwatch.backtest.run import backtest

    if args.burn_in is not None and args.burn_in < 0:
        raise InputError("--burn-in cannot be negative")
    report = None if args.report is None else Report(args.report, args.file, settings.risk_levels)
    tell = partial(say, label_of(args.file))
    file = read_series(args.file, settings, tell, partial(read_schedule, args.schedule, settings))
    on_scored = report.add if report else None
    results = backtest(file, settings, args.burn_in, tell, on_scored)
    # First, so that a reader who closes the pipe early still gets the file.
    if report:
        report.write(results)
        tell(f"wrote {args.report}")
    if args.format == "json":
        write(msgspec.json.format(msgspec.json.encode(results)) + b"\n")
    else:
        write(f"{as_text(results)}\n".encode())
    return 0
