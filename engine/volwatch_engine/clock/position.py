"""Where an asset's clock stands: at its last return."""

import numpy as np

from volwatch_engine.clock.units import DAY, HOUR, LONGEST_SPAN
from volwatch_engine.jit.compiler import kernel
from volwatch_engine.jit.memory import Record
from volwatch_engine.parts import ANY, Part, Setting

NO_CLOCK = np.iinfo(np.int64).min
# What the clock follows. Arrivals tell a feed's pace, but nothing about its returns.
NOTHING, ARRIVALS, TIMES = range(3)
# Returns are intraday once they outnumber the days by this many. Daily ones never do, at whatever
# hours they are stamped.
INTRADAY_SURPLUS = 3.0
_MOST_SURPLUS = 4 * INTRADAY_SURPLUS

PART = Part(
    "clock",
    np.dtype(
        [
            ("follows", "i8"),
            ("time", "i8"),  # In UTC.
            ("local", "i8"),  # On the asset's own clock, which is the zone's less the two shifts.
            ("day_end", "i8"),  # See `day_end`.
            ("summer_shift", "i8"),  # How far another zone's summer time has moved the sessions.
            ("bar_shift", "i8"),  # See `upgrade`.
            ("upgraded", "i8"),
            ("reopened", "i8"),  # Whether that return crossed a closure.
            ("daily", "i8"),  # Whether a step holds a whole session.
            ("day_start", "i8"),  # A local time at which a day began; 0 for midnight.
            ("surplus", "f8"),  # Of returns over days, lately.
            ("age", "i8"),  # The time for which these hours have been followed.
            ("unsettled", "i8"),  # The time for which they are still in doubt.
        ]
    ),
    limits={
        **dict.fromkeys(("time", "local", "day_end", "day_start"), ANY),
        **dict.fromkeys(("upgraded", "reopened", "daily"), (0, 1)),
        **dict.fromkeys(("age", "unsettled"), (0, LONGEST_SPAN)),
        "follows": (NOTHING, TIMES),
        "summer_shift": (-HOUR, HOUR),
        "bar_shift": (-DAY, 0),
        "surplus": (0.0, _MOST_SURPLUS),
    },
    settings=[
        Setting("bar", "i8", lambda spec: spec.bar),
        Setting("day_ends", "i8", lambda spec: spec.day_ends),
        Setting("scales_gaps", "i8", lambda spec: spec.scale_gaps),
        Setting("seasonal", "i8", lambda spec: spec.seasonality),
    ],
)


@kernel
def is_intraday(state: Record) -> bool:
    return state.surplus >= INTRADAY_SURPLUS and not state.daily


@kernel
def day_of(state: Record, local: int) -> int:
    """The number of the day that a return belongs to. One at midnight is the last of its day."""
    return (local - 1 - state.day_start) // DAY


@kernel
def shift(state: Record) -> int:
    """How far the zone's clock is ahead of the asset's own."""
    return state.summer_shift + state.bar_shift


@kernel
def day_end(plan: Record, context: Record) -> int:
    """When the return ended on the zone's clock, if it is a daily one.

    A date is its day's end. A bar ends at its last price, so news after the close is the next's.
    """
    if context.clock == NO_CLOCK or (plan.bar and context.moment == context.time):
        return context.local - context.idle
    if context.clock % DAY == 0:
        return context.clock + plan.day_ends
    return context.moment + plan.day_ends if context.moment % DAY == 0 else context.clock


@kernel
def pass_time(state: Record, span: int) -> None:
    """Let a span go by."""
    state.age = min(state.age + span, LONGEST_SPAN)
    state.unsettled = max(state.unsettled - span, 0)
    days = min(span / DAY, INTRADAY_SURPLUS)
    state.surplus = min(max(state.surplus + 1.0 - days, 0.0), _MOST_SURPLUS)


@kernel
def set_daily(state: Record, daily: bool) -> None:
    """A daily stamp stands in the middle of its day, so the hour of stamping changes no number."""
    state.daily = daily
    state.day_start = state.local - DAY // 2 if daily else 0
