"""The blend: a weighted mean of the local models and their companions."""

import numpy as np
from numba import types

from volwatch_engine.compiler import routine
from volwatch_engine.local import LOCAL, call_forecast, whole
from volwatch_engine.memory import DOUBLES, Pointer, caller, record, stack

LOCAL_MEMBERS = ("garch", "constant", "arch", "gjr")
MEMBERS = (*LOCAL_MEMBERS, *(f"long_{name}" for name in LOCAL_MEMBERS))
STATE = np.dtype([("count", "i8")])

_INTEGERS = types.CPointer(types.int64)
_SIGNATURE = types.void(
    types.int64, _INTEGERS, _INTEGERS, types.int64, DOUBLES, DOUBLES, types.int64
)
call_blend = caller(_SIGNATURE)


def compiled() -> int:
    """The address of the routine."""
    return int(routine(_blend, _SIGNATURE).address)


def _blend(
    home: int, models: Pointer, chosen: Pointer, steps: int, path: Pointer, out: Pointer, shown: int
) -> None:
    mean = 0.0
    for index in range(8):
        local = record(models[index % 4], LOCAL)
        fit = whole(local, chosen[index] if index < 4 else local.top)
        call_forecast(local.forecast, (local, fit, 1, stack(1)))
        mean += fit.variance / 8
        if shown:
            out[index], out[shown + index] = fit.variance, 1 / 8
    for step in range(steps):
        path[step] = mean
