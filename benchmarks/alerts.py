"""Breaks: false alarms, delays, FOCuS at equal false-alarm rates, and real markets.

    python -m benchmarks.alerts FOLDER

Needs changepoint-online (GPL, so never a dependency). Seeded; takes about three minutes.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from changepoint_online import Focus, Gamma
from numpy.typing import NDArray

from volwatch.files import read_file
from volwatch.records.times import parse_time
from volwatch.returns import returns_of
from volwatch.settings import Settings
from volwatch_engine.alerts import thresholds
from volwatch_engine.alerts.calibration import false_breaks
from volwatch_engine.alerts.laws import LAWS, Law, garch
from volwatch_engine.alerts.series import find_breaks, find_events

Floats = NDArray[np.float64]

EVERY = 2500
LIMITS = thresholds(EVERY)
LONGEST_WAIT = 400
OTHER_LAWS = {"garch 0.08, 0.91": partial(garch, alpha=0.08, beta=0.91)}
# The power of the absolute return that FOCuS is given, and the shape of its gamma law.
PEERS = {"FOCuS on squares": (2, 0.5), "FOCuS on absolute returns": (1, 1.0)}
DAYS = {
    "sp500": ["1987-10-19", "2008-09-29", "2020-02-27"],
    "fx_eurchf": ["2015-01-15"],
    "fx_gbpusd": ["2016-06-24"],
}


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells: object) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def our_first(returns: Floats) -> float:
    """The seq of the first break, or infinity."""
    found = find_breaks(returns, LIMITS)["seq"]
    return found[0] if len(found) else np.inf


def focus(returns: Floats, power: int, shape: float) -> Iterator[float]:
    detector = Focus(Gamma(shape=shape))
    # The peer fails on a value so small that its running sum does not move.
    for value in np.maximum(np.abs(returns) ** power, 1e-9).tolist():
        detector.update(value)
        yield detector.statistic()


def focus_first(returns: Floats, power: int, shape: float, threshold: float) -> float:
    statistics = enumerate(focus(returns, power, shape), 1)
    return next((seq for seq, statistic in statistics if statistic > threshold), np.inf)


def delay(
    first: Callable[[Floats], float], law: Law, before: int, scale: float, trials: int
) -> str:
    """The median over the trials that had no false alarm before the change."""
    random, delays = np.random.default_rng(21), []
    for _ in range(trials):
        returns = law(random, before + LONGEST_WAIT)
        returns[before:] *= scale
        delays.append(first(returns) - before)
    return f"{np.median([each for each in delays if each > 0]):.0f}"


def our_next(returns: Floats, before: int) -> float:
    """The seq of the first break after `before`, whatever was reported until then."""
    found = find_breaks(returns, LIMITS)["seq"]
    return min(found[found > before], default=np.inf)


def default_rate() -> None:
    random = np.random.default_rng(20)
    header(
        "Law",
        "False breaks per 2,500: new asset",
        "old asset",
        "Delay, doubled after 300",
        "after 2,000",
        "halved after 2,000",
    )
    for name, law in (LAWS | OTHER_LAWS).items():
        rates = [
            f"{false_breaks(random, law, 2000 * EVERY // length, length, LIMITS) / 2000:.2f}"
            for length in (EVERY, 100_000)
        ]
        delays = [
            delay(partial(our_next, before=before), law, before, scale, 2000)
            for before, scale in ((300, 2), (2000, 2), (2000, 0.5))
        ]
        row(name, *rates, *delays)


def other_rates() -> None:
    random = np.random.default_rng(22)
    header("`--false-alarm-every`", *(f"{name}: false breaks per N" for name in LAWS))
    for every, streams in ((100, 200), (500, 200), (25_000, 30), (250_000, 10)):
        counts = [
            false_breaks(random, law, streams, 10 * every, thresholds(every))
            for law in LAWS.values()
        ]
        row(f"{every:,}", *(f"{count / (10 * streams):.2f}" for count in counts))


def against_focus(streams: int = 400) -> None:
    """Give FOCuS, for each law, the threshold at which as many streams have a false alarm."""
    header("Law", "Streams with a false alarm", "volwatch", *(f"{p} (threshold)" for p in PEERS))
    for name, law in LAWS.items():
        random = np.random.default_rng(23)
        quiet = [law(random, EVERY) for _ in range(streams)]
        share = np.mean([our_first(returns) < np.inf for returns in quiet])
        cells = [delay(our_first, law, 500, 2, 600)]
        for power, shape in PEERS.values():
            threshold = np.quantile([max(focus(each, power, shape)) for each in quiet], 1 - share)
            first = partial(focus_first, power=power, shape=shape, threshold=threshold)
            cells.append(f"{delay(first, law, 500, 2, 600)} ({threshold:.1f})")
        row(name, f"{share:.0%}", *cells)


def cost() -> None:
    returns = np.random.default_rng(24).standard_normal(50_000)
    start = time.process_time()
    find_events(returns, LIMITS)
    middle = time.process_time()
    max(focus(returns, 2, 0.5))
    print(
        f"\nA FOCuS update costs {(time.process_time() - middle) / (middle - start):.0f} of ours."
    )


def markets(folder: Path) -> None:
    header("Series", "Breaks a year", "Day", "Events within ten trading days")
    for name, days in DAYS.items():
        rows = read_file(folder / f"{name}.csv", Settings())
        ((times, returns, *_),) = returns_of(rows, Settings()).values()
        found = find_events(returns, LIMITS)
        years = (times[-1] - times[0]) / (365.25 * 86_400e9)
        for day in days:
            offsets = found["seq"] - 1 - np.searchsorted(times, parse_time(day))
            near = [
                f"{'shock' if is_shock else 'break'} at {offset:+d}"
                for offset, is_shock in zip(offsets, found["is_shock"], strict=True)
                if abs(offset) <= 10
            ]
            row(name, f"{(found['is_shock'] == 0).sum() / years:.2f}", day, ", ".join(near))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds one CSV file a series")
    markets(parser.parse_args().folder)
    default_rate()
    other_rates()
    against_focus()
    cost()


if __name__ == "__main__":
    main()
