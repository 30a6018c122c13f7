"""Whole tables of daily prices, as ratios in the same run: `python -m benchmarks.tables`.

It needs two cores and a quiet machine, since it goes by the clock on the wall. The jobs take turns,
and each figure is the median of the rounds.
"""

import argparse
import contextlib
import io
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import volwatch
from volwatch.portfolios.covariance.common_periods import ReturnTable, members_in
from volwatch.portfolios.covariance.forecast import forecast_covariance
from volwatch.settings import Settings

RATIOS = (
    ("replay --format csv", "replay --format jsonl", 1.2),
    ("backtest", "replay --format jsonl", 1.5),
    ("volwatch.replay", "a loop over update_many", 0.7),
)


def closes(assets: int, days: int) -> pd.DataFrame:
    """Random walks with fat tails and a common part, one a column."""
    moves = 0.007 * np.random.default_rng(0).standard_t(5, (days, assets + 1))
    prices = 100 * np.exp((moves[:, 1:] + moves[:, :1]).cumsum(axis=0))
    dates = pd.bdate_range("2010-01-04", periods=days, name="date")
    return pd.DataFrame(prices, dates).add_prefix("S").round(4)


def command(line: str, path: Path, model: str) -> None:
    with path.with_name("printed").open("wb") as output:
        words = [sys.executable, "-m", "volwatch", *line.split(), str(path), "--model", model]
        subprocess.run(words, stdout=output, stderr=subprocess.PIPE, check=True)


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    with contextlib.redirect_stderr(io.StringIO()):
        work()
    return time.perf_counter() - started


def jobs_for(path: Path, model: str) -> Mapping[str, Callable[[], object]]:
    prices = closes(assets=100, days=2500)
    prices.to_csv(path)
    returns = np.log(prices).diff()[1:]
    lines = ("replay --format jsonl", "replay --format csv", "backtest")
    return {line: partial(command, line, path, model) for line in lines} | {
        "a loop over update_many": lambda: [
            volwatch.Tracker(model).update_many(returns[name]) for name in returns
        ],
        "volwatch.replay": lambda: volwatch.replay(prices, model=model),
    }


def covariance_seconds(rounds: int) -> float:
    """For ten steps of 500 assets, given their forecasts. A fifth of them list late."""
    table = np.log(closes(assets=500, days=2500)).diff()[1:]
    times, returns = table.index.as_unit("ns").asi8, table.to_numpy(copy=True)
    returns[np.random.default_rng(1).random(returns.shape) < 0.01] = np.nan
    for column in range(100):
        returns[: -5 * column - 5, column] = np.nan

    def work() -> None:
        forecasts = 10 * table.var().to_numpy()
        forecast_covariance(
            members_in(ReturnTable(times, returns), Settings()), 10, Settings(), forecasts
        )

    return float(np.median([seconds(work) for _ in range(rounds)]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--model", default="blend")
    args = parser.parse_args()
    volwatch.evaluate(closes(assets=2, days=100), model=args.model)  # So that all is compiled.
    with tempfile.TemporaryDirectory() as folder:
        jobs = jobs_for(Path(folder, "prices.csv"), args.model)
        rounds = pd.DataFrame(
            [{name: seconds(work) for name, work in jobs.items()} for _ in range(args.rounds)]
        )
    print(f"100 assets of 2,500 days, {args.model}")
    for own, peer, target in RATIOS:
        ratio, typical = (rounds[own] / rounds[peer]).median(), rounds.median()
        times = f"{typical[own]:.1f} s to {typical[peer]:.1f} s"
        print(f"{own} over {peer}: {ratio:.2f} ({times}); target {target}")
    spent = covariance_seconds(args.rounds)
    print(f"covariance of 500 assets, beyond their forecasts: {spent:.2f} s; target 0.5")


if __name__ == "__main__":
    main()
