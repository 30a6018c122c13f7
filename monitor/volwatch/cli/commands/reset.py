"""Forget one asset: its stored returns, open bar and latest messages.

Its next entry starts it afresh, at seq 1. This is safe while daemons run. It looks in every
stream that a daemon has taken, unless --streams narrows that down.

  volwatch reset BTC/USD
"""

import argparse

from volwatch.cli.flags import add_flags
from volwatch.cli.reading import wants_stream
from volwatch.records.errors import InputError
from volwatch.records.text import printable
from volwatch.settings import Settings
from volwatch.settings.portfolios import PORTFOLIO
from volwatch.settings.server import Server
from volwatch.settings.service import Service

GROUPS = (Server,)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("asset", metavar="ASSET", help="its name, as in its messages")
    add_flags(parser, Service, only=["data_dir"])


def run(args: argparse.Namespace, settings: Settings) -> int:
    from volwatch.daemon.stored_state import reset
    from volwatch.records.keys import Keys
    from volwatch.store.connection import session
    from volwatch.store.embedded import borrowed
    from volwatch.store.status import known_streams

    asset = args.asset.encode(errors="surrogateescape")
    with borrowed(settings), session(settings) as client:
        found = [
            stream
            for stream in known_streams(client, settings.prefix)
            if wants_stream(settings, stream)
            and reset(client, Keys(settings.prefix, stream), asset)
        ]
    if not found:
        raise InputError(f"there is no asset {args.asset!r}; `volwatch status` lists them")
    for stream in found:
        print(printable(f"forgot {args.asset} in stream {stream}"))
    if args.asset.startswith(PORTFOLIO):
        name = args.asset.removeprefix(PORTFOLIO)
        print(
            printable(
                f"its positions and record stay; `volwatch positions {name} --remove` ends it"
            )
        )
    return 0
