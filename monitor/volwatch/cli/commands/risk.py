"""A portfolio's morning report, or the risk of any positions now.

  volwatch risk --portfolio book --report book.html
  volwatch risk AAPL=1000000 MSFT=-500000
  volwatch risk '*=1000' --file prices.csv --format json

The returns are those that a daemon holds, or a file's. The numbers are in the unit of the amounts.
A glob gives that amount to each asset that it matches. There may be up to 1,000 positions.
"""

import argparse
from typing import TYPE_CHECKING

import msgspec

from volwatch.cli.flags import add_schedule_flag
from volwatch.cli.reading import wants_stream, write
from volwatch.records.errors import InputError
from volwatch.records.holdings import Positions
from volwatch.settings import Settings
from volwatch.settings.analysis import Analysis
from volwatch.settings.file_options import FileOptions
from volwatch.settings.intake import Intake
from volwatch.settings.portfolios import PORTFOLIO, parse_positions
from volwatch.settings.server import Server
from volwatch.terminal.html_page import HtmlFile

if TYPE_CHECKING:
    from volwatch.portfolios.what_if.estimate import Assessment

GROUPS = (Server, Analysis, Intake, FileOptions)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "positions", nargs="*", metavar="ASSET=AMOUNT", help="a short position is negative"
    )
    parser.add_argument("--portfolio", dest="name", metavar="NAME", help="report on this portfolio")
    parser.add_argument("--file", help="prices or returns, in place of the server's; - is stdin")
    parser.add_argument("--format", choices=("table", "json"), default="table")
    parser.add_argument("--report", metavar="FILE.html", help="also write it as one page")
    add_schedule_flag(parser)


def run(args: argparse.Namespace, settings: Settings) -> int:
    if bool(args.positions) == (args.name is not None):
        raise InputError("give positions, such as AAPL=1000 MSFT=-500, or else --portfolio NAME")
    if args.schedule and args.file is None:
        raise InputError("--schedule goes with --file; tell a daemon with `volwatch schedule`")
    question = (
        parse_positions(args.positions) if args.positions else args.name.removeprefix(PORTFOLIO)
    )
    page = None if args.report is None else HtmlFile(args.report, _files_read(args, settings))

    from volwatch.portfolios.report.contents import Contents
    from volwatch.portfolios.report.page import write_page
    from volwatch.portfolios.report.text import portfolio_lines, positions_lines
    from volwatch.portfolios.what_if.from_file import file_assessment

    if args.file is None:
        found = _from_server(question, settings)
    else:
        found = file_assessment(args.file, args.schedule, question, settings)
    asset = PORTFOLIO + question if isinstance(question, str) else None
    contents = Contents(found, asset)
    if page:
        write_page(page, contents)
    if args.format == "json":
        write(msgspec.json.format(msgspec.json.encode(found.risk)) + b"\n")
    else:
        lines = portfolio_lines(contents) if asset else positions_lines(found, contents)
        write("\n".join([*lines, ""]).encode())
    return 0


def _files_read(args: argparse.Namespace, settings: Settings) -> list[str]:
    schedules = (source for given in args.schedule or () for source in given.split(","))
    books = (table["positions"] for table in settings.portfolio.values())
    return [each for each in (args.file, args.config, *schedules, *books) if isinstance(each, str)]


def _from_server(question: Positions | str, settings: Settings) -> "Assessment":
    from volwatch.portfolios.what_if.server import server_assessment
    from volwatch.portfolios.what_if.standing import standing_assessment, stored_portfolio
    from volwatch.store.connection import session
    from volwatch.store.status import known_streams

    with session(settings) as client:
        streams = known_streams(client, settings.prefix)
        if isinstance(question, str):
            return standing_assessment(*stored_portfolio(client, settings, streams, question))
        streams = [stream for stream in streams if wants_stream(settings, stream)]
        return server_assessment(client, settings, streams, question, adopt=True)
