"""How long an asset may be silent after its last return before it has gone quiet.

A silence in open time is soon too long. One that starts as a session ends may be a night, a weekend
or a holiday, and is given some more sessions, unless a calendar says which days are holidays.
"""

from volwatch_engine.clock import position, sampling, timetable, week, weekdays
from volwatch_engine.clock.timetable import CLOSURE, NEVER, PUNCTUAL
from volwatch_engine.clock.units import DAY, HOUR, MINUTE, NIGHT, SECOND, WEEK, WEEKEND
from volwatch_engine.jit.compiler import kernel
from volwatch_engine.jit.memory import Record, stack_record

_HOLIDAYS = 3  # Sessions in a row for which a market may stay closed.
_BURST = SECOND // 2  # Arrivals that come faster are a warm-up, and tell no pace.


@kernel
def allowed_silence(asset: Record, context: Record) -> int:
    """In nanoseconds, or 0 while the asset's pace is unknown."""
    clock, beat = asset.clock, asset.sampling
    if not beat.step or (clock.follows == position.ARRIVALS and beat.step < _BURST):
        return 0
    if clock.daily:
        return max(sampling.USUAL_STEPS * beat.step, _daily_holiday(asset, context))
    allowed = max(sampling.USUAL_STEPS * max(beat.lull, beat.step), MINUTE)
    if not (asset.timetable.rows or context.agenda):
        return allowed
    closure, now = stack_record(CLOSURE), clock.local
    if not week.first_closure(asset, context.agenda, now, now + allowed, True, NEVER, closure):
        return max(allowed, HOUR) if timetable.is_thin(asset.timetable, now) else allowed
    if closure.end - closure.start < NIGHT or context.has_calendar:
        # The session's first return is due as the closure ends, however long its step.
        is_due = closure.start < now + sampling.leeway(beat)
        return closure.end - now + PUNCTUAL + (min(allowed, 2 * PUNCTUAL) if is_due else allowed)
    reopens = _after_holidays(asset, closure.end)
    return max(reopens - now + HOUR + allowed, beat.longest_closure + DAY)


@kernel
def _daily_holiday(asset: Record, context: Record) -> int:
    """The longest holiday of a daily asset, or 0 if it trades every day."""
    clock, beat = asset.clock, asset.sampling
    if beat.step >= WEEKEND:
        return 0
    if clock.age < WEEK:
        return WEEK  # It cannot yet have shown whether it has weekends.
    if weekdays.open_days(asset.weekdays) == 7 and not context.agenda:
        return 0
    reopens = clock.local
    for _ in range(_HOLIDAYS + 1):
        reopens = week.next_day(asset, context.agenda, reopens)
        if context.has_calendar or weekdays.open_days(asset.weekdays) == 7:
            return reopens - clock.local + DAY
    return max(reopens - clock.local + HOUR, beat.longest_closure + DAY)


@kernel
def _after_holidays(asset: Record, opens: int) -> int:
    """When trading starts again if it misses the session that `opens`, and the next few."""
    closure = stack_record(CLOSURE)
    for _ in range(_HOLIDAYS):
        time, opens = opens, opens + DAY
        while timetable.find(asset.timetable, time, time, opens - 1, closure):
            time, opens = closure.end, max(opens, closure.end)
    return opens
