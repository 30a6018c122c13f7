"""An asset's usual step, and whether it has changed for good.

A span is *odd* if it is not about one step. Nights and weekends are odd, but come alone. Ticks are
odd all the time, and each in its own way: such an asset is *irregular*, and its step is only a slow
median. A change of step shows as odd spans that agree with each other.
"""

import math

import numpy as np

from volwatch_engine.clock.units import DAILY, DAY, HOUR, LONGEST_SPAN, MINUTE, NIGHT
from volwatch_engine.jit.compiler import kernel
from volwatch_engine.jit.memory import Record
from volwatch_engine.parts import COUNT, Part

ALIKE = 1.4  # Two spans within this ratio are the same step.
KNOWN_AFTER = 3  # Usual spans. Until then the step is a guess, and may be replaced in silence.
MEDIAN_RATE = 0.01
MEMORY, LONG_MEMORY = 50.0, 1000.0
IRREGULAR = 0.15
# Agreeing spans that make a change: few for a punctual asset, and more as its irregularity grows.
FEWEST_VOTES, MOST_VOTES, VOTES_PER_IRREGULARITY = 4, 30, 200.0
# Holidays and missing bars make spans of a few steps, so those need this many votes more.
NEAR_VOTES = 12
# Ticks come in bursts and lulls, so only spans this many times longer or shorter are a change.
TICKS_SLOWER, TICKS_FASTER = 8, 100
FAR = 3.5  # A span this many times longer or shorter than the step is far from it.
STREAK = 12  # So many far shorter spans are a change from regular steps, even if they are uneven.
USUAL_STEPS = 3  # A pause of up to this many steps, or lulls, is nothing unusual.
SHORTEST_CLOSURE = 10 * MINUTE
_ODD_CLOSE = 5 * HOUR  # A daily span that is this near to whole days is whole days.
_MAY_BE_LAST = 0.05  # The chance from which a forecast covers the closure.
_LULL_RATE, _LULL_QUANTILE = 0.25, 0.99

_SPANS = ("step", "span", "candidate_step", "lull", "longest_closure")
PART = Part(
    "sampling",
    np.dtype(
        [
            ("step", "i8"),  # 0 until there has been a span.
            ("span", "i8"),  # The last one.
            ("count", "i8"),  # Of spans.
            ("usual", "i8"),  # And of those that were not odd.
            ("irregularity", "f8"),  # The share of spans that were odd, after another odd one.
            ("long_irregularity", "f8"),  # The same, over a longer past.
            ("candidate_step", "i8"),  # The span that may be the new step.
            ("votes", "i8"),  # How many in a row were like it.
            ("excused", "i8"),  # Whether the last span was taken for a night between those.
            ("streak", "i8"),  # How many in a row were far shorter than the step.
            ("streak_time", "f8"),  # Their sum.
            ("lull", "i8"),  # The open time that one span in a hundred exceeds.
            ("skips", "f8"),  # The share of spans whose open time was over a step.
            ("longest_closure", "i8"),
        ]
    ),
    limits={
        **dict.fromkeys(_SPANS, (0, LONGEST_SPAN)),
        **dict.fromkeys(("count", "usual", "votes", "streak"), COUNT),
        "excused": (0, 1),
        "skips": (0.0, 0.9),
        **dict.fromkeys(("irregularity", "long_irregularity"), (0.0, 1.0)),
        "streak_time": (0.0, float(MOST_VOTES * LONGEST_SPAN)),
    },
)


@kernel
def follow(state: Record, span: int, bar: int) -> int:
    """Take a positive span. If it confirms a change, give the step before it; otherwise 0.

    `bar` is the length of the bars that the returns were made from, or 0.
    """
    before, last = state.step, state.span
    state.span, state.count = span, state.count + 1
    if not before or (not is_known(state) and is_regular(state) and span * ALIKE < before):
        _start(state, max(span, bar))
        _learn_irregularity(state, before > 0 and not alike(last, before))
        return 0
    if before * ALIKE < bar:
        _start(state, bar)
        return before

    odd = not alike(span, before)
    agrees = _vote(state, span, odd)
    _extend_streak(state, span)
    # A change in the making must not pass for irregularity, or it would never be confirmed.
    if not (agrees or state.streak > 1 or (state.excused and state.votes > 1)):
        _learn_irregularity(state, odd and not alike(last, before))
    state.usual += not odd
    new = _new_step(state)
    if new:
        known = is_known(state)
        _start(state, max(new, bar))
        state.usual = KNOWN_AFTER
        return before if known else 0
    if not is_regular(state) or (
        not odd and _same_side(span, last, before) and alike(last, before)
    ):
        _move_median(state, span)
    return 0


@kernel
def alike(span: int, other: int) -> bool:
    return span <= ALIKE * other and other <= ALIKE * span


@kernel
def is_known(state: Record) -> bool:
    return state.usual >= KNOWN_AFTER


@kernel
def is_regular(state: Record) -> bool:
    return max(state.irregularity, state.long_irregularity) < IRREGULAR


@kernel
def is_punctual(state: Record) -> bool:
    """Whether a return can be expected at every step."""
    return is_known(state) and is_regular(state)


@kernel
def in_whole_days(state: Record, span: int) -> int:
    """The span, without the odd hours that an early close or summer time gives a daily one."""
    days = (span + DAY // 2) // DAY * DAY
    may_be_daily = state.step >= DAILY or not state.step
    return days if may_be_daily and days > 0 and abs(span - days) <= _ODD_CLOSE else span


@kernel
def leeway(state: Record) -> int:
    """How long before a close a return may well be the last of its session."""
    steps = int(math.log(_MAY_BE_LAST) / math.log(state.skips)) if state.skips > _MAY_BE_LAST else 0
    return state.step // 2 + min(steps * state.step, state.lull)


@kernel
def longest_pause(state: Record, step: int, punctual: bool) -> int:
    """The most open time that may go by before data counts as missing."""
    if punctual:
        return USUAL_STEPS * step
    return USUAL_STEPS * max(state.lull, int(FAR * step), SHORTEST_CLOSURE)


@kernel
def longest_step(state: Record, step: int, punctual: bool) -> int:
    """The longest span that is one step, and no gap. Among ticks, only a long pause is a gap."""
    return int(ALIKE * step) if punctual else longest_pause(state, step, False)


@kernel
def note_pause(state: Record, open_time: int, is_routine: bool) -> None:
    """Learn the lull from the newest span's open time. If it `is_routine`, it may come again."""
    lull, rate = max(state.lull, state.step), max(_LULL_RATE, 10.0 / (state.count + 1))
    if open_time > lull:
        state.lull = min(open_time, int(min(lull * (1.0 + rate), LONGEST_SPAN)))
    else:
        state.lull = int(lull / (1.0 + rate * (1.0 - _LULL_QUANTILE)))
    skipped = open_time > ALIKE * state.step
    rate = 1.0 / min(state.count + MEMORY, LONG_MEMORY)
    state.skips = min(state.skips + rate * (skipped - state.skips), 0.9)
    if is_routine:
        state.longest_closure = max(state.longest_closure, state.span)


@kernel
def is_changing(state: Record) -> bool:
    """Whether the last span was over halfway to a change, or the second far too short."""
    if not is_punctual(state) or state.excused:
        return False
    return 2 * state.votes > _votes_needed(state) or state.streak > 1


@kernel
def usual_step(state: Record, bar: int) -> int:
    """The step, as a whole number of bars if there are any. It is 0 while unknown."""
    return max((state.step + bar // 2) // bar, 1) * bar if bar else state.step


@kernel
def _start(state: Record, step: int) -> None:
    state.step, state.lull, state.skips, state.usual = step, step, 0.0, 1
    state.votes = state.excused = state.streak = 0


@kernel
def _vote(state: Record, span: int, odd: bool) -> bool:
    """Count the span for or against the candidate step, and say whether it was for."""
    if state.votes and odd and alike(span, state.candidate_step):
        state.candidate_step, state.votes, state.excused = span, state.votes + 1, 0
        return True
    if state.votes and not state.excused and span > state.candidate_step and span >= NIGHT:
        state.excused = 1
    else:
        state.candidate_step, state.votes, state.excused = span, odd, 0
    return False


@kernel
def _extend_streak(state: Record, span: int) -> None:
    if span * FAR <= state.step and is_regular(state):
        state.streak_time = span + (state.streak_time if state.streak else 0.0)
        state.streak += 1
    else:
        state.streak = 0


@kernel
def _new_step(state: Record) -> int:
    """The step that the evidence has confirmed, or 0. The irregularity starts afresh."""
    if state.votes >= _votes_needed(state):
        ratio = state.candidate_step / state.step
        if is_regular(state) or ratio >= TICKS_SLOWER or ratio * TICKS_FASTER <= 1.0:
            state.irregularity = state.long_irregularity = 0.0
            return state.candidate_step
    if state.streak >= STREAK and 2 * state.votes < STREAK:
        state.irregularity = state.long_irregularity = 0.5
        return max(int(state.streak_time / state.streak), 1)
    return 0


@kernel
def _votes_needed(state: Record) -> int:
    votes = FEWEST_VOTES + int(
        VOTES_PER_IRREGULARITY * max(state.irregularity, state.long_irregularity)
    )
    if state.step < state.candidate_step < FAR * state.step:
        votes += NEAR_VOTES
    return min(votes, MOST_VOTES)


@kernel
def _same_side(span: int, other: int, step: int) -> bool:
    return min(span, other) > step or max(span, other) < step


@kernel
def _learn_irregularity(state: Record, is_irregular: bool) -> None:
    state.irregularity += (is_irregular - state.irregularity) / min(state.count, MEMORY)
    state.long_irregularity += (is_irregular - state.long_irregularity) / min(
        state.count, LONG_MEMORY
    )


@kernel
def _move_median(state: Record, span: int) -> None:
    reach = int(state.step * max(MEDIAN_RATE, 1.0 / state.count)) + 1
    state.step = max(state.step - reach, min(span, state.step + reach))
