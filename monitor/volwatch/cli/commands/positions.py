"""Make, change, show or end a portfolio, while the daemon runs.

  volwatch positions book book.csv
  volwatch positions book AAPL=1000000 MSFT=-500000
  volwatch positions book
  volwatch positions book --remove

What you give is the whole book, in money; a short position is negative. A file has the columns
asset, amount and, optionally, time. The rows of one time are held from that period's close.
Undated positions are held from the portfolio's newest close, and a new portfolio's for all its
past. With NAME alone, this prints the positions. With no NAME, it lists the portfolios.
"""

import argparse
import os
import sys
from typing import Any

from volwatch.cli.flags import add_flags
from volwatch.cli.reading import write
from volwatch.client import positions, requests
from volwatch.client.positions import PortfolioPositions
from volwatch.client.steps import run as run_steps
from volwatch.files.positions import read_positions
from volwatch.records.errors import InputError
from volwatch.records.holdings import Holding
from volwatch.records.text import aligned, printable
from volwatch.records.times import for_the_eye, format_time, parse_time
from volwatch.settings import Settings
from volwatch.settings.analysis import Analysis
from volwatch.settings.file_options import FileOptions
from volwatch.settings.portfolios import PORTFOLIO, checked_book, parse_positions
from volwatch.settings.server import Server
from volwatch.store import connection
from volwatch.store.roster import has_worker
from volwatch.terminal.notes import counted, listed, say

GROUPS = ()

# In seconds. A daemon may have to compile, or to work out a new portfolio's whole past.
_USUAL_WAIT, _PATIENCE = 5.0, 55.0
_FILE_FLAGS = (
    *("time_column", "date_format", "file_timezone"),
    *("decimal", "sheet", "separator", "encoding"),
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="its asset is portfolio:NAME")
    parser.add_argument(
        "given",
        nargs="*",
        metavar="FILE | ASSET=AMOUNT",
        help="the positions; an asset may be a glob, and - is standard input",
    )
    parser.add_argument("--remove", action="store_true", help="end the portfolio")
    add_flags(parser, Server, ("redis", "cluster", "sentinel", "embedded_port", "prefix"))
    add_flags(parser, Analysis, ("timezone",))
    add_flags(parser, FileOptions, _FILE_FLAGS)


def run(args: argparse.Namespace, settings: Settings) -> int:
    if args.remove and (args.name is None or args.given):
        raise InputError("--remove takes the name of a portfolio, and no positions")
    name = None if args.name is None else positions.bare_name(args.name)
    with connection.session(settings) as client:
        client.ping()
        if name is None:
            _print(_as_list(positions.read(client, settings.prefix)))
        elif args.given:
            _change(client, settings, name, _holdings(args, settings))
        else:
            portfolios = positions.read(client, settings.prefix)
            if name not in portfolios or (args.remove and not portfolios[name].exists):
                raise _no_such(name, portfolios)
            if args.remove:
                _change(client, settings, name, [])
            else:
                _print(_as_tables(portfolios[name]))
    return 0


def _holdings(args: argparse.Namespace, settings: Settings) -> list[Holding]:
    first, *others = args.given
    if others or ("=" in first and not os.path.exists(first)):
        if "=" in args.name:
            raise InputError("give the portfolio's name before its positions")
        return [Holding(checked_book(parse_positions(args.given)))]
    return read_positions(first, settings, say)


def _no_such(name: str, portfolios: dict[str, PortfolioPositions]) -> InputError:
    others = [other for other, portfolio in portfolios.items() if portfolio.exists]
    hint = f", only {listed(others)}" if others else "; `volwatch positions NAME FILE` makes one"
    return InputError(printable(f"there is no portfolio {name!r}{hint}"))


def _change(client: Any, settings: Settings, name: str, holdings: list[Holding]) -> None:
    """Send the change, and say what became of it."""
    asset = PORTFOLIO + name
    past = _published_past(client, settings, name, holdings)
    sent = run_steps(positions.send(settings, name, holdings), client)
    say(asset, f"sent {_summary(holdings)}")
    if sent.warning:
        print(f"warning: {sent.warning}", file=sys.stderr)
    if past:
        say(asset, f"its published past, up to {past}, stays as it was held")
    try:
        is_taken = positions.wait(client, settings.prefix, sent.entry, _USUAL_WAIT)
        if not is_taken and has_worker(client, settings.prefix):
            say(asset, "waiting for the daemon; the change stays queued if you stop this")
            is_taken = positions.wait(client, settings.prefix, sent.entry, _PATIENCE)
        if is_taken:
            say(asset, "the daemon took it")
        elif has_worker(client, settings.prefix):
            say(asset, "it waits for a daemon, which is starting or is behind with its input")
        else:
            say(asset, "it waits for a daemon: none is running")
    except connection.FAILURES as error:
        say(asset, f"cannot tell what became of it: {connection.explain(error, settings)}")


def _published_past(
    client: Any, settings: Settings, name: str, holdings: list[Holding]
) -> str | None:
    """The time of the portfolio's newest forecast, if some of the holdings are older."""
    if not holdings or holdings[0].time is None:
        return None
    newest = run_steps(requests.latest(settings, PORTFOLIO + name), client)
    if not (newest and newest.time and holdings[0].time < parse_time(newest.time)):
        return None
    portfolio = positions.read(client, settings.prefix).get(name)
    return for_the_eye(newest.time) if portfolio and portfolio.exists else None


def _summary(holdings: list[Holding]) -> str:
    if not holdings:
        return "its removal"
    first, last = holdings[0], holdings[-1]
    size = counted(len(last.positions), "position")
    if len(holdings) == 1:
        return size + _from(last)
    return f"{len(holdings):,} books{_from(first)}, the last with {size}{_from(last)}"


def _from(holding: Holding) -> str:
    return "" if holding.time is None else f" from {for_the_eye(format_time(holding.time))}"


def _as_list(portfolios: dict[str, PortfolioPositions]) -> list[str]:
    if not portfolios:
        return ["There is no portfolio. `volwatch positions NAME FILE` makes one."]
    rows = [["portfolio", "positions", "books to come", "changes waiting"]]
    for name, (held, waiting) in portfolios.items():
        counts = (len(held[0].positions) if held else 0, len(held[1:]), len(waiting))
        rows.append([name, *(f"{count:,}" for count in counts)])
    return aligned(rows, range(1, 4))


def _as_tables(portfolio: PortfolioPositions) -> list[str]:
    lines = []
    for place, holding in enumerate(portfolio.held):
        lines += ["", f"{'To come' if place else 'Held'}{_from(holding)}:", *_as_table(holding)]
    for holdings in portfolio.waiting:
        lines += ["", f"Waiting for a daemon: {_summary(holdings)}"]
        lines += _as_table(holdings[-1]) if holdings else []
    return lines[1:]


def _as_table(holding: Holding) -> list[str]:
    rows = [[asset, f"{amount:,.15g}"] for asset, amount in holding.positions.items()]
    return aligned([["asset", "amount"], *rows], range(1, 2))


def _print(lines: list[str]) -> None:
    write("".join(f"{line}\n" for line in lines).encode())
