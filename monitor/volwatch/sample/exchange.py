"""A simulated exchange and a simulated chat channel, on loopback, to try a live feed against.

The exchange speaks Kraken's protocol, and its prices are random numbers. It starts three hours in
the past, catches up in a few seconds, and then trades in real time. The first symbol that is asked
for turns three times as volatile 20 minutes before the present. The channel prints what it is sent.
"""

import argparse
import json
import math
import random
import time
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import count
from threading import Thread

from websockets.exceptions import ConnectionClosed
from websockets.sync.server import ServerConnection, serve

from volwatch.records.text import printable

_HOST = "127.0.0.1"
# In seconds.
_BETWEEN_TRADES, _PAST, _STORM, _CATCHING_UP = 5, 3 * 3600, 20 * 60, 2
_YEAR = 365.25 * 86_400
_CALM, _STORMY = 0.5, 1.5  # Annualised volatilities.


def trades(symbols: list[str], present: int) -> Iterator[tuple[int, list[dict[str, object]]]]:
    """For ever, a time with a trade of each symbol. The prices are the same on every run."""
    sources = [random.Random(symbol) for symbol in symbols]
    prices = [100.0] * len(symbols)
    for moment in count(present - _PAST, _BETWEEN_TRADES):
        for place, source in enumerate(sources):
            level = _STORMY if place == 0 and moment >= present - _STORM else _CALM
            prices[place] *= math.exp(source.gauss(0, level * math.sqrt(_BETWEEN_TRADES / _YEAR)))
        stamp = datetime.fromtimestamp(moment, UTC).isoformat()
        yield (
            moment,
            [
                {"symbol": symbol, "price": price, "timestamp": stamp, "trade_id": moment}
                for symbol, price in zip(symbols, prices, strict=True)
            ],
        )


def _trade_with(client: ServerConnection) -> None:
    with suppress(ConnectionClosed):
        try:
            symbols = list(json.loads(client.recv())["params"]["symbol"])
        except (ValueError, LookupError, TypeError):
            client.close(reason="this exchange understands only `volwatch ingest kraken`")
            return
        print("exchange: trading", *symbols, flush=True)
        for moment, data in trades(symbols, present=int(time.time()) // 60 * 60):
            due = max(moment, time.time() + _CATCHING_UP * _BETWEEN_TRADES / _PAST)
            # Pings are read while it waits, or they would fill the connection.
            with suppress(TimeoutError):
                while True:
                    client.recv(timeout=max(due - time.time(), 0))
            client.send(json.dumps({"channel": "trade", "type": "update", "data": data}))


class _Channel(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        try:
            text = json.loads(self.rfile.read(int(self.headers["Content-Length"])))["text"]
            lines = text.splitlines()
        except (ValueError, LookupError, TypeError, AttributeError):
            self.send_error(400, "give JSON with the field text")
            return
        for line in lines:
            print("chat:", printable(line), flush=True)
        self.send_response(204)
        self.end_headers()

    def log_message(self, *_: object) -> None:
        """Only the messages are shown."""


def main() -> None:
    parser = argparse.ArgumentParser("python -m volwatch.sample.exchange", description=__doc__)
    parser.add_argument("--port", type=int, default=9411, help="the exchange's (default 9411)")
    parser.add_argument("--chat-port", type=int, default=9412, help="the channel's (default 9412)")
    args = parser.parse_args()
    try:
        channel = HTTPServer((_HOST, args.chat_port), _Channel)
        exchange = serve(_trade_with, _HOST, args.port)
    except (OSError, OverflowError) as error:
        parser.error(f"cannot listen on the ports {args.port} and {args.chat_port}: {error}")
    Thread(target=exchange.serve_forever, daemon=True).start()
    print(f"exchange: simulated, at ws://{_HOST}:{args.port}")
    print(f"chat: simulated, at http://{_HOST}:{args.chat_port}", flush=True)
    with suppress(KeyboardInterrupt):
        channel.serve_forever()


if __name__ == "__main__":
    main()
