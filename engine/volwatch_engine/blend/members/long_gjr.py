"""The GJR fit on the longest interval. Every few returns, it climbs from the last fit.

Screening GJR's shapes at every return would double the blend's cost, and one return seldom moves
the maximum far.
"""

import numpy as np

from volwatch_engine.jit.compiler import kernel
from volwatch_engine.jit.memory import Record, record
from volwatch_engine.models.fast.sums import fill_series
from volwatch_engine.search.local import FIT, MAX_PARAMETERS, call_evaluate, interval_length, whole
from volwatch_engine.search.newton import settle
from volwatch_engine.search.selection import begin
from volwatch_engine.search.window import FLOOR, WINDOW

STATE = np.dtype([("until", "i8"), ("theta", "f8", (MAX_PARAMETERS,))])

_CLIMB_EVERY = 4
_FRESH_EVERY = 32  # Returns from one screening to the next, which may find a higher peak.


@kernel
def follow(state: Record, local: Record, top: int, seq: int) -> Record:
    """The fit on the interval of step `top`, at the asset's return `seq`."""
    level = record(local.window, WINDOW).level
    if seq >= state.until:
        begin(local)
        fit = whole(local, top)
        state.until = seq + _FRESH_EVERY
    else:
        fill_series(local)
        fit = record(local.fits, FIT)
        for index in range(MAX_PARAMETERS):
            fit.theta[index] = state.theta[index]
        fit.theta[0] = max(state.theta[0] / level, FLOOR)
        if (state.until - seq) % _CLIMB_EVERY == 0:
            settle(local, interval_length(local, top), fit)
        else:
            call_evaluate(local.evaluate, (local, 0, 1, fit))  # Only for the next variance.
    for index in range(MAX_PARAMETERS):
        state.theta[index] = fit.theta[index]
    state.theta[0] *= level
    return fit
