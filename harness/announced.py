"""What real schedules gain on real series."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from harness.accuracy import FIT_LENGTH
from harness.closures import STEPS, Share, read_series
from volwatch.files import read_file
from volwatch.files.schedules import read_schedule
from volwatch.records.announcements import Announcement
from volwatch.records.times import DAY, parse_time
from volwatch.returns import Series, returns_of
from volwatch.settings import validate
from volwatch.state.schedule import Schedule
from volwatch.tracking.opening import open_bank
from volwatch.tracking.timing import run_series

ZONE = "America/New_York"
HOUR = DAY // 24
FIRST_SCORED = parse_time("2018-01-01")


class Outcome(NamedTuple):
    """Of one series with one schedule. The shares are of the returns that truly had an event."""

    loss: float
    beyond_var: Share  # On either side.
    sums_beyond_var: Share  # Of ten returns, on the long side.
    shocks: int


class Comparison(NamedTuple):
    untold: Outcome
    told: Outcome
    a_week_off: Outcome


def stocks(folder: Path) -> Iterator[tuple[str, Comparison]]:
    """Daily closes with their earnings, from 2018."""
    settings = validate({"timezone": ZONE})
    earnings = read_schedule(folder / "scheduled" / "earnings.csv", settings)
    rows = read_file(str(folder / "scheduled" / "stocks.csv"), settings)
    for asset, series in returns_of(rows, settings).items():
        yield asset, compare(asset, series, earnings, int(series.times.searchsorted(FIRST_SCORED)))


def gold(folder: Path) -> Comparison:
    """Hourly closes with American releases. The file stamps its bars' starts, in Athens."""
    path = folder / "hourly" / "xauusd_1h.csv.gz"
    series = read_series(path, file_timezone="Europe/Athens", measures="off")
    series = series._replace(times=series.times + HOUR, given_times=series.given_times + HOUR)
    releases = read_schedule(folder / "scheduled" / "macro.csv", validate({}))
    return compare("gold", series, releases, FIT_LENGTH)


def compare(asset: str, series: Series, announced: list[Announcement], first: int) -> Comparison:
    """Scores the returns from the `first` on."""
    late = [replace(each, time=each.time + 7 * DAY) for each in announced]
    untold, told, off = (_rows(asset, series, each) for each in ([], announced, late))
    has_event = told["announced"][first:] > 0
    return Comparison(*(_outcome(rows[first - 1 :], has_event) for rows in (untold, told, off)))


def _rows(asset: str, series: Series, announced: list[Announcement]) -> NDArray[Any]:
    settings = validate({"horizons": (1, STEPS), "risk_levels": (0.99,), "timezone": ZONE})
    bank, schedule = open_bank(settings, threads=1), Schedule(ZONE)
    schedule.add(announced)
    return run_series(bank, bank.add(), series, slice(None), ZONE, schedule.agendas_of(asset))


def _outcome(rows: NDArray[Any], has_event: NDArray[np.bool_]) -> Outcome:
    before, after = rows[:-1], rows[1:]
    returns, variances = after["last_return"], before["variance"]
    sums = sliding_window_view(returns, STEPS).sum(axis=1)
    is_across = sliding_window_view(has_event, STEPS).any(axis=1)
    sum_passed = (-sums > before["horizon_risk"][: len(sums), 0])[is_across]
    passed = np.isfinite(after["beyond_var"][has_event])
    return Outcome(
        loss=float(np.mean(np.log(variances) + returns**2 / variances)),
        beyond_var=Share(int(passed.sum()), len(passed)),
        sums_beyond_var=Share(int(sum_passed.sum()), len(sum_passed)),
        shocks=int(np.count_nonzero(after["shock"]["direction"][has_event])),
    )
