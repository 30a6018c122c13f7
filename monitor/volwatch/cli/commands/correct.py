"""Put right a price or a return that was sent before, or tell of a split that was missed.

A running daemon publishes one revised forecast, retracts the events that no longer hold, and goes
on as if the data had been right. It can do so for an asset's last 24 returns. TIME is the time
that the value was sent with.

  volwatch correct AAPL 2024-06-07 --price 196.89
  volwatch correct NVDA 2024-06-10 --adjust 0.1
"""

import argparse
from typing import Any

from volwatch.cli.flags import add_flags
from volwatch.records.errors import InputError
from volwatch.records.messages import Forecast
from volwatch.records.rejects import Reject
from volwatch.records.text import printable
from volwatch.settings import Settings
from volwatch.settings.server import Server

GROUPS = ()


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("asset", metavar="ASSET", help="its name, as in its messages")
    parser.add_argument("time", metavar="TIME", help="ISO 8601 (UTC if it has no offset) or epoch")
    value = parser.add_mutually_exclusive_group()
    value.add_argument("--price", type=float, help="the right price")
    value.add_argument("--return", type=float, dest="return_", help="the right return")
    parser.add_argument(
        "--adjust",
        type=float,
        help="what earlier prices must be multiplied by to compare: 0.25 for a 4:1 split",
    )
    parser.add_argument("--stream", help="the input stream; by default the one that has the asset")
    parser.add_argument(
        "--timeout", type=float, default=30.0, help="seconds to wait for the answer (default 30)"
    )
    add_flags(parser, Server, [name for name in Server.model_fields if name != "streams"])


def run(args: argparse.Namespace, settings: Settings) -> int:
    from volwatch.client import answers, requests
    from volwatch.client.steps import run as run_steps
    from volwatch.records.keys import Keys
    from volwatch.store.connection import session

    if args.price is None and args.return_ is None and args.adjust is None:
        raise InputError("give --price, --return or --adjust")
    if args.return_ is not None and args.adjust is not None:
        raise InputError("--adjust is for prices; give the return as it should have been")
    with session(settings) as client:
        keys = Keys(settings.prefix, args.stream or _stream_of(client, settings, args.asset))
        sending = requests.send(
            keys.stream,
            args.asset,
            args.price,
            args.return_,
            args.time,
            history=False,
            correct=True,
            optional={"adjust": args.adjust},
        )
        entry = run_steps(sending, client)
        try:
            answer = run_steps(answers.wait_for(keys, entry, args.timeout), client)
        except TimeoutError as error:
            print(printable(f"sent, but {error}"))
            return 1
    if isinstance(answer, Reject):
        raise InputError(printable(f"rejected as {answer.reason}: {answer.detail}"))
    print(printable(f"{args.asset}: {_describe(answer, args.time)}"))
    return 0


def _stream_of(client: Any, settings: Settings, asset: str) -> str:
    from volwatch.records.keys import Keys
    from volwatch.state import RECENT
    from volwatch.store.status import known_streams

    name = asset.encode(errors="surrogateescape")
    streams = known_streams(client, settings.prefix)
    found = [s for s in streams if client.hexists(Keys(settings.prefix, s)(RECENT), name)]
    if not found:
        raise InputError(f"there is no asset {asset!r}; `volwatch status` lists them")
    if len(found) > 1:
        raise InputError(printable(f"{asset} is in {', '.join(found)}; choose with --stream"))
    return found[0]


def _describe(forecast: Forecast | None, time: str) -> str:
    from volwatch.records.times import parse_time

    if forecast is None:
        return "corrected, before the value had given any forecast"
    text = f"forecast {forecast.seq}"
    if forecast.volatility is not None:
        text += f", with volatility {forecast.volatility:.4g}"
    if forecast.revision is None:
        return f"corrected, which gave {text}"
    text = f"revision {forecast.revision} of {text}"
    text += f"; retracted {', '.join(forecast.retracts or ['nothing'])}"
    if forecast.time and parse_time(forecast.time) < parse_time(time):
        text += f"; that is for {forecast.time}, since the new value waits for later ones"
    return text
