"""When an asset's returns were made, whichever way its vendor stamps them. All in nanoseconds."""

from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from volwatch.records.zones import wall_clock
from volwatch.settings import Settings
from volwatch_engine.clock.cadence import cadence_of
from volwatch_engine.clock.units import DAILY, DAY, DAY_ENDS, HOUR, MINUTE, WEEK

Times = NDArray[np.int64]
Number = TypeVar("Number", int, Times)

MONTH, QUARTER, YEAR = 30 * DAY, 91 * DAY, 365 * DAY
FRIDAY, SATURDAY, SUNDAY = 4, 5, 6
NIGHTS = 3  # What nights add to `Timeline.rest`.
_NUMBER_STEP = 1000
_LONGEST_SHARED = 20_000  # Times. A longer timeline is not kept for other assets.
# The least step that counts as each of the calendar's, and those steps in months.
_LEAST = np.array([DAILY, 5 * DAY, 25 * DAY, 80 * DAY, 300 * DAY])
_CALENDAR = np.array([DAY, WEEK, MONTH, QUARTER, YEAR])
_MONTHS = {MONTH: 1, QUARTER: 3, YEAR: 12}
_RECENT = 10  # Returns among which a weekend's shows that the asset trades then.
# In UTC, a midnight east of Greenwich is this late in the day before. Europe's are the latest.
_EASTERN_MIDNIGHTS, _EUROPEAN_MIDNIGHTS, _INDIAN_MIDNIGHT = 13 * HOUR, 22 * HOUR, 37 * HOUR // 2


class Stamps(IntEnum):
    """What an asset's times are."""

    GIVEN = 0
    BAR_ENDS = 1
    NUMBERS = 2  # See `numbered`.


class Timeline(NamedTuple):
    """A column for each thing that is known at each of an asset's returns.

    Attributes
    ----------
    moments
        When it was made. A daily one is within its date in UTC, and a longer one at the very end of
        its week or month.
    steps
        By the asset's clock. From a day up, they are the calendar's.
    rest
        How much of the week the asset is closed: 1 for each day of the weekend, and `NIGHTS`.
    awaited
        Whether another return is sure to come one step later, within a session.
    """

    moments: Times
    steps: Times
    rest: Times
    awaited: NDArray[np.bool_]


def numbered(seq: Number) -> Number:
    """What stands for a time in a plain sequence, so that the nth returns go together."""
    return seq * _NUMBER_STEP


def weekday(times: Number) -> Number:
    """Monday is 0."""
    return (times // DAY + 3) % 7


def timeline_of(times: Times, stamps: Stamps, settings: Settings) -> Timeline:
    """The timeline of an asset whose returns have these times. Those of a market share theirs."""
    make = _timeline if len(times) <= _LONGEST_SHARED else _timeline.__wrapped__
    return make(times.tobytes(), stamps, settings.timezone, settings.day_ends)


@lru_cache(maxsize=16)
def _timeline(packed: bytes, stamps: Stamps, zone: str, day_ends: str | None) -> Timeline:
    times = np.frombuffer(packed, np.int64).copy()
    if stamps is Stamps.NUMBERS:
        none = np.zeros(len(times), np.int64)
        return Timeline(times, none + _NUMBER_STEP, none, none.astype(bool))
    cadence = cadence_of(times)
    steps = np.where(cadence["step"] > 0, cadence["step"], DAY)
    is_daily = steps >= DAILY
    # A bar that ends at midnight belongs to the day before.
    moments = times - (stamps is Stamps.BAR_ENDS)
    if is_daily.any():
        steps[is_daily] = _CALENDAR[_LEAST.searchsorted(steps[is_daily], "right") - 1]
        moments[is_daily] = _dated(times[is_daily], moments[is_daily], zone, day_ends)
        if (is_long := steps > DAY).any():
            moments[is_long] = calendar_span(moments[is_long], steps[is_long])[1] - 1
        # Live prices may follow a download's row for the same day.
        is_overtaken = moments > np.minimum.accumulate(moments[::-1])[::-1]
        moments = np.maximum.accumulate(np.where(is_overtaken, np.minimum(times, moments), moments))
    days = weekday(moments)
    rest = NIGHTS * cadence["has_nights"] + 2 - _lately(days == SATURDAY) - _lately(days == SUNDAY)
    return Timeline(moments, steps, rest, cadence["regular"] & ~cadence["closing"])


def calendar_span(moments: Times, steps: Times) -> tuple[Times, Times]:
    """The start of each moment's day, week or longer unit of the calendar, and that of the next."""
    starts = moments - moments % DAY - np.where(steps == WEEK, weekday(moments) * DAY, 0)
    ends = starts + steps
    for step, months in _MONTHS.items():
        if (own := steps == step).any():
            month = moments[own].view("M8[ns]").astype("M8[M]").view(np.int64) // months * months
            starts[own], ends[own] = (
                each.view("M8[M]").astype("M8[ns]").view(np.int64)
                for each in (month, month + months)
            )
    return starts, ends


def _dated(times: Times, moments: Times, zone: str, day_ends: str | None) -> Times:
    """Daily moments, with each midnight moved to the close of the date that it stands for."""
    local = wall_clock(times, zone)
    is_date = (moments % DAY == 0) | ((local % DAY == 0) & (moments == times))
    dates = np.where(moments % DAY == 0, moments, local)
    is_eastern = _are_eastern_midnights(times, moments) & ~is_date
    dates = np.where(is_eastern, moments - moments % DAY + DAY, dates)
    if not (is_date | is_eastern).any():
        return moments
    hours, minutes = map(int, (day_ends or "0:0").split(":"))
    closes = dates + ((hours * HOUR + minutes * MINUTE or DAY) if day_ends else DAY_ENDS)
    closes -= wall_clock(closes, zone) - closes
    return np.where(is_date | is_eastern, closes.clip(dates, dates + DAY - 1), moments)


def _are_eastern_midnights(times: Times, moments: Times) -> NDArray[np.bool_]:
    """They look like closes, but a week of them runs from Sunday to Thursday."""
    of_day = moments % DAY
    could_be = (of_day >= _EASTERN_MIDNIGHTS) & ((times % HOUR == 0) | (of_day == _INDIAN_MIDNIGHT))
    days = weekday(moments[could_be])
    sundays, fridays = np.count_nonzero(days == SUNDAY), np.count_nonzero(days == FRIDAY)
    if sundays > 2 * fridays:
        return could_be
    return (
        could_be & (of_day >= _EUROPEAN_MIDNIGHTS) & (moments == times) & (fridays <= 2 * sundays)
    )


def _lately(marks: NDArray[np.bool_]) -> Times:
    """1 where any of the last few is marked."""
    counts = np.cumsum(marks.astype(np.int64))
    counts[_RECENT:] -= counts[:-_RECENT].copy()
    return np.minimum(counts, 1)
