"""Reading ticks, as a ratio to pandas in the same run: `python -m benchmarks.files`.

The peer is `read_csv`, with the times converted. The two sides take turns, and each figure is the
median of the rounds, in processor time.

`benchmarks.ticks` measures `replay` as a whole, and `benchmarks.tables` its output.
"""

import argparse
import contextlib
import io
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd

from volwatch.files import read_file
from volwatch.settings import validate


def write_ticks(path: Path, count: int, spelling: str, assets: int) -> None:
    """Random walks, each with ten ticks a second."""
    random = np.random.default_rng(0)
    times = 1_700_000_000_000 + (random.exponential(100 / assets, count).cumsum()).astype(np.int64)
    owners = random.integers(assets, size=count)
    moves = pd.Series(2e-5 * random.standard_normal(count)).groupby(owners).cumsum()
    table = {"time": times, "asset": np.char.add("S", owners.astype(str))}
    if spelling == "ISO":
        table["time"] = np.datetime_as_string(times.view("M8[ms]"), timezone="UTC")
    if assets == 1:
        del table["asset"]
    pd.DataFrame(table | {"price": (100 * np.exp(moves)).round(4)}).to_csv(path, index=False)


def seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def compare(ours: Callable[[], object], theirs: Callable[[], object], rounds: int) -> str:
    ours()
    pairs = [(seconds(ours), seconds(theirs)) for _ in range(rounds)]
    own, peer = map(median, zip(*pairs, strict=True))
    return f"{median(a / b for a, b in pairs):.2f} ({own:.2f} s to {peer:.2f} s)"


def reading(path: Path, spelling: str, rounds: int) -> str:
    def ours() -> None:
        with contextlib.redirect_stderr(io.StringIO()):
            sum(map(len, read_file(path, validate({"bar": "1m"}))))

    how = {"unit": "ms"} if spelling == "epoch" else {"format": "ISO8601"}
    return compare(ours, lambda: pd.to_datetime(pd.read_csv(path)["time"], **how), rounds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ticks", type=int, default=2_000_000)
    parser.add_argument("--rounds", type=int, default=5)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "prices.csv"
        for spelling in ("ISO", "epoch"):
            for assets in (1, 10):
                write_ticks(path, args.ticks, spelling, assets)
                case = f"{args.ticks:,} ticks, {spelling} times, assets: {assets}"
                print(f"{case}; reading over pandas: {reading(path, spelling, args.rounds)}")


if __name__ == "__main__":
    main()
