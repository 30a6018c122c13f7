"""The realised variance of a path, guarded against the spread and against closed markets."""

from math import log
from typing import Any

from volwatch.returns.price_state import Trading
from volwatch_engine.jit.compiler import entry

_HOUR = 3600 * 10**9
# The bandwidth is set so that the spread adds at most a quarter to the variance.
_NOISE_CUT = 4
_MOST_NOISE = 0.98


def bandwidth_for(trading: Trading) -> float:
    """That of `realised_kernel`, for an asset that trades so."""
    noise = min(max(-2 * trading.autocorrelation, 0.0), _MOST_NOISE)
    return max(1.0, _NOISE_CUT * noise / (1 - noise))


@entry
def moves_along(
    points: Any,
    time: int,
    price: float,
    has_start: bool,
    is_price: bool,
    differences: bool,
    length: int,
    moves: Any,
) -> tuple[int, bool]:
    """Write the moves from point to point in `moves`, and return their number.

    With `has_start`, the first is from the bar before, which closed at `time` and `price`. A move
    across a closed market is left out: one that took longer than a bar, or longer than both an
    hour and twice the mean time between points. The second result is whether that first counted.
    """
    longest = min(length, max(_HOUR, 2 * length // len(points)))
    logarithms = is_price and not differences
    level = log(price) if logarithms else price
    count, from_start = 0, has_start and points[0].time - longest <= time
    for index in range(len(points)):
        point = points[index]
        now = log(point.value) if logarithms else point.value
        if (has_start or index > 0) and point.time - longest <= time:
            moves[count] = now - level if is_price else now
            count += 1
        time, level = point.time, now
    return count, from_start


@entry
def realised_kernel(moves: Any, count: int, bandwidth: float) -> tuple[float, float, int]:
    """The variance of `count` moves, their first autocorrelation, and how many are not zero.

    The variance is g(0) + 2 sum (1 - h / bandwidth) g(h) over the lags h below the bandwidth, where
    g(h) sums the products of moves that are h apart. A bounce between bid and ask adds to g(0) what
    it takes from 2 g(1), so all but 1 / bandwidth of it cancels.
    """
    squares, neighbours, moved = 0.0, 0.0, 0
    for index in range(count):
        squares += moves[index] * moves[index]
        moved += moves[index] != 0
        if index:
            neighbours += moves[index] * moves[index - 1]
    variance, lag = squares, 1
    while lag < min(bandwidth, count):
        products = 0.0
        for index in range(lag, count):
            products += moves[index] * moves[index - lag]
        variance += 2 * (1 - lag / bandwidth) * products
        lag += 1
    return variance, neighbours / squares if squares > 0 else 0.0, moved
