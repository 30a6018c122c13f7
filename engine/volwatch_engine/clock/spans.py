"""What the span that has just ended means for its return, and what it teaches the clock.

A span is measured in open time. If it holds more than the asset's usual few steps, data is missing,
unless it ends as a session opens: then it was an early close or a holiday.
"""

import numpy as np

from volwatch_engine.clock import position, sampling, scale, seasonality, timetable, week, weekdays
from volwatch_engine.clock import year as years
from volwatch_engine.clock.sampling import FAR
from volwatch_engine.clock.timetable import LONGEST_HOLIDAY, OVERTIME, PUNCTUAL
from volwatch_engine.clock.units import DAILY, DAY, HOUR, LONGEST_SPAN, NIGHT, WEEK, WEEKEND
from volwatch_engine.jit.compiler import kernel
from volwatch_engine.jit.memory import Record, assign, stack_record

# What a span is.
STEP, CLOSURE, MISSING, NEW_STEP = range(4)

SPAN = np.dtype(
    [
        ("length", "i8"),
        ("kind", "i8"),
        ("steps", "f8"),  # How many it holds. For a `NEW_STEP`, its variance in the old ones.
        ("stretch", week.STRETCH),  # Blank unless it is a gap.
    ]
)

_DAILY_HOLIDAY = 2 * WEEK  # Daily returns have no open to show that a longer span was a holiday.
_UNSETTLED = WEEK + DAY
_TIMETABLE, _WEEKDAYS = timetable.PART.state, weekdays.PART.state


@kernel
def follow(asset: Record, plan: Record, context: Record, usual: float, span: Record) -> None:
    """Move the clock on to the return's time, and fill in `span`. `usual` is the mean size."""
    clock, beat = asset.clock, asset.sampling
    start, last_span = clock.local, beat.span
    length = span.length = _length(asset, context.time)
    clock.time, clock.local = context.time, context.local - position.shift(clock)
    clock.day_end = position.day_end(plan, context)
    if not length:
        return
    # Bars are a first guess at the step, but a day under short bars is a night or a daily close.
    step = beat.step or (plan.bar if length < DAILY or plan.bar >= DAILY else 0)
    is_punctual = sampling.is_punctual(beat) or not beat.step
    is_gap = step > 0 and length > sampling.longest_step(beat, step, is_punctual)
    if is_gap:
        span.stretch.agenda = context.agenda
        _judge_gap(asset, start, step, is_punctual, span)

    was_punctual = sampling.is_punctual(beat)
    ends_session = span.kind == CLOSURE and last_span < max(NIGHT, FAR * step)
    last_span = 0 if clock.reopened and span.kind == MISSING else last_span
    old_step = sampling.follow(beat, length, plan.bar)
    if old_step:
        _change_step(asset, old_step, usual)
        context.new_step = True
        span.kind, span.steps = STEP, max(length / beat.step, 1.0)
    elif not sampling.is_known(beat):
        years.restart(asset.year, beat.step)
    elif was_punctual and not ends_session and _is_like_a_new_step(beat, last_span, step):
        span.kind, span.steps = NEW_STEP, years.variance_ratio(asset.year, step, length)
    if clock.daily != (beat.step >= DAILY):
        position.set_daily(clock, beat.step >= DAILY)
        assign(asset.weekdays, stack_record(_WEEKDAYS))
    elif not old_step and span.kind != NEW_STEP:
        _learn(asset, start, is_gap, span)
    position.pass_time(clock, length)
    clock.reopened = span.kind == CLOSURE


@kernel
def _length(asset: Record, time: int) -> int:
    last = asset.clock.time
    if not asset.clock.follows or time <= last:
        return 0
    length = time - last if float(time) - float(last) < LONGEST_SPAN else LONGEST_SPAN
    return sampling.in_whole_days(asset.sampling, length)


@kernel
def _judge_gap(asset: Record, start: int, step: int, is_punctual: bool, span: Record) -> None:
    clock, stretch = asset.clock, span.stretch
    is_opening = False
    if step < DAILY and NIGHT <= span.length <= LONGEST_HOLIDAY:
        late = _follow_summer_time(asset, span.length)
        is_opening = abs(late) <= OVERTIME
    # On a clock that summer time has moved, the gap is as long as it looks.
    end = clock.local if abs(clock.local - start - span.length) <= HOUR else start + span.length
    week.measure(asset, start, start + span.length if step >= DAILY else end, step, stretch)
    span.steps = max(stretch.open_time / step, 1.0)
    is_missing = stretch.open_time > sampling.longest_pause(asset.sampling, step, is_punctual)
    if step >= DAILY:
        is_missing &= span.length - stretch.announced * DAY > _DAILY_HOLIDAY
        span.kind, span.steps = (MISSING, span.steps) if is_missing else (STEP, 1.0)
    elif is_opening or stretch.announced or (stretch.closures and not is_missing):
        span.kind = CLOSURE
    elif is_missing:
        span.kind = MISSING


@kernel
def _follow_summer_time(asset: Record, length: int) -> int:
    """Move the clock with a session that opens an hour early or late after a weekend.

    That is what summer time looks like on another zone's clock. A wrong guess is undone at the next
    open. Gives how late the session has opened.
    """
    clock = asset.clock
    late = timetable.lateness(asset.timetable, clock.local)
    move = HOUR if late > 0 else -HOUR
    shift = clock.summer_shift + move
    if abs(abs(late) - HOUR) <= PUNCTUAL and (not shift or (length > WEEKEND and shift == move)):
        clock.summer_shift, clock.local = shift, clock.local - move
    return late


@kernel
def _is_like_a_new_step(beat: Record, last_span: int, step: int) -> bool:
    """Whether the newest span is far too short for the step, or the second that is far too long."""
    if sampling.is_changing(beat) or beat.span * FAR <= step:
        return True
    return min(beat.span, last_span) >= max(FAR * step, WEEK - DAY if step >= DAILY else 0)


@kernel
def _change_step(asset: Record, old_step: int, usual: float) -> None:
    clock, year, step = asset.clock, asset.year, asset.sampling.step
    if clock.follows == position.TIMES:
        year.carried = years.total(year) * scale.factor(asset.scale)
        scale.change(asset.scale, years.variance_ratio(year, old_step, step), usual)
    years.restart(year, step)
    if not seasonality.change_step(asset.seasonality, old_step, step):
        assign(asset.timetable, stack_record(_TIMETABLE))
        clock.age = clock.bar_shift = 0


@kernel
def _learn(asset: Record, start: int, is_gap: bool, span: Record) -> None:
    """Learn when the asset trades, and how often."""
    clock, beat, year = asset.clock, asset.sampling, asset.year
    open_time = span.length
    last_day, day = position.day_of(clock, start), position.day_of(clock, clock.local)
    if clock.daily:
        if beat.step < WEEKEND and day > last_day:
            weekdays.note_days(asset.weekdays, last_day, day)
    elif is_gap and span.length - beat.step >= sampling.SHORTEST_CLOSURE and clock.local > start:
        if span.stretch.announced:
            week.note_early_close(asset, span.stretch.agenda, start)
        else:
            timetable.note_gap(asset.timetable, start, clock.local, _tolerance(beat), clock.age)
        as_learned = stack_record(week.STRETCH)
        week.measure(asset, start, clock.local, beat.step, as_learned)
        asset.timetable.reopened = clock.local
        open_time, last_day = max(as_learned.open_time, beat.step), day - 1
    elif timetable.note_trading(asset.timetable, start, clock.local):
        clock.unsettled, clock.age = _UNSETTLED, min(clock.age, DAY)  # The week is learned anew.
    if span.kind != MISSING and sampling.is_known(beat):
        years.count(year, 1.0, open_time)
    sampling.note_pause(beat, open_time, span.kind != MISSING and span.length <= _DAILY_HOLIDAY)
    if day != last_day or clock.upgraded:
        _measure_week(asset)


@kernel
def _tolerance(beat: Record) -> int:
    return max(PUNCTUAL, 0 if sampling.is_punctual(beat) else beat.lull)


@kernel
def _measure_week(asset: Record) -> None:
    """Tell the year how much of the coming week is open, and what variance that week has."""
    clock, year, step = asset.clock, asset.year, asset.sampling.step
    if clock.daily:
        total, days = 0.0, weekdays.open_days(asset.weekdays)
        for day in range(7):
            total += weekdays.factor(asset.weekdays, day) * weekdays.trades_on(asset.weekdays, day)
        year.excess = total / days - 1.0 if total else 0.0
        if step < WEEKEND and clock.age >= WEEK:
            year.closed_days = 7 - days
        return
    stretch = stack_record(week.STRETCH)
    week.measure(asset, clock.local, clock.local + WEEK, step, stretch)
    open_share = min(stretch.open_time / WEEK, 1.0)
    if clock.age >= WEEK or stretch.longest >= WEEKEND:
        year.closed_days = 2 * (stretch.longest >= WEEKEND)
    else:
        open_share *= 1.0 - year.closed_days / 7  # The weekend is yet to be seen at this step.
    year.closed_share = 1.0 - max(open_share, 1e-8)
    in_sessions = (stretch.open_variance + stretch.last_steps) / (stretch.open_time / step)
    if asset.closures.returns:  # Otherwise every step has the same variance.
        year.excess = max(in_sessions + stretch.closed_variance, 1e-8) - 1.0
