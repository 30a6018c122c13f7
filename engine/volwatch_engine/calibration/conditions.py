"""The paper's section 3.3: the lowest line under which false stops cost little enough.

R bounds the mean of `oracle**r` on any interval, and is taken as the larger of those on the
shortest and the longest. With K steps:

1. A stop at the first step may cost `rho * R / K` on the longest interval. That fixes `z[1]`.
2. After k steps, all stops together may cost `rho * R * k / K` on interval k. That fixes the slope.

The line never rises. If a flat one breaks the second condition, it is lifted until that holds.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from volwatch_engine.calibration.sample import Sample
from volwatch_engine.jit.compiler import entry
from volwatch_engine.search.critical_values import places
from volwatch_engine.search.grid import Grid

# The first condition rests on the rarest events, and the cap on losses understates them. Using only
# this share of its allowance keeps it true on fresh paths; the slope takes up what is left.
_FIRST_SHARE = 0.8
_PRECISION = 0.01
_LEAST = 0.01  # A critical value must be positive.


class LineEnds(NamedTuple):
    """The critical values at the first step of the grid and at its last."""

    z_first: float
    z_last: float


class Conditions:
    """The conditions on one sample, for one power `r` of the loss."""

    def __init__(self, sample: Sample, grid: Grid, r: float) -> None:
        self._stops, self._places = sample.stops, places(grid)
        # In this unit, no power overflows.
        unit = max(sample.oracle.max(), sample.losses.max(initial=0.0))
        self._oracle = (sample.oracle.T.copy() / unit) ** r
        self._losses = (sample.losses / np.float64(unit)) ** r
        firsts = np.flatnonzero(self._stops["step"] == 1)
        self._firsts = firsts[np.argsort(-self._stops["statistic"][firsts])]

    def risks(self, weights: NDArray[np.float64], first: float, last: float) -> NDArray[np.float64]:
        """For k = 1, ..., K, the least rho with which a line meets the second condition."""
        return self._costs(weights, first, last) / self._bound(weights)

    def _costs(
        self, weights: NDArray[np.float64], first: float, last: float
    ) -> NDArray[np.float64]:
        sums = np.zeros(len(self._places))
        _add_losses(self._stops, self._losses, weights, first + (last - first) * self._places, sums)
        return sums[1:] * (len(sums) - 1) / np.arange(1, len(sums))

    def _bound(self, weights: NDArray[np.float64]) -> float:
        return float((self._oracle * weights).sum(axis=1).max())

    def line(self, weights: NDArray[np.float64], rho: float) -> LineEnds:
        """The lowest line that meets both conditions, with these weights for the paths."""
        stops = self._stops[self._firsts]
        costs = np.cumsum(weights[stops["path"]] * self._losses[self._firsts, -1])
        budget = rho * self._bound(weights)
        allowed = _FIRST_SHARE * budget / (len(self._places) - 1)
        z = max(np.r_[stops["statistic"], 0.0][np.searchsorted(costs, allowed, "right")], _LEAST)

        def ending_at(last: float) -> LineEnds:
            if last >= z or len(self._places) == 2:
                return LineEnds(z_first=max(last, z), z_last=max(last, z))
            first = z + (z - last) * self._places[1] / (1 - self._places[1])
            return LineEnds(z_first=first, z_last=last)

        last = _least(lambda last: self._costs(weights, *ending_at(last)).max() <= budget, z)
        return ending_at(last)


def _least(holds: Callable[[float], bool], guess: float) -> float:
    low, high = _LEAST, guess
    while not holds(high):
        low, high = high, 2 * high
    while high - low > _PRECISION:
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


@entry
def _add_losses(
    stops: NDArray[np.void],
    losses: NDArray[np.float64],
    weights: NDArray[np.float64],
    z: NDArray[np.float64],
    sums: NDArray[np.float64],
) -> None:
    stopped = -1
    for index in range(len(stops)):
        stop = stops[index]
        if stop.statistic > z[stop.step] and stop.path != stopped:
            stopped = stop.path
            for k in range(stop.step, len(sums)):
                sums[k] += weights[stopped] * losses[index, k]
