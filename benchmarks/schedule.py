"""What announcements gain and cost, and what the floor under a peg does.

    python -m benchmarks.schedule FOLDER [--earlier CHECKOUT] [--only SECTION ...]

FOLDER has `scheduled/` with stocks.csv, earnings.csv and macro.csv, `hourly/xauusd_1h.csv.gz`, and
daily closes in `series/`. CHECKOUT is the source of a version to compare the speed with.
"""

import argparse
import gc
import os
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np

from benchmarks.sections import run_sections
from harness import accuracy, announced, changes
from harness.closures import Share
from volwatch import Tracker
from volwatch.settings import validate
from volwatch.tracking.pipeline import Pipeline

ROOT = Path(__file__).resolve().parents[1]
PATHS, ROUNDS = 12, 40
ASSETS, EARNINGS, FOR_ALL, DAYS = 5000, 4, 40, 40

# For each line, it gives a stream's 100 assets their next 40 returns, and prints the CPU seconds.
_WORKER = """
import sys, time, numpy, volwatch
from volwatch.settings import validate
from volwatch.tracking.pipeline import Pipeline
assert volwatch.__file__.startswith(sys.argv[1]), volwatch.__file__
pipeline, random = Pipeline(validate({}), threads=1), numpy.random.default_rng(0)
for turn, _ in enumerate(sys.stdin):
    seconds = range(1_700_000_000 + 2400 * turn, 1_700_000_000 + 2400 * (turn + 1), 60)
    entries = [
        (b"%d000-%d" % (at, n), {b"asset": b"%d" % n, b"return": b"%f" % y, b"time": b"%d" % at})
        for at in seconds for n, y in enumerate(random.normal(0, 0.01, 100))
    ]
    started = time.process_time()
    for start in range(0, len(entries), 1000):
        pipeline.process({"s": entries[start : start + 1000]})
    print(time.process_time() - started, flush=True)
"""


def stocks(args: argparse.Namespace) -> None:
    found = [each for _, each in announced.stocks(args.folder)]
    gains = np.array([each.untold.loss - each.told.loss for each in found])
    losses = np.array([each.a_week_off.loss - each.untold.loss for each in found])
    print(f"{len(found)} stocks from 2018, with their earnings")
    print(f"  QLIKE gained: median {np.median(gains):.3f} (>= 0.07), least {gains.min():.3f}")
    print(f"  Stocks that gain: {np.sum(gains > 0)} (>= 15); by 0.07: {np.sum(gains >= 0.07)}")
    print(f"  Lost a week off: median {np.median(losses):.4f} (<= 0.01), most {losses.max():.4f}")
    _print_events(found, ("4%", "1.5%"))


def gold(args: argparse.Namespace) -> None:
    found = announced.gold(args.folder)
    print("Hourly gold, with payrolls, CPI and FOMC")
    print(f"  QLIKE gained: {found.untold.loss - found.told.loss:.3f} (>= 0.03)")
    _print_events([found], ("", ""))


def _print_events(found: list[announced.Comparison], targets: tuple[str, str]) -> None:
    sides = [[each.untold for each in found], [each.told for each in found]]
    labels = "Event returns beyond either 99% VaR", "Sums of ten across one, beyond the long VaR"
    for label, name, target in zip(labels, ("beyond_var", "sums_beyond_var"), targets, strict=True):
        untold, told = (_total([getattr(each, name) for each in side]) for side in sides)
        print(f"  {label}: {told}{f' (<= {target})' * bool(target)}; untold {untold.rate:.1%}")
    untold_shocks, shocks = (sum(each.shocks for each in side) for side in sides)
    print(f"  Shocks at events: {shocks}; untold {untold_shocks}")


def _total(shares: list[Share]) -> Share:
    return Share(sum(each.passed for each in shares), sum(each.count for each in shares))


def pegs(args: argparse.Namespace) -> None:
    series = accuracy.daily_series(args.folder / "series")
    scores = {name: accuracy.score(returns)["best_1"] for name, returns in series}
    lost = [f"{name} by {loss:.3f}" for name, loss in scores.items() if loss >= 0]
    print(f"Wins over the best baseline: {len(scores) - len(lost)} of {len(scores)} (>= 24)")
    print(f"  Lost: {', '.join(lost)}")
    for fall, target in ((3, 1.2), (10, 1.3), (30, 1.6)):
        paths = changes.changed_paths(1 / fall, PATHS)
        variances = [Tracker().update_many(returns).variance for returns, _ in paths]
        ratio = changes.over_truth(variances, 1 / fall)
        print(f"  The year after a {fall}-fold fall, over the truth: {ratio:.2f} (<= {target})")


def memory(_: argparse.Namespace) -> None:
    print(f"{ASSETS:,} assets, with {EARNINGS} earnings each and {FOR_ALL} events for all")
    (memory, stored), (plain_memory, plain_stored) = _bytes_held(True), _bytes_held(False)
    print(f"  Bytes added to each, in the daemon: {(memory - plain_memory) / ASSETS:.0f} (< 1,000)")
    print(f"  And in Redis's hashes: {(stored - plain_stored) / ASSETS:.0f}")


def _bytes_held(is_told: bool) -> tuple[int, int]:
    """After some weeks of daily returns, among which some of the events have fallen."""
    random, year = np.random.default_rng(0), np.datetime64("2024-01-01") + np.arange(365)
    sent = []
    if is_told:
        sent += [("*", "scheduled", "cpi", f"{day}T13:30Z") for day in year[:: 365 // FOR_ALL]]
        del sent[FOR_ALL:]
        for asset in range(ASSETS):
            days = year[asset % 90 :: 91][:EARNINGS]
            sent += [(asset, "scheduled", "earnings", f"{day}T21:20Z") for day in days]
    for day in year[:DAYS]:
        sent += [(n, "return", y, day) for n, y in enumerate(random.normal(0, 0.01, ASSETS))]
    entries = [
        (
            b"1750000000000-%d" % number,
            {
                b"asset": f"{asset}".encode(),
                key.encode(): f"{value}".encode(),
                b"time": f"{at}".encode(),
            },
        )
        for number, (asset, key, value, at) in enumerate(sent)
    ]
    pipeline, sizes = Pipeline(validate({}), threads=1), {}
    pipeline.process({"other": entries[-100:]})  # What is made once is not to count.
    tracemalloc.start()
    for start in range(0, len(entries), ASSETS):
        writes = pipeline.process({"s": entries[start : start + ASSETS]})["s"].writes
        for name, fields in writes.items():
            sizes |= {(name, key): len(key) + len(value or b"") for key, value in fields.items()}
    stored = sum(sizes.values())
    del sizes, writes, fields
    gc.collect()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return held, stored


def speed(args: argparse.Namespace) -> None:
    if not args.earlier:
        print("Speed: give --earlier")
        return
    with _worker(ROOT) as ours, _worker(args.earlier.resolve()) as earlier:
        seconds = np.array([[_turn(ours), _turn(earlier)] for _ in range(ROUNDS)])
    low, middle, high = np.quantile(seconds[1:, 0] / seconds[1:, 1], [0.25, 0.5, 0.75])
    print("A stream with no announcement: its CPU time over the earlier version's")
    print(f"  Median {middle:.3f} (<= 1), quartiles {low:.3f} and {high:.3f}")


def _worker(tree: Path) -> subprocess.Popen[str]:
    path = os.pathsep.join(str(tree / package) for package in ("engine", "monitor"))
    return subprocess.Popen(
        [sys.executable, "-c", _WORKER, str(tree)],
        env={**os.environ, "PYTHONPATH": path},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def _turn(worker: subprocess.Popen[str]) -> float:
    print(file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


if __name__ == "__main__":
    run_sections(__doc__, stocks, gold, pegs, memory, speed)
