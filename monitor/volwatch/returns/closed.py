"""Correcting a value that is older than the tape: its return tells all that is left of it."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise
from math import isnan, nan

from msgspec.structs import replace

from volwatch.records.observations import Observation
from volwatch.records.rejects import Reason, Refusal
from volwatch.records.times import DAY, format_time
from volwatch.returns.adjustments import Adjustments, noted, total
from volwatch.returns.bars import remeasuring
from volwatch.returns.changes import change, origin_of
from volwatch.returns.measures import measure_of
from volwatch.returns.past import CORRECTION_WINDOW, PastReturn, with_origin
from volwatch.returns.price_state import Adjustment, AgendaItem, BarSummary, PriceState
from volwatch.settings.intake import Intake

# A value is added only this many of the shortest steps from the others. Else its time is mistaken.
_ROOM = 0.75
_GAPS_FOR_A_STEP = 8


def amend(
    given: Observation, end: int, state: PriceState, returns: list[PastReturn], settings: Intake
) -> list[PastReturn]:
    """The `returns` with `given` in the period up to `end`. `state` moves with them."""
    rows = with_origin(returns, state)
    place = _place_for(given, end, rows, settings)
    old = rows[place]
    has_start = (
        old.price is None or isnan(old.value) or (place and rows[place - 1].price is not None)
    )
    if not has_start or any(row.final for row in rows[place:]):
        raise too_old(given)
    rows[place] = _with(given, old, settings)
    for at, row in enumerate(rows[place : place + 2], place):
        before = rows[at - 1].price if at else None
        if before is not None and row.price is not None:
            value = change(before, row.price, settings.differences, row.adjust or 1.0)
            if value is not None and (value != row.value or (at == place and row != old)):
                rows[at] = remeasuring.along_path(replace(row, value=value), state.trading)
    amended = [row for row in rows if not isnan(row.value)]
    state.count += len(amended) - len(returns)
    _follow(state, rows, place)
    return amended


def _place_for(given: Observation, end: int, rows: list[PastReturn], settings: Intake) -> int:
    """That of its period's row. If there is none, an empty one is put in."""
    matches = [at for at, row in enumerate(rows) if row.timed and row.stamp == given.time]
    matches += [at for at, row in enumerate(rows) if row.timed and row.time == end]
    if matches:
        return matches[0]
    if only_adjusts(given) or not settings.bar:
        check_room(given, [row.stamp for row in rows])
    place, price = sum(row.time < end for row in rows), given.value if given.is_price else None
    empty = PastReturn(nan, end, price, given_time=given.time, agenda=agenda_at(end, rows))
    rows.insert(place, empty)
    return place


def _with(given: Observation, row: PastReturn, settings: Intake) -> PastReturn:
    """The row of the period that `given` falls in, with that in it."""
    if row.of_several and row.price is None:
        raise Refusal(Reason.NOTHING_TO_CORRECT, "its bar is a sum of returns, and has closed")
    check_kind(given, row.price is not None)
    is_alone = given.time == row.stamp and not (row.of_several or row.summary)
    told = adjustments_of(row)
    if given.adjust or (is_alone and given.correct):
        told = noted(told, Adjustment(given.time, given.adjust or 1.0), replacing=True)
    new = replace(row, adjust=None if total(told) == 1.0 else total(told))
    if given.time >= row.stamp and not only_adjusts(given):
        new.given_time = None if given.time == row.time else given.time
        setattr(new, "price" if given.is_price else "value", given.value)
        # The wrong value is in the measure of a bar of several too.
        measure = measure_of(given, settings.differences)
        has_measure = settings.measures == "auto" and not (row.of_several or isnan(measure))
        new.measure = measure if has_measure else None
    if row.summary or any(each.time != new.stamp for each in told):
        new.summary = replace(row.summary or BarSummary(), adjustments=told)
    return remeasuring.with_tick(given, row, new, settings.differences)


def _follow(state: PriceState, rows: list[PastReturn], changed: int) -> None:
    """Let a price state go on from amended rows."""
    for row in rows:
        if isnan(row.value) and row.price is not None:
            measure = row.measure or nan
            state.origin = origin_of(row.time, row.price, row.stamp, row.adjust or 1.0, measure)
    if changed == len(rows) - 1:
        last = rows[changed]
        state.price, state.given_time, state.time = last.price, last.stamp, last.time
        state.last_return = last.value if last.price is None else None


def adjustments_of(row: PastReturn) -> Adjustments:
    """Those that make up a row's `adjust`."""
    if row.summary and row.summary.adjustments:
        return row.summary.adjustments
    return (Adjustment(row.stamp, row.adjust),) if row.adjust else ()


def time_to_adjust(row: PastReturn, time: int) -> int:
    """Where in a bar an `adjust` goes. One that names the whole bar replaces the bar's own."""
    told = adjustments_of(row)
    if time > row.stamp or time % DAY == 0:
        return told[0].time if told else min(time, row.stamp)
    return time


def agenda_at(time: int, rows: Sequence[PastReturn]) -> tuple[AgendaItem, ...]:
    """That of the row which covers a time."""
    return next((row.agenda for row in rows if row.time >= time), ())


def only_adjusts(given: Observation) -> bool:
    """Whether a correction gives `adjust` and no price."""
    return given.correct and given.adjust is not None and isnan(given.value)


def check_kind(given: Observation, is_price: bool) -> None:
    """Refuse a return in place of a price, or the reverse."""
    if given.is_price != is_price:
        kind = "a price" if is_price else "a return"
        raise Refusal(Reason.RETURN_AND_PRICE, f"what was given for that time is {kind}")


def check_room(given: Observation, times: list[int]) -> None:
    """Refuse to add a value beside one that it is more likely meant to replace."""
    if only_adjusts(given):
        raise nothing_at(given, "`adjust` goes with the first price after the event")
    times = sorted(set(times))
    gaps = [later - earlier for earlier, later in pairwise(times)]
    step = min(gaps) if len(gaps) >= _GAPS_FOR_A_STEP else 0
    place = bisect_left(times, given.time)
    for time in times[max(place - 1, 0) : place + 1]:
        is_same_day = step > _ROOM * DAY and time // DAY == given.time // DAY
        if abs(time - given.time) < _ROOM * step or is_same_day:
            raise nothing_at(given, f"the nearest value is at {format_time(time)}")


def nothing_at(given: Observation, advice: str) -> Refusal:
    """The refusal of a correction for a time that has no value, and no room for one."""
    detail = f"nothing was taken for {format_time(given.time)}; {advice}"
    return Refusal(Reason.NOTHING_TO_CORRECT, detail)


def too_old(given: Observation) -> Refusal:
    """The refusal of a correction that is out of reach."""
    return Refusal(
        Reason.TOO_OLD_TO_CORRECT,
        f"{format_time(given.time)} is before the last {CORRECTION_WINDOW} returns, or before an "
        "upgrade; to reload the asset, run `volwatch reset`, then `volwatch feed` its right "
        "history",
    )
