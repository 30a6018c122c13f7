"""The default forecast after breaks, its band, and what ranges and realised variance add.

    python -m benchmarks.forecasts FOLDER [--earlier CHECKOUT] [--only SECTION ...]

FOLDER has a CSV file for each series, in `series` (closes), `ohlc`, `ohlc_dirty`, `realised` and
`hourly`. CHECKOUT is the source of another version to compare with. It is seeded.
"""

import argparse
import os
import pickle
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from benchmarks.sections import run_sections
from harness import accuracy, changes, measured
from harness.coverage import coverage
from volwatch import Tracker
from volwatch_engine.alerts import thresholds
from volwatch_engine.alerts.calibration import false_candle_breaks
from volwatch_engine.calibration.null import Null

Floats = NDArray[np.float64]

PEGS = {"fx_eurchf", "fx_eurdkk", "fx_usdcny", "fx_usdhkd"}
PATHS = 12
_EARLIER = """
import pickle, sys, volwatch
paths = pickle.load(sys.stdin.buffer)
pickle.dump([volwatch.Tracker().update_many(path).variance for path in paths], sys.stdout.buffer)
"""


def earlier_variances(checkout: Path, paths: Sequence[Floats]) -> list[Floats]:
    """Another version's next variances on each path."""
    sources = os.pathsep.join(str(checkout / name) for name in ("engine", "monitor"))
    command, environment = [sys.executable, "-c", _EARLIER], os.environ | {"PYTHONPATH": sources}
    output = subprocess.check_output(command, input=pickle.dumps(paths), env=environment)
    return list(pickle.loads(output))


def regimes(args: argparse.Namespace) -> None:
    print("Forecast over true volatility, 10 to 260 returns after a change; 1, 10, 60 steps ahead")
    for factor in (1 / 3, 1 / 10, 1 / 30, 2, 3, 10):
        paths = changes.changed_paths(factor, PATHS)
        for name, use in (("closes", False), ("ranges", True)):
            runs = [
                Tracker(horizons=[1, 10, 60])
                .update_many(returns, realised_variance=measures if use else None)
                .to_dict()
                for returns, measures in paths
            ]
            steps = [
                [run[key] for run in runs] for key in ("variance", "variance_10", "variance_60")
            ]
            _print_change(factor, name, steps)
        if args.earlier:
            variances = earlier_variances(args.earlier, [returns for returns, _ in paths])
            _print_change(factor, "earlier", [variances])


def _print_change(factor: float, name: str, steps: Sequence[Sequence[Floats]]) -> None:
    ratios = " ".join(f"{changes.over_truth(each, factor):5.2f}" for each in steps)
    wait = f"at 80% after {changes.time_to_follow(steps[0], factor):.1f}" if factor > 1 else ""
    print(f"  times {factor:<6.2g} {name:8} {ratios:18} {wait}", flush=True)


def closes(args: argparse.Namespace) -> None:
    print("Closes alone: QLIKE less the earlier version's, 99% VaR hits, bands wider than 3")
    series = dict(accuracy.daily_series(args.folder / "series"))
    earlier = earlier_variances(args.earlier, list(series.values())) if args.earlier else []
    first, scores = accuracy.FIT_LENGTH, {}
    for index, (name, returns) in enumerate(series.items()):
        ours = Tracker().update_many(returns).to_dict()
        before = accuracy.qlike(earlier[index], returns, 1) if earlier else np.nan
        hits = -returns[first:] > ours["var_0.99"][first - 1 : -1]
        wide = ours["band_high"][first:] > 3 * ours["band_low"][first:]
        loss = accuracy.qlike(ours["variance"], returns, 1) - before
        scores[name] = loss, hits.sum(), wide.sum(), len(hits)
    free = scores.keys() - PEGS
    groups = {"tuning": free & accuracy.TUNING, "held out": free - accuracy.TUNING}
    groups |= {peg: {peg} for peg in sorted(PEGS & scores.keys())} | {"all": set(scores)}
    for group, names in groups.items():
        losses, *counts = np.array([scores[name] for name in names]).T
        hit, too_wide, days = np.sum(counts, axis=1)
        print(f"  {group:10} {np.median(losses):+.4f} {hit / days:6.2%} {too_wide / days:6.2%}")


def measures(args: argparse.Namespace) -> None:
    print("With measures, at 1 and 10 steps: QLIKE less that of closes alone (median, worst), and")
    print("series on which it beats HAR, log-HAR and HEAVY. Then breaks a year, and wide bands")
    for kind in ("ohlc", "realised", "hourly", "ohlc_dirty"):
        halves: dict[bool, list[dict[str, float]]] = {True: [], False: []}
        for tuning, series in measured.measured_series(args.folder / kind):
            halves[tuning].append(measured.score(series))
        groups = {"tuning": halves[True], "held out": halves[False]}
        for group, scores in (groups | {"all": halves[True] + halves[False]}).items():
            column = {key: np.array([one[key] for one in scores]) for key in scores[0]}
            cells = []
            for steps in accuracy.HORIZONS:
                losses, wins = column[f"closes_{steps}"], np.sum(column[f"best_{steps}"] < 0)
                cells.append(f"{np.median(losses):+.4f} {losses.max():+.4f} {wins:2}/{len(scores)}")
            rest = f"{column['breaks'].mean():.2f} {column['wide'].mean():.2%}"
            print(f"  {kind:10} {group:8}", *cells, rest, sep=" | ", flush=True)


def alerts(_: argparse.Namespace) -> None:
    print("Candles: false breaks per 2,500 (new asset, old), and delay (closes, candles)")
    random, limits = np.random.default_rng(30), thresholds(2500)
    for name, law in changes.ALL_CANDLE_LAWS.items():
        new, old = (
            false_candle_breaks(random, law, 1_500_000 // length, length, limits) / 600
            for length in (2500, 100_000)
        )
        slow, quick = changes.doubling_delays(law, 1000)
        print(f"  {name:22} {new:.2f} {old:.2f} {slow:3.0f} {quick:3.0f}", flush=True)


def band(_: argparse.Namespace) -> None:
    print("The 90% band on GARCH: coverage and median high / low, Gaussian and then t(5)")
    for alpha, beta in ((0.1, 0.8), (0.05, 0.9), (0.08, 0.9), (0.05, 0.93), (0.15, 0.8)):
        results = [
            coverage("blend", Null("garch", alpha, beta, dof), paths=40, run=600)
            for dof in (None, 5)
        ]
        cells = (f"{inside:.1%} {width:.2f}" for inside, width in results)
        print(f"  {alpha:<4} {beta:<4}", *cells, sep=" | ", flush=True)


if __name__ == "__main__":
    run_sections(__doc__, regimes, closes, measures, alerts, band)
