"""Stale prices: a run of zero returns that is too long to be the asset's own habit.

A feed that has lost its source often repeats the last price. The next move then stands for the
whole run. Pegs and illiquid stocks often rest, so their runs must be far longer to count.
"""

import math

import numpy as np

from volwatch_engine.jit.compiler import kernel
from volwatch_engine.jit.memory import Record
from volwatch_engine.parts import COUNT, Part

UNLIKELY = math.log(1e-6)
MEMORY = 500.0
FEWEST_MOVES = 20  # Before these, nothing is known of the habit.
SHORTEST_RUN = 3
# In daily data, a shorter run may be a holiday carried forward.
SHORTEST_DAILY_RUN = 11
# Daily prices that rest before more than this share of their moves are pegged or hardly traded.
RESTLESS = 0.1

PART = Part(
    "stale",
    np.dtype(
        [
            ("moves", "i8"),  # How many returns were not zero.
            ("rests", "f8"),  # The share of them that followed a zero.
        ]
    ),
    limits={"moves": COUNT, "rests": (0.0, 1.0)},
)


@kernel
def is_stale(state: Record, zeros: int, intraday: bool) -> bool:
    """Whether a run of so many zeros is more than the asset's habit."""
    if zeros < (SHORTEST_RUN if intraday else SHORTEST_DAILY_RUN) or state.moves < FEWEST_MOVES:
        return False
    rests = max(state.rests, 1.0 / min(state.moves, MEMORY))
    return zeros * math.log(rests) < UNLIKELY and (intraday or rests < RESTLESS)


@kernel
def count_move(state: Record, zeros: int) -> None:
    """Take a return that is not zero, after so many that were."""
    state.moves += 1
    state.rests += ((zeros > 0) - state.rests) / min(state.moves, MEMORY)
