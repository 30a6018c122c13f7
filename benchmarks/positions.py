"""What portfolios cost a real daemon: `python -m benchmarks.positions`.

It times changes of 500 positions, and the assets' forecasts with and without such changes. Then it
follows all of 5,000 assets in one portfolio. It takes about five minutes, on an idle machine.
"""

import argparse
import multiprocessing
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from multiprocessing.sharedctypes import Synchronized

import numpy as np
import redis

from benchmarks.daemon import OURS, STREAM, Row, print_table, resident_kb, round_trips
from benchmarks.daemon_load import FIRST_MINUTE, add, store_warm_assets, turns
from harness.servers import Daemon, wait_for
from volwatch import Client
from volwatch.records.holdings import CHANGES
from volwatch.records.keys import Keys, portfolios_stream
from volwatch.records.messages import Forecast, decode_forecast
from volwatch.store.embedded import Embedded, free_port

POSITIONS, MARKET = 500, 5000
BOOK_KEYS = Keys(OURS, portfolios_stream(OURS))
_FORECASTS = Keys(OURS, STREAM)("forecasts")


class Desk:
    """A server with warm assets, and a daemon that follows `portfolio:book`."""

    def __init__(self, folder: str, url: str, assets: int) -> None:
        self.url, self.assets, self._folder = url, assets, folder
        self.redis = redis.Redis.from_url(url, protocol=2, socket_timeout=None)
        self.redis.config_set("auto-aof-rewrite-percentage", 0)
        store_warm_assets(self.redis, Keys(OURS, STREAM), "blend", assets, timed=True)
        self.client = Client(url)
        self.load = (
            entry | {"time": str(FIRST_MINUTE + 60 * (number // assets))}
            for number, entry in enumerate(turns(assets))
        )
        self.start()

    def start(self) -> None:
        self.daemon = Daemon(self._folder, "--redis", self.url)

    def latest(self) -> Forecast | None:
        data = self.redis.hget(BOOK_KEYS("latest"), "portfolio:book")
        return decode_forecast(data) if data else None

    def feed(self, periods: int) -> None:
        last = add(self.redis, STREAM, self.load, periods * self.assets)
        control = Keys(OURS, STREAM)("control")
        wait_for(lambda: self.redis.hget(control, "offset") == last, 600, "the forecasts")

    def open_book(self, positions: dict[str, float]) -> None:
        """Make the portfolio, and wait until it has caught up with its members."""
        self.client.set_positions("book", positions)
        newest = self.client.latest("A0").time
        wait_for(lambda: (last := self.latest()) and last.time == newest, 600, "the portfolio")

    def seconds_to_show(self, positions: dict[str, float]) -> float:
        """From the client's call until the forecast for other positions is published."""
        before, started = self.latest().variance, time.perf_counter()
        self.client.set_positions("book", positions)
        while self.latest().variance == before:
            assert time.perf_counter() < started + 60, self.daemon.log
            time.sleep(0.005)
        return time.perf_counter() - started

    @property
    def portfolios_process(self) -> int:
        command = ["pgrep", "-P", str(self.daemon.process.pid), "-f", "portfolios.live"]
        return int(subprocess.check_output(command))


@contextmanager
def desk_with(assets: int) -> Iterator[Desk]:
    with tempfile.TemporaryDirectory() as folder, Embedded(folder, free_port()) as server:
        desk = Desk(folder, server.url, assets)
        try:
            desk.daemon.wait_ready()
            yield desk
        finally:
            desk.daemon.kill()


def drawn(seed: int, first: int = 0) -> dict[str, float]:
    amounts = np.random.default_rng(seed).normal(0, 1e6, POSITIONS).tolist()
    return {f"A{first + place}": amount for place, amount in enumerate(amounts)}


def changes() -> list[Row]:
    with desk_with(4 * POSITIONS) as desk:
        desk.feed(6)
        desk.open_book(drawn(0))
        same = [desk.seconds_to_show(drawn(seed)) for seed in range(1, 11)]
        new = [desk.seconds_to_show(drawn(n, first=n * POSITIONS)) for n in range(1, 4)]
        desk.daemon.stop()
        desk.start()
        desk.daemon.wait_ready()
        restarted = desk.seconds_to_show(drawn(11, first=3 * POSITIONS))
    name = f"a change of {POSITIONS} positions shows, "
    return [
        Row(name + "slowest of 10", max(same), None, "s", "< 2"),
        Row(name + "all in other assets, slowest of 3", max(new), None, "s", "< 2"),
        Row(name + "as soon as a restarted daemon is ready", restarted, None, "s", "< 2"),
    ]


def _trade_each_second(url: str, slowest: Synchronized) -> None:
    started, server, queue = time.monotonic(), redis.Redis.from_url(url), BOOK_KEYS(CHANGES)
    with Client(url) as client:
        for second in count():
            client.set_positions("book", drawn(second + 1))
            while server.xlen(queue):
                time.sleep(0.02)
            slowest.value = max(slowest.value, time.monotonic() - started - second)
            time.sleep(max(0, started + second + 1 - time.monotonic()))


def delays(seconds: int) -> list[Row]:
    with desk_with(POSITIONS) as desk:
        desk.feed(30)
        desk.open_book(drawn(0))
        usual = round_trips(desk.redis, OURS, desk.load, 200 * seconds)
        slowest = multiprocessing.Value("d", 0.0)
        trader = multiprocessing.Process(target=_trade_each_second, args=(desk.url, slowest))
        trader.start()
        try:
            trading = round_trips(desk.redis, OURS, desk.load, 200 * seconds)
            assert slowest.value, "no change was taken"
        finally:
            trader.kill()
            trader.join()
    name = "entry to subscriber with a change a second, against none: "
    quantiles = {"median": 0.5, "99th percentile": 0.99, "largest": 1}
    rows = [
        Row(
            name + which, *(1000 * np.quantile(each, at) for each in (trading, usual)), "ms", "<= 2"
        )
        for which, at in quantiles.items()
    ]
    return [*rows, Row("the slowest of those changes is taken", slowest.value, None, "s", "< 2")]


def whole_market(seconds: int) -> list[Row]:
    with desk_with(MARKET) as desk:
        desk.feed(2)
        desk.open_book({"*": 1000})
        first, started, lags = desk.latest().seq, time.monotonic(), []
        for period in range(1, seconds + 1):
            add(desk.redis, STREAM, desk.load, MARKET)
            time.sleep(max(0, started + period - time.monotonic()))
            lags.append(first + period - desk.latest().seq)
        own_lag = (desk.redis.xlen(STREAM) - desk.redis.xlen(_FORECASTS)) / MARKET
        assert time.monotonic() < started + seconds + 2, "the entries were not sent in time"
        wait_for(lambda: desk.latest().seq == first + seconds, 600, "the last period")
        process, written = desk.portfolios_process, _written(desk.redis)
        used, idle_for = _processor_seconds(process), 35
        time.sleep(idle_for)
        used, is_written = _processor_seconds(process) - used, written != _written(desk.redis)
        memory = resident_kb(process) / 1000
    name = f"one portfolio of {MARKET:,} assets: "
    return [
        *(
            Row(f"{name}behind a period a second, in third {at}", max(part), None, "periods", "")
            for at, part in enumerate(np.array_split(lags, 3), 1)
        ),
        Row(name + "the assets themselves, at the end", own_lag, None, "periods", ""),
        Row(name + "its process's memory", memory, None, "MB", ""),
        Row(name + "its process's share of a core when idle", 100 * used / idle_for, None, "%", ""),
        Row(name + "writes when idle", is_written, None, "", "0"),
    ]


def _written(client: redis.Redis) -> tuple[bytes, int]:
    """Every write of a portfolio changes the first of these."""
    return client.hget(BOOK_KEYS("accounts"), "version"), client.xlen(BOOK_KEYS("forecasts"))


def _processor_seconds(pid: int) -> float:
    """As Linux counts them."""
    with open(f"/proc/{pid}/schedstat") as file:
        return int(file.read().split()[0]) / 1e9


def main() -> None:
    parts = {"changes": lambda _: changes(), "delays": delays, "market": whole_market}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, help="one part alone")
    parser.add_argument("--seconds", type=int, default=60, help="the length of each load")
    args = parser.parse_args()
    chosen = [args.only] if args.only else parts
    print_table(row for name in chosen for row in parts[name](args.seconds))


if __name__ == "__main__":
    main()
