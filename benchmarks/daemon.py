"""Measure the daemon against its yardsticks, in one run: `python -m benchmarks.daemon`.

Everything runs on this machine, against the embedded server with persistence on. The two sides
of each ratio take turns, and each figure is the median of the rounds. The daemon and the
server use both of two cores where `update_many` uses one, so run it on an idle machine.
"""

import argparse
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from statistics import median
from typing import NamedTuple

import numpy as np
import redis

from benchmarks import daemon_echo
from benchmarks.daemon_load import FULL, add, real_returns, store_warm_assets, turns
from harness.servers import Daemon, wait_for
from volwatch import Tracker
from volwatch.records.keys import Keys, channel
from volwatch.state import HASHES
from volwatch.store.embedded import Embedded, free_port

STREAM = "returns"
OURS, ECHO = "volwatch", daemon_echo.PREFIX


class Row(NamedTuple):
    """`figure` is what the targets speak of: a ratio to `peer`, or `ours` if there is no peer."""

    measure: str
    ours: float
    peer: float | None
    unit: str
    target: str

    @property
    def figure(self) -> float:
        return self.ours / self.peer if self.peer else self.ours


def resident_kb(pid: int) -> float:
    return 1.024 * int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(pid)]))


class Rig(NamedTuple):
    """A server with a daemon and an echo, which are paused except inside `running`."""

    client: redis.Redis
    processes: dict[str, subprocess.Popen]

    @contextmanager
    def running(self, prefix: str) -> Iterator[None]:
        self.processes[prefix].send_signal(signal.SIGCONT)
        yield
        self.processes[prefix].send_signal(signal.SIGSTOP)

    def drain(self, prefix: str, last: bytes) -> float:
        """The seconds that one side takes to commit everything up to `last`."""
        seconds = self._catch_up(prefix, last)
        self.client.xtrim(Keys(prefix, STREAM)("forecasts"), 0, approximate=False)
        return seconds

    def forecast_bytes(self, last: bytes) -> float:
        """The memory that Redis takes for each of the daemon's forecasts up to `last`."""
        self._catch_up(OURS, last)
        key = Keys(OURS, STREAM)("forecasts")
        return self.client.memory_usage(key, samples=0) / self.client.xlen(key)

    def _catch_up(self, prefix: str, last: bytes) -> float:
        control = Keys(prefix, STREAM)("control")
        started = time.perf_counter()
        with self.running(prefix):
            while self.client.hget(control, "offset") != last:
                assert self.processes[prefix].poll() is None, f"{prefix} has stopped"
                time.sleep(0.005)
            return time.perf_counter() - started


@contextmanager
def rig(model: str, assets: int) -> Iterator[Rig]:
    with tempfile.TemporaryDirectory() as folder, Embedded(folder, free_port()) as server:
        client = redis.Redis.from_url(server.url, protocol=2, socket_timeout=None)
        # A rewrite of the log would take a core from whichever side it fell on.
        client.config_set("auto-aof-rewrite-percentage", 0)
        store_warm_assets(client, Keys(OURS, STREAM), model, assets)
        # A pause must not count as a timeout.
        daemon = Daemon(folder, "--redis", f"{server.url}?socket_timeout=3600", "--model", model)
        echo = subprocess.Popen([sys.executable, "-m", daemon_echo.__name__, server.url, STREAM])
        processes = {OURS: daemon.process, ECHO: echo}
        try:
            daemon.wait_ready()
            wait_for(lambda: client.info("clients")["blocked_clients"] == len(processes))
            for process in processes.values():
                process.send_signal(signal.SIGSTOP)
            yield Rig(client, processes)
        finally:
            for process in processes.values():
                process.kill()
                process.wait()


def constant_rate(rounds: int, entries: int) -> list[Row]:
    rates, load = {OURS: [], ECHO: []}, turns(100)
    with rig("constant", 100) as bench:
        for _ in range(rounds):
            last = add(bench.client, STREAM, load, entries)
            for prefix, found in rates.items():
                found.append(entries / bench.drain(prefix, last))
    name = "daemon, constant, 100 assets, against the echo"
    return [Row(name, median(rates[OURS]), median(rates[ECHO]), "entries/s", ">= 1")]


def blend_rate_and_memory(rounds: int, entries: int, assets: int) -> list[Row]:
    ours, alone, load = [], [], turns(assets)
    tracker, returns = Tracker("blend"), real_returns()
    tracker.update_many(returns[-FULL:])
    with rig("blend", 100) as bench:
        last = add(bench.client, STREAM, turns(100), 10_000)
        forecast = bench.forecast_bytes(last)
        with_few = resident_kb(bench.processes[OURS].pid)
    with rig("blend", assets) as bench:
        # A restored asset catches up on its journal at its first entry, which is not timed.
        bench.drain(OURS, add(bench.client, STREAM, load, assets))
        for _ in range(rounds):
            ours.append(entries / bench.drain(OURS, add(bench.client, STREAM, load, entries)))
            started = time.perf_counter()
            tracker.update_many(returns)
            alone.append(len(returns) / (time.perf_counter() - started))
        each = (resident_kb(bench.processes[OURS].pid) - with_few) / (assets - 100)
        keys = map(Keys(OURS, STREAM), (*HASHES, "latest", "last_break"))
        size = sum(bench.client.memory_usage(key, samples=0) or 0 for key in keys)
    name = f"daemon, blend, {assets:,} assets taking turns, against update_many on one"
    return [
        Row(name, median(ours), median(alone), "entries/s", ">= 0.6"),
        Row("memory in Redis per asset, blend", size / assets / 1000, None, "KB", "< 24"),
        Row("memory in the daemon per asset, blend", each, None, "KB", "< 32"),
        Row("a forecast in its Redis stream, blend", forecast, None, "bytes", ""),
    ]


def latency(rounds: int, entries: int) -> list[Row]:
    quantiles, load = {OURS: [], ECHO: []}, turns(100)
    with rig("blend", 100) as bench:
        for _ in range(rounds):
            for prefix, found in quantiles.items():
                bench.drain(prefix, add(bench.client, STREAM, load, 100))
                with bench.running(prefix):
                    seconds = round_trips(bench.client, prefix, load, entries)
                found.append(1000 * np.quantile(seconds, [0.5, 0.99]))
    ours, echo = (np.median(quantiles[prefix], axis=0) for prefix in (OURS, ECHO))
    name = "entry to subscriber, blend, 200 a second, {}, against the echo"
    return [
        Row(name.format(which), ours[i], echo[i], "ms", "<= 3")
        for i, which in enumerate(["median", "99th percentile"])
    ]


def round_trips(client: redis.Redis, prefix: str, load: Iterator, entries: int) -> list[float]:
    seconds = []
    with client.pubsub() as subscriber:
        subscriber.psubscribe(channel(prefix, "forecast", "A*"))
        subscriber.get_message(timeout=30)
        due = time.perf_counter()
        for _ in range(entries):
            entry, due = next(load), due + 1 / 200
            time.sleep(max(0, due - time.perf_counter()))
            started = time.perf_counter()
            source = client.xadd(STREAM, entry)
            message = subscriber.get_message(timeout=30)
            seconds.append(time.perf_counter() - started)
            assert source in message["data"]
    return seconds


def rows(quick: bool = False) -> list[Row]:
    """Run every measure. In full it takes about four minutes."""
    rounds, scale = (1, 10) if quick else (5, 1)
    return [
        *constant_rate(rounds, 200_000 // scale),
        *blend_rate_and_memory(rounds, 100_000 // scale, 10_000 // scale),
        *latency(rounds, 1000 // scale),
    ]


def print_table(found: Iterable[Row]) -> None:
    print("| Measure | volwatch | Yardstick | Figure | Target |\n|---|---|---|---|---|")
    for row in found:
        ours, peer = (
            "" if x is None else f"{x:,.{0 if x > 100 else 2}f} {row.unit}" for x in row[1:3]
        )
        print(f"| {row.measure} | {ours} | {peer} | {row.figure:.3g} | {row.target} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one small round of each")
    print_table(rows(parser.parse_args().quick))


if __name__ == "__main__":
    main()
