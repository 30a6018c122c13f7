"""How often real returns pass their VaR across closures, and what weekday factors gain."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from harness.accuracy import FIT_LENGTH, qlike
from volwatch import Tracker
from volwatch.files import read_file
from volwatch.records.observations import NO_TIME
from volwatch.records.times import DAY
from volwatch.returns import Series, returns_of
from volwatch.settings import validate
from volwatch.tracking.opening import open_bank
from volwatch.tracking.timing import run_series

HOUR = DAY // 24
STEPS = 10


@dataclass
class Share:
    """Of so many returns, how many passed either side's 99% VaR."""

    passed: int
    count: int

    @property
    def rate(self) -> float:
        return self.passed / self.count

    def __str__(self) -> str:
        return f"{self.rate:.1%} of {self.count:,}" if self.count else ""


def read_series(path: Path, **options: object) -> Series:
    settings = validate(options)
    (series,) = returns_of(read_file(str(path), settings), settings).values()
    return series


def beyond_var(path: Path, **options: object) -> dict[str, Share]:
    """By kind of return, after the first 500. Kinds go by the spans, not by the engine's view.

    The moves are the whole ones, so nothing is gained by taking a closure for missing data.
    """
    settings = validate({"horizons": (1, STEPS), "risk_levels": (0.99,), **options})
    series, bank = read_series(path, **options), open_bank(settings, threads=1)
    rows = run_series(bank, bank.add(), series, slice(None), settings.timezone)
    rows, moves = rows[FIT_LENGTH - 1 : -1], series.returns[FIT_LENGTH:]
    spans = np.diff(series.times)[FIT_LENGTH - 1 :]
    step = np.median(spans)
    is_night, is_weekend = (spans - step >= 3 * HOUR) & (spans < 40 * HOUR), spans >= 40 * HOUR
    passed = (-moves > rows["var"][:, 0]) | (moves > rows["short_var"][:, 0])

    sums = sliding_window_view(moves, STEPS).sum(axis=1)
    var, _, short_var, _ = rows["horizon_risk"][: len(sums)].T
    sum_passed = (-sums > var) | (sums > short_var)
    is_across = sliding_window_view(is_night | is_weekend, STEPS).any(axis=1)
    kinds = {
        "session": passed[spans == step],
        "nights": passed[is_night],
        "weekends": passed[is_weekend],
        "ten steps across": sum_passed[is_across],
    }
    return {kind: Share(passed=int(each.sum()), count=len(each)) for kind, each in kinds.items()}


@dataclass
class WeekdayGain:
    """A daily series' change in QLIKE from `--seasonality off` to `auto`. Lower is better."""

    name: str
    trades_every_day: bool
    change: float


def weekday_gains(folder: Path) -> Iterator[WeekdayGain]:
    for path in sorted(folder.glob("*.csv")):
        if path.stem.startswith(("intraday_", "ticks_")):
            continue
        series = read_series(path)
        if series.times[0] == NO_TIME:
            continue
        dates, losses = series.times.view("datetime64[ns]"), {}
        for mode in ("off", "auto"):
            history = Tracker(seasonality=mode).update_many(series.returns, dates)
            losses[mode] = qlike(history.variance, series.returns, 1)
        days_a_week = 7 * DAY / np.diff(series.times).mean()
        yield WeekdayGain(path.stem, days_a_week > 6, change=losses["auto"] - losses["off"])
