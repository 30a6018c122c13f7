"""The flags of the commands that only read what a daemon has published."""

import argparse
import sys

from volwatch.cli.flags import add_flags
from volwatch.records.keys import portfolios_stream
from volwatch.records.text import matches
from volwatch.settings import Settings
from volwatch.settings.server import Server


def add_reading_flags(parser: argparse.ArgumentParser, *machine_formats: str) -> None:
    """Offer the choice of assets, streams, format and server."""
    parser.add_argument(
        "--asset",
        action="append",
        metavar="NAME_OR_GLOB",
        help="only this asset; may be given several times",
    )
    parser.add_argument(
        "--streams",
        default=argparse.SUPPRESS,
        help="only these input streams: names or globs, with commas between (default all)",
    )
    parser.add_argument("--format", choices=("table", *machine_formats), help="the kind of output")
    add_flags(parser, Server, [name for name in Server.model_fields if name != "streams"])


def wants_stream(settings: Settings, stream: str) -> bool:
    """Whether a stream is chosen. Unlike for the daemon, the default is all of them."""
    return "streams" not in settings.model_fields_set or matches(stream, settings.streams)


def shows_stream(args: argparse.Namespace, settings: Settings, stream: str) -> bool:
    """`wants_stream`, but only the flag leaves out the portfolios: no settings file lists them."""
    is_implied = stream == portfolios_stream(settings.prefix) and "streams" not in args
    return is_implied or wants_stream(settings, stream)


def wants_asset(args: argparse.Namespace, asset: str) -> bool:
    """Whether an asset is chosen."""
    return not args.asset or matches(asset, args.asset)


def write(data: bytes) -> None:
    """Print UTF-8, whatever the locale."""
    sys.stdout.buffer.write(data)
