"""Drift and autocorrelation, which the models take to be zero.

Both are measured on returns in forecast deviations, clipped so that a few days cannot decide. A
warning starts only when the fault is both large and beyond doubt, and ends somewhat lower.
"""

import math

from volwatch_engine.diagnostics import AUTOCORRELATION, DRIFT
from volwatch_engine.jit.compiler import kernel
from volwatch_engine.jit.memory import Record

CLIP = 3.0
DRIFT_MEMORY, LAG_MEMORY = 150.0, 500.0
# The mean over the root mean square. At 0.5, the volatility is 15% too high.
LARGE_DRIFT = 0.5
# At 0.28, the volatility of a long sum is 25% too low, and at -0.28 it is 50% too high.
LARGE_CORRELATION = 0.28
STANDARD_ERRORS = 4.5
ENDS_AT = 0.8  # Of the size at which a warning starts.


@kernel
def learn(state: Record, residual: float) -> None:
    """Take a return in forecast deviations, and update the two bits of `state.raised`."""
    residual = max(min(residual, CLIP), -CLIP)
    centred = residual - state.mean
    state.count = min(state.count + 1.0, LAG_MEMORY)
    quick = min(state.count, DRIFT_MEMORY)
    state.mean += centred / quick
    state.square += (residual * residual - state.square) / quick
    state.spread += (centred * centred - state.spread) / state.count
    state.lagged += (centred * state.last - state.lagged) / state.count
    state.last = centred
    _judge(state, DRIFT, abs(state.mean), math.sqrt(state.square), LARGE_DRIFT)
    _judge(state, AUTOCORRELATION, abs(state.lagged), state.spread, LARGE_CORRELATION)


@kernel
def _judge(state: Record, bit: int, part: float, whole: float, large: float) -> None:
    least = max(large, STANDARD_ERRORS / math.sqrt(state.count))
    if state.raised & bit:
        least *= ENDS_AT
    state.raised = state.raised | bit if part > least * whole else state.raised & ~bit
