"""The variance of any stretch of time: that of the open time in it, and of the closures.

`measure` adds it up between two times, and a `CURSOR` walks through the returns to come. Times are
local. Open time's variance is in steps, and a closure's is a share of a week's sessions.
"""

import numpy as np

from volwatch_engine.clock import (
    agenda,
    closures,
    position,
    sampling,
    seasonality,
    timetable,
    weekdays,
)
from volwatch_engine.clock.timetable import CLOSURE, LONGEST_HOLIDAY, NEVER, OVERTIME, PUNCTUAL
from volwatch_engine.clock.units import DAY, HOUR, NIGHT, WEEK, WEEKEND
from volwatch_engine.jit.compiler import kernel
from volwatch_engine.jit.memory import Record, stack_record

STRETCH = np.dtype(
    [
        ("agenda", "i8"),  # The address of the items that are near, if they are to count.
        ("announced", "i8"),  # How many early closes and holidays are in it.
        ("open_time", "i8"),  # A closure counts as one step of it, which is its return's.
        ("open_variance", "f8"),  # Without those steps.
        ("last_steps", "f8"),  # The variance of those.
        ("closures", "f8"),  # How many. One that is covered in part counts in part.
        ("closed_variance", "f8"),
        ("kind", "i8"),  # Of the last.
        ("longest", "i8"),  # The length of the longest.
    ]
)
CURSOR = np.dtype(
    [
        ("agenda", "i8"),
        ("time", "i8"),  # Of a return.
        ("opening", "i8"),  # Its number among the first of a session, or 0.
        ("opened", "i8"),  # When that session began.
        ("closes", "i8"),  # Whether it crosses a closure.
        ("closed_variance", "f8"),  # Of that closure.
        ("next", CLOSURE),
    ]
)


@kernel
def open_factor(asset: Record, time: int, opening: int) -> float:
    """The variance factor of a step of open time that ends at `time`."""
    factor = weekdays.factor(asset.weekdays, position.day_of(asset.clock, time))
    if position.is_intraday(asset.clock):
        factor *= seasonality.factor(asset.seasonality, time, opening)
    return factor


@kernel
def measure(asset: Record, start: int, end: int, step: int, stretch: Record) -> None:
    """Fill in a blank `STRETCH` for the time from the asset's last return, at `start`, to `end`."""
    if asset.clock.daily:
        stretch.open_time = end - start
        if step < WEEKEND:
            first, days = position.day_of(asset.clock, start) + 1, (end - start) // DAY
            stretch.open_time -= weekdays.closed_among(asset.weekdays, first, days) * DAY
            for day in range(1, days if stretch.agenda else 0):
                stretch.announced += _is_daily_holiday(asset, stretch.agenda, end - day * DAY)
        return
    stop = min(end, start + LONGEST_HOLIDAY)
    closure, time = stack_record(CLOSURE), start
    near = stretch.agenda
    while time < stop and first_closure(asset, near, time, stop - 1, time == start, stop, closure):
        _add_open_time(asset, time, closure.start, step, stretch)
        length = closure.end - closure.start
        covered = (min(closure.end, stop) - max(closure.start, time)) / length
        stretch.kind, stretch.longest = closures.kind_of(length), max(stretch.longest, length)
        stretch.open_time += step
        stretch.closures += covered
        stretch.announced += closure.announced
        stretch.last_steps += open_factor(asset, closure.end, 0)
        stretch.closed_variance += covered * closures.share(asset.closures, stretch.kind)
        time = closure.end
    _add_open_time(asset, time, stop, step, stretch)
    if stop < end:
        whole = (end - start) / (stop - start)  # The later weeks are like those.
        stretch.open_time = round(stretch.open_time * whole)
        stretch.open_variance *= whole
        stretch.closures *= whole
        stretch.closed_variance *= whole


@kernel
def first_closure(
    asset: Record, near: int, time: int, latest: int, is_now: bool, traded: int, closure: Record
) -> bool:
    """Find the first closure from `time` to `latest`, in the timetable or among the items `near`.

    If that time `is_now`, one may be overdue. `traded` is when the asset did so next, or `NEVER`
    if that is yet to be seen. A holiday whose noon is later than that has closed nothing.
    """
    table = asset.timetable
    earliest = min(max(time - OVERTIME, table.reopened), time) if is_now else time
    since = max(earliest, time - _look_back(asset))
    closure.announced = 0
    while timetable.find(table, earliest, time, latest, closure):
        if closure.end - asset.sampling.step > time:
            break
        earliest = closure.start + 1
    if near:
        _close_early(asset, near, since, min(latest, closure.start), closure)
        last_noon = traded if traded == NEVER else traded + position.shift(asset.clock)
        _skip_holidays(asset, near, since, latest, last_noon, closure)
    return closure.start != NEVER


@kernel
def note_early_close(asset: Record, near: int, last: int) -> None:
    """Take the time of a session's `last` return, to learn how it stands to an announced close."""
    step, table = asset.sampling.step, asset.timetable
    last += position.shift(asset.clock)
    close = agenda.first_of(near, agenda.CLOSE, last - _look_back(asset), last + step)
    if close != NEVER:
        table.has_closed_early, table.close_lead = True, close - last


@kernel
def _look_back(asset: Record) -> int:
    """How long after an announced close the last return may be: a bar's end can be past it."""
    return min(max(asset.sampling.step - 1, PUNCTUAL), agenda.LOOK_BACK)


@kernel
def _close_early(asset: Record, near: int, earliest: int, latest: int, closure: Record) -> None:
    """Put an announced close in the closure's place. It lasts until the next day begins."""
    shift, step = position.shift(asset.clock), asset.sampling.step
    close = agenda.first_of(near, agenda.CLOSE, earliest + shift, latest + shift + step)
    if close == NEVER:
        return
    close, night = close - shift, stack_record(CLOSURE)
    _day_end(asset, close - step, night)
    start = close - _close_lead(asset, close, night.start) - 1
    if start <= latest:
        closure.start, closure.announced = start, 1
        closure.end = night.end if asset.timetable.rows and night.end > start else start + DAY


@kernel
def _close_lead(asset: Record, close: int, usual_close: int) -> int:
    """How long before an announced close the last return is stamped, as bars' starts are.

    Until one has shown that, it is what the usual last stamp lacks of a round time.
    """
    step = asset.sampling.step
    if asset.timetable.has_closed_early:
        lead = asset.timetable.close_lead
    elif step < PUNCTUAL:
        lead = -usual_close % PUNCTUAL
    else:
        lead = (close - usual_close) % min(2 * step, HOUR)
    return lead if abs(lead) <= step else 0


@kernel
def _skip_holidays(
    asset: Record, near: int, earliest: int, latest: int, last_noon: int, closure: Record
) -> None:
    """Lengthen the end of a day by each session whose middle falls on a holiday."""
    shift, night = position.shift(asset.clock), stack_record(CLOSURE)
    latest = min(latest, closure.start)
    ends_day = _close_for_holiday(asset, near, earliest, latest, last_noon, closure)
    if closure.start == NEVER:
        return
    ends_day |= closure.announced > 0 or closure.end - closure.start >= NIGHT
    while ends_day and closure.end - closure.start <= LONGEST_HOLIDAY:
        _day_end(asset, closure.end, night)
        middle = closure.end + (night.start - closure.end) // 2 + shift
        if not agenda.is_holiday(near, middle, last_noon):
            return
        closure.end = night.end
        closure.announced += 1


@kernel
def _close_for_holiday(
    asset: Record, near: int, earliest: int, latest: int, last_noon: int, closure: Record
) -> bool:
    """Where a day that has no night ends before a holiday, put its end in the closure's place."""
    shift, eve = position.shift(asset.clock), stack_record(CLOSURE)
    last_noon = min(last_noon, latest + shift + DAY)
    noon = agenda.first_of(near, agenda.HOLIDAY, earliest + shift, last_noon)
    while noon != NEVER:
        if not _day_end(asset, noon - shift - DAY + 1, eve) and earliest <= eve.start <= latest:
            closure.start, closure.end = eve.start, eve.end
            return True
        noon = agenda.first_of(near, agenda.HOLIDAY, noon + 1, last_noon)
    return False


@kernel
def _day_end(asset: Record, time: int, night: Record) -> bool:
    """Find where the day of `time` ends, and tell whether a night follows.

    With no night, a day ends at the hour at which the weekend begins, or else at midnight.
    """
    step, has_weekend = asset.sampling.step, _next_night(asset, time, night)
    if has_weekend and night.start < time + DAY:
        return True
    pause = (night.end - night.start) % DAY if has_weekend else step
    ends = night.start if has_weekend else -position.shift(asset.clock)
    night.start = time + (ends - time) % DAY
    night.end = night.start + (pause if step < pause < NIGHT else step)
    return False


@kernel
def _next_night(asset: Record, time: int, night: Record) -> bool:
    """Find the first closure that is no mere break, within a week."""
    latest = time + WEEK
    while timetable.find(asset.timetable, time, time, latest, night):
        if night.end - night.start >= NIGHT:
            return True
        time = night.end
    return False


@kernel
def begin(asset: Record, near: int, steps: int, cursor: Record) -> None:
    """Put a cursor at the asset's last return, to be moved on so many times."""
    cursor.agenda, cursor.time = near, asset.clock.local
    cursor.opening, cursor.opened = asset.seasonality.bars, asset.seasonality.opens
    _look_for_closure(asset, steps, True, cursor)


@kernel
def advance(asset: Record, steps: int, cursor: Record) -> None:
    """Move a cursor on to the next return. `steps` more will follow."""
    step = asset.sampling.step
    cursor.closes = False
    if asset.clock.daily:
        is_days = step < WEEKEND
        cursor.time = next_day(asset, cursor.agenda, cursor.time) if is_days else cursor.time + step
    elif cursor.time + sampling.leeway(asset.sampling) > cursor.next.start:
        cursor.closes, length = True, cursor.next.end - cursor.next.start
        cursor.closed_variance = closures.share(asset.closures, closures.kind_of(length))
        cursor.time = cursor.opened = cursor.next.end
        cursor.opening = length >= NIGHT
        _look_for_closure(asset, steps, False, cursor)
    else:
        cursor.time += step
        cursor.opening = seasonality.next_opening(cursor.opening, cursor.opened, cursor.time)


@kernel
def next_day(asset: Record, near: int, time: int) -> int:
    """The same time on the next day on which daily returns come."""
    for later in range(time + DAY, time + LONGEST_HOLIDAY, DAY):
        is_open = weekdays.trades_on(asset.weekdays, position.day_of(asset.clock, later))
        if is_open and not _is_daily_holiday(asset, near, later):
            return later
    return time + LONGEST_HOLIDAY


@kernel
def _is_daily_holiday(asset: Record, near: int, time: int) -> bool:
    """Whether a daily return at `time`, a whole number of days from the last, would be on one."""
    days = (time - asset.clock.local + DAY // 2) // DAY
    return agenda.is_holiday(near, asset.clock.day_end - 1 + days * DAY, NEVER)


@kernel
def _look_for_closure(asset: Record, steps: int, is_now: bool, cursor: Record) -> None:
    step, cursor.next.start = asset.sampling.step, NEVER
    if position.is_intraday(asset.clock):
        latest = cursor.time + min(steps * step + sampling.leeway(asset.sampling), WEEK)
        first_closure(asset, cursor.agenda, cursor.time, latest, is_now, NEVER, cursor.next)


@kernel
def _add_open_time(asset: Record, start: int, end: int, step: int, stretch: Record) -> None:
    stride = max(step, seasonality.SLOT)
    stretch.open_time += max(end - start, 0)
    for time in range(start, end, stride):
        stop = min(time + stride, end)
        stretch.open_variance += open_factor(asset, stop, 0) * (stop - time) / step
