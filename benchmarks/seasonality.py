"""What the time-of-day profile does for forecasts on real bars, and for alerts on simulated ones.

    python -m benchmarks.seasonality FOLDER

Seeded; takes about a minute.
"""

import argparse
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from volwatch import Tracker
from volwatch.files import read_file
from volwatch.returns import returns_of
from volwatch.settings import Settings

MODES = ("off", "auto")
BURN_IN = 500
LEARNING_DAYS, DAYS = 20, 60
MARKETS = {
    "1m": (1, 6.5),
    "5m": (5, 6.5),
    "30m": (30, 6.5),
    "1m, all day": (1, 24),
    "1h, all day": (60, 24),
}


def qlike(times: NDArray[np.int64], returns: NDArray[np.float64], mode: str) -> NDArray[np.float64]:
    """The blend's loss on each return after the first."""
    tracker = Tracker(seasonality=mode, gaps="keep")
    forecast = tracker.update_many(returns, times.view("datetime64[ns]")).variance[:-1]
    return np.log(forecast) + returns[1:] ** 2 / forecast


def real_bars(folder: Path) -> None:
    print("| Series | Change in QLIKE | The same, without returns across nights |\n|---|---|---|")
    for path in sorted(folder.glob("intraday_*.csv")):
        ((times, returns, *_),) = returns_of(read_file(path, Settings()), Settings()).values()
        off, auto = (qlike(times, returns, mode)[BURN_IN:] for mode in MODES)
        by_day = np.diff(times)[BURN_IN:] < 3 * 3600e9
        print(f"| {path.stem} | {(auto - off).mean():+.4f} | {(auto - off)[by_day].mean():+.4f} |")


def simulated_bars() -> None:
    """Weekday sessions whose first bar is ten times as volatile as noon, and the last three."""
    print("\n| Bars | Breaks and shocks per 2,500: off | auto |\n|---|---|---|")
    random = np.random.default_rng(30)
    for name, (bar, hours) in MARKETS.items():
        minutes = np.arange(0, int(hours * 60), bar)
        shape = 1 + 7 * np.exp(-minutes / 2) + 2 * np.exp(-minutes / 40)
        shape += 2 * np.exp((minutes - minutes[-1]) / 30)
        dates = np.busday_offset("2024-01-01", np.arange(DAYS))
        times = (dates[:, None] + (570 + bar + minutes).astype("timedelta64[m]")).ravel()
        first = LEARNING_DAYS * len(minutes)
        streams = -(-250_000 // (len(times) - first))
        found = dict.fromkeys(MODES, 0)
        for _ in range(streams):
            returns = np.tile(shape, DAYS) * random.standard_normal(len(times))
            for mode in MODES:
                events = Tracker("constant", seasonality=mode).update_many(returns, times).breaks
                found[mode] += sum(event.seq > first for event in events)
        off, auto = (2500 * count / (streams * (len(times) - first)) for count in found.values())
        print(f"| {name} | {off:.1f} | {auto:.1f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds one CSV file a series")
    real_bars(parser.parse_args().folder)
    simulated_bars()


if __name__ == "__main__":
    main()
