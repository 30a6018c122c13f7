"""Print the forecasts for a file: what the daemon would publish for it, without Redis.

  volwatch replay prices.csv
  volwatch replay ticks.csv.gz --bar 1m --breaks breaks.jsonl > forecasts.jsonl

How the file was read, and any rows that were skipped or rejected, go to standard error.
A row is skipped if it cannot be read, and rejected as a stream's entry would be. The exit code is
0 unless no row is left.
"""

import argparse
import os
import sys
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, suppress
from functools import partial
from itertools import chain
from typing import IO

import numpy as np

from volwatch.cli import formats
from volwatch.cli.flags import add_schedule_flag
from volwatch.files import read_file
from volwatch.files.plan import check_picked
from volwatch.files.schedules import read_schedule
from volwatch.files.spool import Spool
from volwatch.records.announcements import Announcement
from volwatch.records.batch_result import BatchResult
from volwatch.records.errors import InputError
from volwatch.records.observations import Observations
from volwatch.records.text import printable
from volwatch.settings import Settings
from volwatch.settings.analysis import Analysis
from volwatch.settings.file_options import FileOptions
from volwatch.settings.intake import Intake
from volwatch.settings.portfolios import PORTFOLIO
from volwatch.terminal.notes import Progress, Tally, counted, label_of, say

GROUPS = (Analysis, Intake, FileOptions)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="prices or returns; - is standard input")
    parser.add_argument(
        "--format",
        choices=("jsonl", "csv", "table"),
        help="by default table on a terminal, and jsonl elsewhere",
    )
    parser.add_argument(
        "--breaks",
        metavar="PATH",
        help="write the breaks there as JSON Lines; - prints them in place of the forecasts",
    )
    add_schedule_flag(parser)


def run(args: argparse.Namespace, settings: Settings) -> int:
    from volwatch.portfolios.files import for_members  # Not for --help, since it loads numba.

    rows = read_file(args.file, for_members(settings))
    of_prices: set[str] = set()
    announced = read_schedule(args.schedule, settings, rows.assets)
    results = _results(rows, announced, settings, label_of(args.file), of_prices)
    assets = [*rows.assets, *(PORTFOLIO + name for name in settings.portfolio)]
    render = _renderer(args, assets, of_prices)
    rejects, totals, warned = Tally(), Counter[str](), Counter[str]()
    with ExitStack() as stack:
        breaks = None
        if args.breaks not in (None, "-"):
            breaks = stack.enter_context(_create(args.breaks, args.file))
        for result in results:
            if breaks:
                _write(breaks, formats.json_lines(result.break_data), args.breaks)
            _write(sys.stdout.buffer, render(result), "standard output")
            totals.update(forecast=len(result.assets), reject=len(result.rejects))
            totals.update(event.kind for event in result.breaks)
            warned.update(code for codes in result.warnings.values() for code in codes)
            rejects.add_rejects(result.rejects)
    label, refusals = label_of(args.file), rejects.lines("rejected", "value")
    if totals["reject"] == rows.count:
        raise InputError(printable(f"{label}: {refusals[0]}"))
    summary = ", ".join(counted(totals[noun], noun) for noun in ("forecast", "break", "shock"))
    warnings = [f"warning {code} on {counted(n, 'forecast')}" for code, n in warned.most_common()]
    for note in [*refusals, *warnings, summary]:
        say(label, note)
    return 0


def _results(
    rows: Spool, announced: list[Announcement], settings: Settings, label: str, of_prices: set[str]
) -> Iterator[BatchResult]:
    """Opens the engine at once, so that a bad setting stops the command before it writes.

    As it goes, it adds to `of_prices` the assets whose returns are log returns of prices.
    """
    from volwatch.portfolios.files import held_among, open_books, results_of_portfolios
    from volwatch.returns.rows import SeriesMaker
    from volwatch.tracking.pipeline import Pipeline

    pipeline = Pipeline(settings.under(None))
    pipeline.schedule(announced)
    books = open_books(settings, rows.assets, partial(say, label))
    held, members = held_among(chain(*books.values()), rows.assets), SeriesMaker(settings)
    if settings.only_assets:
        check_picked(settings, [], [*rows.assets, *books])

    def steps() -> Iterator[BatchResult]:
        with Progress("replayed", rows.count) as progress:
            for chunk in rows:
                if not settings.differences and len(of_prices) < len(rows.assets):
                    priced = set(chunk.asset_numbers[chunk.is_price].tolist())
                    of_prices.update(chunk.names[number] for number in priced)
                yield pipeline.observe(_picked(chunk, settings.only_assets))
                if held:
                    members.take(_picked(chunk, held))
                # On a terminal the forecasts themselves show the progress.
                if not sys.stdout.isatty():
                    progress.advance(len(chunk))
        yield pipeline.finish()
        yield from results_of_portfolios(books, members.finish(), settings, announced)

    return steps()


def _picked(chunk: Observations, only: Collection[str]) -> Observations:
    """The rows of some assets, or of all if none is named."""
    if not only:
        return chunk
    is_picked = np.array([name in only for name in chunk.names], bool)
    return chunk.select(np.flatnonzero(is_picked[chunk.asset_numbers]))


def _renderer(
    args: argparse.Namespace, assets: list[str], of_prices: set[str]
) -> Callable[[BatchResult], bytes]:
    if args.breaks == "-":
        return lambda result: formats.json_lines(result.break_data)
    name = args.format or ("table" if sys.stdout.isatty() else "jsonl")
    if name == "jsonl":
        return lambda result: formats.json_lines(result.forecast_data)
    if name == "table":
        return formats.ForecastTable(assets, of_prices)
    from volwatch.cli.forecast_csv import ForecastCsv  # Not for --help, since it loads numba.

    return ForecastCsv()


def _create(path: str, input_path: str) -> IO[bytes]:
    with suppress(OSError):
        if os.path.samefile(path, input_path):
            raise InputError("--breaks names the file that is being read, and would overwrite it")
    try:
        return open(path, "wb", buffering=0)
    except OSError as error:
        raise InputError(printable(f"cannot write {path}: {error.strerror}")) from None


def _write(file: IO[bytes], data: bytes, name: str) -> None:
    try:
        while data:
            data = data[file.write(data) :]
        file.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(printable(f"cannot write {name}: {error.strerror}")) from None
