"""The variance of a return at the present step, over that at the asset's first step.

At a change, the ratio of the steps is only a first guess: a day of a stock holds 78 bars of five
minutes, not 288. So the scale then *settles*: it is the one that makes the new returns, on average,
as large as the old ones were. The other parts see no change, and keep all that they have learned.
"""

import math
from typing import Any

import numpy as np

from volwatch_engine.clock.units import DAY
from volwatch_engine.jit.compiler import kernel
from volwatch_engine.jit.memory import Record
from volwatch_engine.parts import LARGEST, NOT_NEGATIVE, Part

# Settling takes this many returns, and a whole day's shape unless that is more than the most.
FEWEST_RETURNS, MOST_RETURNS = 250, 1000
GUESS_WEIGHT = 2.0  # In returns, at first. It fades as they come.
CLIP = 4.5  # No return counts for more than this many mean sizes, so that a shock stays one.
EXTREME = 1e16

PART = Part(
    "scale",
    np.dtype(
        [
            ("factor", "f8"),  # 0 stands for 1.
            ("settling", "i8"),  # 1 + the returns since the change, or 0 once it is settled.
            ("elapsed", "f8"),  # The time since then.
            ("target", "f8"),  # The mean size of the adjusted returns before it; 0 if unknown.
            ("guess", "f8"),  # The root of the factor, by the ratio of the steps.
            ("count", "f8"),  # Of the new sizes that are not zero.
            ("total", "f8"),  # Their sum, in targets.
        ]
    ),
    limits={
        "factor": (0.0, EXTREME),
        "settling": (0, MOST_RETURNS),
        "guess": (0.0, LARGEST),
        **dict.fromkeys(("elapsed", "target", "count", "total"), NOT_NEGATIVE),
    },
)


def resized(fields: Any, times: float) -> Any:
    """The fields of an export, for an asset whose returns are from now on so many times larger."""
    fields = fields.copy()
    variance = (fields["scale.factor"][0] or 1.0) * times**2
    fields["scale.factor"] = min(max(variance, 1.0 / EXTREME), EXTREME)
    fields["scale.guess"] *= times
    fields["scale.total"] *= times
    fields["year.carried"] *= times**2
    return fields


@kernel
def factor(state: Record) -> float:
    return state.factor or 1.0


@kernel
def change(state: Record, ratio: float, target: float) -> None:
    """Start to settle at a step `ratio` times the last. `target` is the mean adjusted size."""
    _set(state, factor(state) * ratio)
    state.settling, state.elapsed = 1, 0.0
    state.target, state.guess = target, math.sqrt(state.factor)
    state.count = state.total = 0.0


@kernel
def settle(state: Record, size: float, span: int) -> None:
    """Take the size of a return, adjusted for all but the scale."""
    if size and state.target:
        state.count += 1.0
        state.total += min(size / state.target, CLIP * math.sqrt(factor(state)))
        weight = GUESS_WEIGHT / (1.0 + state.count / GUESS_WEIGHT)
        _set(state, ((state.total + weight * state.guess) / (state.count + weight)) ** 2)
    state.elapsed += span
    enough = FEWEST_RETURNS if state.elapsed >= DAY else MOST_RETURNS
    state.settling = 0 if state.settling >= enough else state.settling + 1


@kernel
def _set(state: Record, value: float) -> None:
    state.factor = max(min(value, EXTREME), 1.0 / EXTREME)
