"""Tell a daemon what is coming: earnings, central banks, early closes and holidays.

  volwatch schedule earnings.csv XNYS
  volwatch schedule earnings.csv --cancel
  volwatch schedule

A source is a file with the columns time, kind and, unless it is for all, asset. Or it is an
exchange's code, which stands for its holidays and early closes. Sending one twice is sending it
once. With no source, this lists what is to come.
"""

import argparse
import time
from typing import Any

from volwatch.cli.commands.feed import deliver, input_stream, paced
from volwatch.cli.flags import add_flags
from volwatch.cli.reading import write
from volwatch.files.schedules import read_schedule
from volwatch.records.announcements import HOLIDAY, Announcement
from volwatch.records.errors import InputError
from volwatch.records.keys import Keys
from volwatch.records.text import aligned
from volwatch.records.times import DAY
from volwatch.settings import Settings
from volwatch.settings.analysis import Analysis
from volwatch.settings.file_options import FileOptions
from volwatch.settings.server import Server
from volwatch.store import connection
from volwatch.store.announcements import stored_announcements
from volwatch.store.status import known_streams

GROUPS = ()

_FILE_FLAGS = ("time_column", "date_format", "file_timezone", "sheet", "separator", "encoding")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "sources", nargs="*", metavar="SOURCE", help="a file, or an exchange's code such as XNYS"
    )
    parser.add_argument("--stream", help="the input stream (default returns; a list covers all)")
    parser.add_argument("--cancel", action="store_true", help="withdraw what the sources announce")
    add_flags(parser, Server, ("redis", "cluster", "sentinel", "embedded_port", "prefix"))
    add_flags(parser, Analysis, ("timezone",))
    add_flags(parser, FileOptions, _FILE_FLAGS)


def run(args: argparse.Namespace, settings: Settings) -> int:
    if args.cancel and not args.sources:
        raise InputError("--cancel needs the file or the exchange's code to withdraw")
    with connection.session(settings) as client:
        client.ping()
        if args.sources:
            stream = input_stream(args.stream, settings)
            announcements = read_schedule(args.sources, settings.for_stream(stream))
            entries = (each.entry + ("cancel", "1") * args.cancel for each in announcements)
            deliver(client, settings, stream, paced(entries, None), len(announcements))
        else:
            streams = [args.stream] if args.stream else known_streams(client, settings.prefix)
            write(_as_table(_to_come(client, settings.prefix, streams)).encode())
    return 0


def _to_come(client: Any, prefix: str, streams: list[str]) -> list[tuple[Announcement, str]]:
    """Each with its stream, soonest first."""
    now = time.time_ns()
    found = [
        (announcement, stream)
        for stream in streams
        for announcement in stored_announcements(client, Keys(prefix, stream))
        if _over_at(announcement) > now
    ]
    return sorted(found, key=lambda each: each[0].time)


def _over_at(announcement: Announcement) -> int:
    """A bare date means that day or the next, unless it is a holiday's."""
    days = 1 if announcement.kind == HOLIDAY else 2 * announcement.dated
    return announcement.time + days * DAY


def _as_table(to_come: list[tuple[Announcement, str]]) -> str:
    if not to_come:
        return "Nothing is announced for the time to come.\n"
    rows = [[each.when, each.kind, each.asset, stream] for each, stream in to_come]
    return "\n".join(aligned([["time", "kind", "asset", "stream"], *rows], range(0))) + "\n"
