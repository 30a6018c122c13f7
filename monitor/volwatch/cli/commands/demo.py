"""Watch sixteen years of real exchange rates stream through an embedded server and a daemon.

The data are the European Central Bank's daily reference rates, 2007 to 2022, played as if they were
live. The daemon also follows a portfolio of four rates, has a limit on the volatility of each, and
is told the dates of six British votes. The demo lingers at the limit, and on the eve of each vote.

The server takes a free port and a temporary folder; the demo touches no other server and leaves
nothing behind.
"""

import argparse
import io
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr
from datetime import date
from itertools import groupby
from pathlib import Path
from typing import IO, Any
from urllib.parse import urlencode

import msgspec

from volwatch import sample
from volwatch.cli.commands.feed import Fields, StreamWriter, entries, paced, positive
from volwatch.cli.flags import add_flags
from volwatch.cli.formats import describe
from volwatch.cli.ticker import Ticker
from volwatch.files import read_file
from volwatch.records.crossings import CROSSING, CROSSINGS, Crossing
from volwatch.records.errors import InputError
from volwatch.records.keys import Keys, portfolios_stream
from volwatch.records.messages import Break, Forecast
from volwatch.settings import Settings, validate
from volwatch.settings.analysis import Analysis
from volwatch.settings.watch import Watch, split_address
from volwatch.store import connection
from volwatch.store.embedded import Embedded, free_port
from volwatch.terminal.notes import COMPILING

GROUPS = ()

_PORTFOLIO = "portfolio:euro"
# Old prices would count as history, which crosses no limit.
_SETTINGS = """history_after = "36500d"

[portfolio.euro]
positions = { "EUR/USD" = 400_000, "EUR/GBP" = 250_000, "EUR/JPY" = 200_000, "EUR/CHF" = 150_000 }

[limit.limit]
assets = "EUR/USD,EUR/GBP,EUR/JPY,EUR/CHF"
annualised_volatility = 0.35
"""
_LINGER = 160  # For as long as this many days would take.
_STOPS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--once", action="store_true", help="feed at full speed, print the breaks found, and exit"
    )
    parser.add_argument(
        "--speed", type=positive, default=80, help="trading days a second (default 80)"
    )
    add_flags(parser, Analysis, ("model",))
    add_flags(parser, Watch, ("http",))


def run(args: argparse.Namespace, settings: Settings) -> int:
    http = "off" if args.once else page_address(settings)
    with _cleanup() as stack:
        with _uninterrupted():
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="volwatch-demo-"))
            server = stack.enter_context(Embedded(folder, free_port(), persistent=False))
            daemon = stack.enter_context(_daemon(server.url, settings.model, http, folder))
        own = validate({"redis": server.url})
        with connection.session(own) as client:
            _show(_Watcher(client, own, daemon), args, http)
    return 0


def _show(watcher: "_Watcher", args: argparse.Namespace, http: str) -> None:
    with redirect_stderr(io.StringIO()):
        rows = read_file(sample.PATH, validate({}))
    print("Euro reference rates, 2007 to 2022. Source: European Central Bank.", file=sys.stderr)
    announced = _with_votes(entries(rows))
    if args.once:
        for batch in paced(announced, None):
            watcher.send(batch)
            for event in watcher.breaks():
                print(describe(event, in_percent=event.asset != _PORTFOLIO), flush=True)
        return
    page = None if http == "off" else f"http://{http}/#{watcher.portfolio_link}"
    ticker = None
    for _, stretch in groupby(announced, _day_near_a_vote):
        for batch in paced(stretch, args.speed * len(rows.assets)):
            watcher.send(batch)
            # Only now is the daemon up, and done with what it says while it compiles.
            ticker = ticker or Ticker(page)
            if ticker.show(watcher.latest(), watcher.breaks(), watcher.crossings()):
                time.sleep(_LINGER / args.speed)
    if sys.stdout.isatty() and http != "off":
        print("That was the last day. The page stays up until Ctrl-C.")
        watcher.idle()


def _with_votes(prices: Iterator[Fields]) -> Iterator[Fields]:
    """The prices, with each vote announced a month ahead."""
    to_come = list(sample.VOTES)
    for entry in prices:
        yield entry
        if to_come and (to_come[0] - _day_of(entry)).days <= 30:
            # The polls had closed by then, and the day's rates were fixed long before.
            evening = f"{to_come.pop(0)}T22:00:00Z"
            yield ("asset", "EUR/GBP", "scheduled", "vote", "time", evening)


def _day_of(entry: Fields) -> date:
    return date.fromisoformat(entry[entry.index("time") + 1][:10])


def _day_near_a_vote(entry: Fields) -> date | None:
    """Such days are sent one by one, so that each one's forecast is seen."""
    day = _day_of(entry)
    return day if any(abs((day - vote).days) <= 1 for vote in sample.VOTES) else None


class _Watcher:
    """Sends entries to the daemon, and reads what it publishes for them."""

    def __init__(self, client: Any, settings: Settings, daemon: subprocess.Popen[bytes]) -> None:
        self._client = client
        self._daemon = daemon
        self._keys = Keys(settings.prefix, settings.streams[0])
        self._sender = StreamWriter(client, self._keys.stream)
        self._basket = Keys(settings.prefix, portfolios_stream(settings.prefix))
        self._seen: dict[str, str] = {}
        self.portfolio_link = urlencode(
            {"stream": self._basket.stream, "asset": _PORTFOLIO}, safe=":"
        )

    def send(self, batch: list[Fields]) -> None:
        """Wait until the daemon has worked through `batch`."""
        last = self._sender.send(batch)[-1]
        pause = 0.002
        while not self._has_reached(last):
            self._wait(pause := min(pause * 1.5, 0.1))

    def breaks(self) -> list[Break]:
        """Those since the last call, oldest first."""
        unseen = self._unseen(self._keys("breaks")) + self._unseen(self._basket("breaks"))
        events = [msgspec.json.decode(data, type=Break) for data in unseen]
        return sorted(events, key=lambda event: event.time or "")

    def crossings(self) -> list[Crossing]:
        """Those of the limit since the last call."""
        return [CROSSING.decode(data) for data in self._unseen(self._keys(CROSSINGS))]

    def latest(self) -> list[Forecast]:
        """Each asset's newest forecast."""
        hashes = (self._client.hgetall(keys("latest")) for keys in (self._keys, self._basket))
        newest = sorted(pair for each in hashes for pair in each.items())
        return [msgspec.json.decode(data, type=Forecast) for _, data in newest]

    def idle(self) -> None:
        """Wait for a signal, for as long as the daemon lives."""
        while True:
            self._wait(0.5)

    def _unseen(self, key: str) -> list[bytes]:
        found = self._client.xrange(key, "(" + self._seen.get(key, "0-0"))
        if found:
            self._seen[key] = found[-1][0].decode()
        return [fields[b"data"] for _, fields in found]

    def _has_reached(self, entry: str) -> bool:
        """Whether that entry is forecast, and the portfolio is level with its members."""
        if self._client.hget(self._keys("control"), "offset") != entry.encode():
            return False
        seqs = {forecast.asset: forecast.seq for forecast in self.latest()}
        return seqs.pop(_PORTFOLIO, 0) >= min(seqs.values(), default=0)

    def _wait(self, seconds: float) -> None:
        if (code := self._daemon.poll()) is not None:
            raise InputError(f"the demo's daemon stopped, with exit code {code}")
        time.sleep(seconds)


def page_address(settings: Settings) -> str:
    """The page's address: the usual one if it is free, or else any free port."""
    if settings.http == "off":
        return "off"
    host, port = split_address(settings.http)
    if "http" not in settings.model_fields_set:
        try:
            socket.create_server((host, port)).close()
        except OSError:
            port = 0
    return f"{settings.http.rpartition(':')[0]}:{port or free_port()}"


@contextmanager
def _daemon(url: str, model: str, http: str, folder: str) -> Iterator[subprocess.Popen[bytes]]:
    config = Path(folder, "demo.toml")
    config.write_text(_SETTINGS)
    # The user's own settings, such as a cluster or bars, are not meant for this daemon.
    foreign = {f"VOLWATCH_{name.upper()}" for name in [*Settings.model_fields, "config"]}
    flags = ["--redis", url, "--model", model, "--http", http, "--log-format", "json"]
    # In a session of its own, so that Ctrl-C reaches only the demo, which stops things in order.
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", "volwatch", "run", "--config", config, *flags],
        env={name: value for name, value in os.environ.items() if name not in foreign},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        start_new_session=True,
    )
    relay = threading.Thread(target=_relay, args=[process.stderr], daemon=True)
    relay.start()
    try:
        yield process
    finally:
        # Its state is thrown away, and a daemon that is compiling would be slow to stop.
        process.kill()
        process.wait()
        relay.join(1)


def _relay(log: IO[bytes]) -> None:
    """Pass on the daemon's errors, and its word that it is compiling, but not its routine."""
    with log:
        for line in log:
            try:
                record = msgspec.json.decode(line)
                if record["level"] in ("error", "critical") or record["message"] == COMPILING:
                    print("volwatch:", record["message"], file=sys.stderr)
                    print(record.get("exception", ""), end="", file=sys.stderr)
            except (ValueError, TypeError):
                print(line.decode(errors="replace"), end="", file=sys.stderr)


@contextmanager
def _cleanup() -> Iterator[ExitStack]:
    """A stack that any of the stop signals unwinds, and that none of them can cut short."""

    def ignore_signals() -> None:
        for number in _STOPS:
            signal.signal(number, signal.SIG_IGN)

    def stop(number: int, _: object) -> None:
        ignore_signals()
        raise SystemExit(128 + number)

    with ExitStack() as stack:
        for number in _STOPS:
            stack.callback(signal.signal, number, signal.signal(number, stop))
        try:
            yield stack
        finally:
            ignore_signals()


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off the stop signals, so that nothing is started without being put on the stack."""
    caught: list[int] = []
    before = {n: signal.signal(n, lambda number, _: caught.append(number)) for n in _STOPS}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    if caught:
        signal.raise_signal(caught[0])
