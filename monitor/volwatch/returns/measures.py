"""A period's measure: what its candle or its realised variance says about its variance."""

from math import log, nan
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from volwatch.records.errors import InputError
from volwatch.records.observations import Observation
from volwatch.records.rejects import MAX_SIZE

MAX_MEASURE = MAX_SIZE**2
# For a Brownian motion of variance 1, the mean square of its range, and of twice its range less
# its net move. The second is 16 ln 2 - 5.
_RANGE_SQUARED = 4 * log(2)
_ROUND_TRIP_SQUARED = 6.09
# Vendors round a close and its high differently, by up to one part in this many of the range.
_ROUNDING = 100


def range_variance(
    open: ArrayLike, high: ArrayLike, low: ArrayLike, close: ArrayLike, *, differences: bool = False
) -> Any:
    """The variance of log returns within a candle, to give a `Tracker` as `realised_variance`.

    It is `(2 ln(high / low) - |ln(close / open)|)² / 6.09`, which leaves the overnight gap out.
    Numbers give a number, and arrays an array. A candle that cannot be right gives NaN, which
    counts as no measure. With `differences`, prices take the place of their logarithms.
    """
    try:
        columns = np.broadcast_arrays(*(np.asarray(x, float) for x in (open, high, low, close)))
    except (TypeError, ValueError) as error:
        raise InputError(f"a candle's prices must be numbers, equally many: {error}") from None
    # NumPy's logarithm can differ in its last bit from the one that entries and files go through.
    candles = zip(*(column.ravel().tolist() for column in columns), strict=True)
    variances = [candle_variance(*candle, differences) for candle in candles]  # type: ignore[call-arg]
    return np.reshape(variances, columns[0].shape) if columns[0].ndim else variances[0]


def candle_variance(open: float, high: float, low: float, close: float, differences: bool) -> float:
    """`range_variance` of one candle.

    It is also compiled, where a product is fused with a sum. So no inexact product is summed here.
    """
    floor = -MAX_SIZE if differences else 0.0
    slack = (high - low) / _ROUNDING
    if not (floor < low <= high <= MAX_SIZE and low - slack <= close <= high + slack):
        return nan
    span = high - low if differences else log(high) - log(low)
    if open == close or not low - slack <= open <= high + slack:
        # The open is missing, or a copy of a close. The range alone is Parkinson's estimate.
        return span * span / _RANGE_SQUARED
    open, close = min(max(open, low), high), min(max(close, low), high)
    round_trip = 2 * span - abs(close - open if differences else log(close) - log(open))
    return round_trip * round_trip / _ROUND_TRIP_SQUARED


def is_given(observation: Observation) -> bool:
    """Whether it states a realised variance that can be used."""
    given = observation.realised_variance
    return given is not None and 0 <= given <= MAX_MEASURE


def variance_of(observation: Observation, differences: bool) -> float:
    """Its realised variance, or else its range's, or else NaN. A flat candle's is zero."""
    if is_given(observation):
        return observation.realised_variance or 0.0
    if observation.high is None or observation.low is None or not observation.is_price:
        return nan
    opening = nan if observation.open is None else observation.open
    return candle_variance(
        opening, observation.high, observation.low, observation.value, differences
    )


def measure_of(observation: Observation, differences: bool) -> float:
    """What the engine is given with the observation's return."""
    return as_measure(variance_of(observation, differences))


def as_measure(variance: float) -> float:
    """A variance, or NaN for one that tells nothing. Vendors write zero for what they lack."""
    return variance if 0 < variance <= MAX_MEASURE else nan
