"""The kinds of return that are scored apart, since an average can hide one that is badly wrong.

Each function in `GROUPINGS` sorts the returns that follow the scored rows. It gives the name of
each kind, which must read well after "returns", and a mask over those rows.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from volwatch.backtest.walk import Walk
from volwatch.records.announcements import HOLIDAY
from volwatch.records.times import DAY
from volwatch_engine.clock.units import NIGHT, WEEKEND

Rows = NDArray[np.int64]
Kinds = dict[str, NDArray[np.bool_]]

_WEEKDAYS = ("Mondays", "Tuesdays", "Wednesdays", "Thursdays", "Fridays", "Saturdays", "Sundays")
_FIRST_WEEKDAY = 3  # 1970 began on a Thursday.
_EXTREME = 0.2  # The share of forecasts that count as low, and as high.


def _by_closure(walk: Walk, rows: Rows) -> Kinds:
    closed, spans = walk.closure[rows + 1], walk.times[rows + 1] - walk.times[rows]
    return {
        "in the session": ~closed,
        "across breaks": closed & (spans < NIGHT),
        "across nights": closed & (spans >= NIGHT) & (spans < WEEKEND),
        "across weekends": closed & (spans >= WEEKEND),
    }


def _by_announcement(walk: Walk, rows: Rows) -> Kinds:
    """An event with a bare date has two returns: that day's and the next."""
    kinds = {
        "after holidays" if kind == HOLIDAY else f"at {kind}": np.isin(rows + 1, places)
        for kind, places in sorted(walk.announced.items())
    }
    return kinds | {"with nothing announced": ~np.any([*kinds.values()], axis=0)} if kinds else {}


def _by_weekday(walk: Walk, rows: Rows) -> Kinds:
    steps = walk.step[rows + 1]
    has_one = (steps > 0) & (steps < WEEKEND)
    weekdays = (walk.clock[rows + 1] // DAY + _FIRST_WEEKDAY) % 7
    return {f"on {name}": has_one & (weekdays == day) for day, name in enumerate(_WEEKDAYS)}


def _by_volatility(walk: Walk, rows: Rows) -> Kinds:
    """By the annualised forecast if there is one, since that leaves the time of day out."""
    level = walk.annualised[rows]
    if not np.isfinite(level).all():
        level = walk.own.variance[rows]
    low, high = np.quantile(level, [_EXTREME, 1 - _EXTREME])
    return {
        "at low volatility": level < low,
        "at usual volatility": (level >= low) & (level <= high),
        "at high volatility": level > high,
    }


GROUPINGS: tuple[Callable[[Walk, Rows], Kinds], ...] = (
    _by_announcement,
    _by_closure,
    _by_weekday,
    _by_volatility,
)


def kinds_of(walk: Walk, rows: Rows) -> dict[str, Rows]:
    """The rows before each kind of return. A kind with none of them, or with all, is left out."""
    return {
        name: rows[mask]
        for grouping in GROUPINGS
        for name, mask in grouping(walk, rows).items()
        if mask.any() and not mask.all()
    }
