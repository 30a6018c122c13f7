"""Plain rolling fits, with no search: the baselines that the adaptive forecasts are judged by."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from volwatch_engine.jit.compiler import entry
from volwatch_engine.jit.memory import integers, pointer, record
from volwatch_engine.models import load_model
from volwatch_engine.search.horizons import sum_to_horizons
from volwatch_engine.search.local import LOCAL, Local, call_forecast, whole
from volwatch_engine.search.selection import begin
from volwatch_engine.search.window import MARGIN, RUN_IN, WINDOW, Window, fill, level_of

_LEAST = 10


class RollingForecasts(NamedTuple):
    """A row for each return, and a column for each horizon."""

    variances: NDArray[np.float64]  # At the horizon.
    totals: NDArray[np.float64]  # Up to it.


def rolling_forecasts(
    returns: NDArray[np.float64], model: str, window: int, horizons: Sequence[int]
) -> RollingForecasts:
    """Refit a model on the newest `window` returns (or all, if fewer) after every return.

    Gives the variance at each of the ascending horizons, and the total up to it, with a row for
    each return. The first nine rows are NaN.
    """
    local = Local(load_model(model), np.array([0, 1, window]), Window(window + RUN_IN))
    padded = np.concatenate([np.zeros(MARGIN), returns])
    results = np.full((2, len(returns), len(horizons)), np.nan)
    steps = np.array(horizons, np.int64)
    _roll(local.address, padded, window, steps, np.zeros(steps[-1]), results)
    return RollingForecasts(variances=results[0], totals=results[1])


@entry
def _roll(
    address: int,
    padded: NDArray[np.float64],
    length: int,
    horizons: NDArray[np.int64],
    path: NDArray[np.float64],
    results: NDArray[np.float64],
) -> None:
    local, level = record(address, LOCAL), 0.0
    for t in range(_LEAST - 1, results.shape[1]):
        newest, count = pointer(padded) + (MARGIN + t), min(t + 1, length)
        level = level_of(newest, count) or level
        fill(record(local.window, WINDOW), newest, min(t + 1, length + RUN_IN), level or 1.0)
        integers(local.edges)[2] = count
        begin(local)
        call_forecast(local.forecast, (local, whole(local, 0), len(path), pointer(path)))
        variances, totals = pointer(results[0, t]), pointer(results[1, t])
        sum_to_horizons(pointer(path), level, pointer(horizons), len(horizons), variances, totals)
