"""Add live messages to a stream as plain entries, for a daemon to work on.

  volwatch ingest kraken BTC/USD ETH/USD
  volwatch ingest wss://HOST/PATH --subscribe '{"key": "${MY_KEY}"}' --field-map price=data.p,...
  python trades.py | volwatch ingest - --feed ccxt

The exchanges are binance, coinbase, kraken, bybit, okx, alpaca, polygon and finnhub. A map finds
each message in the field `data`. With no map, a message is an entry's own fields as JSON.
Trades need bars: start the daemon with `volwatch run --bar 1m`.
"""

import argparse
import sys

from volwatch.cli.commands.feed import input_stream
from volwatch.cli.flags import add_flags
from volwatch.daemon.stop import Stop
from volwatch.ingest.bridge import Bridge
from volwatch.ingest.endpoints import Endpoint, Exchange, exchanges
from volwatch.records.errors import InputError
from volwatch.settings import Settings
from volwatch.settings.intake import Intake
from volwatch.settings.server import Server
from volwatch.settings.watch import Watch
from volwatch.terminal import logs

GROUPS = ()


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source", metavar="SOURCE", help="an exchange, a ws:// or wss:// URL, or - for JSON Lines"
    )
    # With "*", argparse would settle for none as soon as a flag follows SOURCE.
    parser.add_argument(
        "symbols", metavar="SYMBOL", nargs="+", default=[], help="for an exchange, in its spelling"
    ).required = False
    parser.add_argument("--stream", help="the input stream (default returns)")
    parser.add_argument("--url", help="connect here in place of the exchange's own URL")
    parser.add_argument(
        "--subscribe",
        metavar="TEXT",
        action="append",
        default=[],
        help="send this on every connection; may be repeated; ${NAME} is that variable",
    )
    add_flags(parser, Intake, ("feed", "field_map"))
    add_flags(parser, Server, ("redis", "cluster", "sentinel", "embedded_port", "prefix"))
    add_flags(parser, Watch, ("log_format", "log_level"))


def run(args: argparse.Namespace, settings: Settings) -> int:
    if args.source in exchanges():
        # A map in the settings file is the daemon's, and is not laid over this exchange's.
        own_map = settings.field_map if "field_map" in args else {}
        feed = settings.feed if "feed" in args else args.source
        settings = settings.model_copy(update={"feed": feed, "field_map": own_map})
    bridge = Bridge(settings, input_stream(args.stream, settings), _endpoint(args, settings))
    logs.configure(settings)
    try:
        with Stop() as stop:
            return 0 if bridge.run(lambda: stop.requested) else 1
    finally:
        print(bridge.account(), file=sys.stderr)


def _endpoint(args: argparse.Namespace, settings: Settings) -> Endpoint | None:
    if known := exchanges().get(args.source):
        if not (args.symbols or args.subscribe):
            raise InputError(
                f"name the symbols to follow: volwatch ingest {args.source} SYMBOL ..."
            )
        subscriptions = [*known.subscriptions(args.symbols), *args.subscribe]
        return Endpoint(
            url=args.url or known.url,
            subscriptions=subscriptions,
            login=known.login,
            welcome=known.welcome,
            ping=known.ping,
            # What keeps a feed talking may be among the subscriptions for the symbols.
            heartbeat=known.heartbeat and bool(args.symbols),
            symbols=args.symbols,
        )
    if args.source != "-" and not args.source.startswith(("ws://", "wss://")):
        names = ", ".join(exchanges())
        raise InputError(f"SOURCE is - for a pipe, a ws:// or wss:// URL, or one of {names}")
    if args.symbols:
        raise InputError("symbols go with an exchange's name; for a URL, give --subscribe")
    if args.source == "-":
        if args.url or args.subscribe:
            raise InputError("--url and --subscribe are for a websocket, not a pipe")
        return None
    ping = exchanges().get(settings.feed or "", Exchange()).ping
    return Endpoint(args.url or args.source, args.subscribe, ping=ping)
