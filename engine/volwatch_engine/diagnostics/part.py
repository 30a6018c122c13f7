"""The warnings as a part of an asset."""

import math

import numpy as np

from volwatch_engine.diagnostics import (
    AUTOCORRELATION,
    DRIFT,
    POSSIBLE_SPLIT,
    STALE_PRICES,
    STEP_CHANGED,
    VAR_EXCEEDED,
    moments,
)
from volwatch_engine.diagnostics.splits import is_like_a_split
from volwatch_engine.jit.compiler import kernel
from volwatch_engine.jit.memory import Record
from volwatch_engine.parts import NOT_NEGATIVE, Part, Setting

# After a possible split, the warning lasts until the variance is back within this factor.
RECOVERED = 1.5
SHORTEST_DOUBT, LONGEST_DOUBT = 5, 100  # Returns.

PART = Part(
    "cautions",  # Its name in stored state.
    np.dtype(
        [
            ("split_left", "i8"),  # The most returns that the warning of a split may still last.
            ("before_split", "f8"),  # The variance that was forecast for its return.
            ("stale_left", "i8"),  # The returns for which stale prices still lower the forecast.
            ("raised", "i8"),  # The bits of drift and autocorrelation.
            # Of the returns in forecast deviations:
            ("count", "f8"),
            ("mean", "f8"),
            ("square", "f8"),
            ("last", "f8"),  # The last one, less the mean.
            ("spread", "f8"),  # The mean square of those.
            ("lagged", "f8"),  # The mean product of each with the one before.
        ]
    ),
    limits={
        "split_left": (0, LONGEST_DOUBT),
        "stale_left": (0, LONGEST_DOUBT),
        "raised": (0, DRIFT | AUTOCORRELATION),
        **dict.fromkeys(("before_split", "count", "square", "spread"), NOT_NEGATIVE),
    },
    settings=[Setting("log_returns", "i8", lambda spec: spec.log_returns)],
    columns=[("warnings", "i8")],
)


@kernel
def warn(state: Record, plan: Record, context: Record, row: Record, head: Record) -> None:
    """Fill the row's warnings. `head` has the forecast of the next adjusted return."""
    if context.expected and not context.stale:
        moments.learn(state, context.value / math.sqrt(context.expected))
    row.warnings = state.raised
    if context.step_changed:
        row.warnings |= STEP_CHANGED
    if context.var_exceeded:
        row.warnings |= VAR_EXCEEDED
    if _follow_split(state, plan, context, row.shock, head.variance):
        row.warnings |= POSSIBLE_SPLIT
    if context.stale and not context.value:
        state.stale_left = max(state.stale_left, min(head.zeros, LONGEST_DOUBT))
    elif state.stale_left:
        state.stale_left -= 1
    if state.stale_left:
        row.warnings |= STALE_PRICES


@kernel
def _follow_split(
    state: Record, plan: Record, context: Record, shock: Record, variance: float
) -> bool:
    if shock.direction and plan.log_returns:
        # Of the return as given: a split is no smaller for coming after a gap.
        deviation = abs(context.given) * shock.before / shock.after
        if is_like_a_split(context.given, deviation):
            if not state.split_left:
                state.before_split = context.expected
            state.split_left = LONGEST_DOUBT
            return True
    if state.split_left:
        early = LONGEST_DOUBT - state.split_left < SHORTEST_DOUBT
        recovered = variance <= RECOVERED * state.before_split
        state.split_left = 0 if recovered and not early else state.split_left - 1
    return state.split_left > 0
