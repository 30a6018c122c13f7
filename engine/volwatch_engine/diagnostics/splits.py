"""A shock that is about as large as a split would make it."""

import numpy as np

from volwatch_engine.jit.compiler import formula

_LOG_RATIOS = np.log(
    [1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100, 200, 1000]
)
# The market moves on the day of a split too: by this many deviations, within these bounds.
_DEVIATIONS = 3.5
_LEAST_MOVE, _MOST_MOVE = 0.03, 0.15
_MOST_SHARE = 0.15  # Of the split's own size, or any crash would pass for one of 3 for 2.


@formula
def is_like_a_split(log_return: float, deviation: float) -> bool:
    """Whether the return is near a usual ratio or its inverse, given the `deviation` expected."""
    move = min(max(_DEVIATIONS * deviation, _LEAST_MOVE), _MOST_MOVE)
    near = False
    for log_ratio in _LOG_RATIOS:
        near |= abs(abs(log_return) - log_ratio) <= min(move, _MOST_SHARE * log_ratio)
    return near
