"""Follow the forecasts, breaks or rejects of every stream, from now on.

Prints a table on a terminal, and otherwise the messages as JSON Lines. It reconnects by itself,
and says on standard error if messages were trimmed before it could read them.

  volwatch tail breaks
  volwatch tail --asset 'EUR*' --from-start --timeout 0
"""

import argparse
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import msgspec

from volwatch.cli import formats
from volwatch.cli.reading import add_reading_flags, shows_stream, wants_asset, write
from volwatch.client import MissedMessages
from volwatch.client.cursor import Cursor
from volwatch.client.overview import BREAK, decoded
from volwatch.client.steps import run as run_steps
from volwatch.client.units import units
from volwatch.records.batch_result import BatchResult
from volwatch.records.errors import InputError
from volwatch.records.messages import Forecast
from volwatch.records.text import printable
from volwatch.settings import Settings
from volwatch.store.connection import FAILURES, session
from volwatch.terminal import logs

GROUPS = ()

# The names to come are not known, so their column is as wide as a usual one.
_NAME_WIDTH = 16


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "output",
        nargs="?",
        default="forecasts",
        choices=("forecasts", "breaks", "rejects"),
        help="what to follow (default forecasts)",
    )
    parser.add_argument("--from-start", action="store_true", help="begin with the oldest kept")
    parser.add_argument("--count", type=int, metavar="N", help="stop after N messages")
    parser.add_argument(
        "--timeout", type=float, metavar="SECONDS", help="stop after this long with no message"
    )
    add_reading_flags(parser, "jsonl")


def run(args: argparse.Namespace, settings: Settings) -> int:
    if args.count is not None and args.count < 0:
        raise InputError("--count: give 0 or more")
    if args.asset and args.output == "rejects":
        raise InputError("--asset: rejects have no asset; choose them with --streams")
    logs.configure(settings)
    start = "beginning" if args.from_start else "now"
    shown = 0
    with session(settings) as redis:
        cursor = Cursor(settings, args.output, _printer(args, settings, redis), start, args.timeout)
        run_steps(cursor.pin(), redis)
        if sys.stderr.isatty():
            print(f"following {args.output} at {settings.address}", file=sys.stderr)
        while shown != args.count:
            try:
                if (line := cursor.take()) is None:
                    sys.stdout.buffer.flush()
                    line = run_steps(cursor.wait(), redis)
            except MissedMessages as missed:
                if shows_stream(args, settings, missed.stream):
                    print(f"volwatch: {missed}", file=sys.stderr)
                continue
            if line is None:
                break
            write(line)
            shown += 1
    return 0


def _printer(
    args: argparse.Namespace, settings: Settings, redis: Any
) -> Callable[[str, dict[bytes, bytes]], bytes | None]:
    """The function from an entry to its line, or to None if it is not wanted."""
    as_table = args.format == "table" or (args.format is None and sys.stdout.isatty())
    decoder: Any = BREAK if args.output == "breaks" else msgspec.json.Decoder(Forecast)
    table = formats.ForecastTable([" " * _NAME_WIDTH])

    @cache
    def is_of_prices(stream: str, asset: str) -> bool:
        return units(redis, settings, stream, [asset]).get(asset) == "log_return"

    def line(stream: str, fields: dict[bytes, bytes]) -> bytes | None:
        if not shows_stream(args, settings, stream):
            return None
        if args.output == "rejects":
            return _reject(stream, fields, as_table)
        message = decoded(decoder, fields.get(b"data"))
        if message is None:
            print(f"volwatch: skipped an unreadable message of {stream!r}", file=sys.stderr)
            return None
        if not wants_asset(args, message.asset):
            return None
        if not as_table:
            return fields[b"data"] + b"\n"
        if args.output == "breaks":
            note = "  (historical)" if message.historical else ""
            in_percent = False
            with suppress(*FAILURES):
                in_percent = is_of_prices(stream, message.asset)
            return f"{formats.describe(message, in_percent)}{note}\n".encode()
        return table(BatchResult(forecast_data=[fields[b"data"]]))

    return line


def _reject(stream: str, fields: dict[bytes, bytes], as_table: bool) -> bytes:
    reject = {"stream": stream}
    for name in ("source_id", "reason", "detail"):
        reject[name] = fields.get(name.encode(), b"").decode(errors="replace")
    text = printable("  ".join(reject.values())).encode()
    return (text if as_table else msgspec.json.encode(reject)) + b"\n"
