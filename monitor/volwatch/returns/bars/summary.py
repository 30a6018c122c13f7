"""What is kept of a closed bar's path, so that its realised variance can follow a correction.

A wrong tick matters by the two moves that it makes. So a summary keeps the points at the bar's
ends, and the three around its largest pair of moves; a bar of few ticks is kept whole. All other
moves stay as one number. A point is how long before the bar's end it came, and how far it lies
from the close.
"""

from itertools import pairwise
from math import log
from typing import Any

import numpy as np
from msgspec.structs import replace

from volwatch.returns.bars.realised import bandwidth_for, realised_kernel
from volwatch.returns.price_state import BarSummary, Trading
from volwatch_engine.jit.compiler import entry

KEPT_POINT = np.dtype([("before_end", "<f4"), ("level", "<f4")])
MOST_KEPT = 5


@entry
def summarise(
    points: Any, end: int, differences: bool, moves: Any, first: int, count: int, kept: Any
) -> tuple[int, float]:
    """Fill `kept` from a path whose own moves are `moves[first:count]`.

    Returns how many points there are, and what the moves' squares hold beyond those between them.
    """
    last = len(points) - 1
    spike, largest = 0, 0.0
    for index in range(1, last):
        into = points[index].value - points[index - 1].value
        out = points[index + 1].value - points[index].value
        if into * into + out * out > largest:
            spike, largest = index, into * into + out * out
    rest = 0.0
    for index in range(first, count):
        rest += moves[index] * moves[index]
    close, taken, before = points[last].value, 0, 0.0
    for index in range(last + 1):
        if last <= MOST_KEPT or index == 0 or index >= last - 1 or abs(index - spike) <= 1:
            value = points[index].value
            level = value - close if differences else log(value / close)
            if index:
                rest -= (level - before) * (level - before)
            before = level
            if index < last:
                kept[taken].before_end, kept[taken].level = end - points[index].time, level
                taken += 1
    is_whole = last <= MOST_KEPT and count - first == last
    return taken, 0.0 if is_whole else rest


class KeptPath:
    """The points of a summary and its bar's close, as levels by how long before the end."""

    def __init__(self, summary: BarSummary, end: int, time: int, close: float) -> None:
        self._summary, self._end = summary, end
        points = _points_of(summary).tolist()
        self._levels = {before_end: close + level for before_end, level in points}
        self.put(time, close)

    def can_take(self, time: int) -> bool:
        """Whether it has the tick of that time, or all that there were."""
        return self._place(time) in self._levels or not self._summary.rest

    def put(self, time: int, level: float) -> None:
        """Replace a tick, or add one."""
        self._levels[self._place(time)] = level

    def shift(self, time: int, by: float) -> None:
        """Move the ticks from before a time."""
        for place in self._levels:
            self._levels[place] += by if place > self._place(time) else 0.0

    def summary(self) -> BarSummary:
        """The summary of the points as they now are."""
        *earlier, (_, close) = sorted(self._levels.items(), reverse=True)
        points = [(place, level - close) for place, level in earlier]
        return replace(self._summary, points=np.array(points, KEPT_POINT).tobytes())

    def _place(self, time: int) -> float:
        return float(np.float32(self._end - time))


def variance_along(summary: BarSummary, whole_move: float, trading: Trading) -> float:
    """The realised variance of a bar whose return is `whole_move`."""
    levels = _points_of(summary)["level"].tolist()
    path = [-whole_move] * summary.from_start + levels + [0.0]
    moves = np.array([after - before for before, after in pairwise(path)], float)
    bandwidth = bandwidth_for(trading)
    if not summary.rest:
        return realised_kernel(moves, len(moves), bandwidth)[0]
    # The products of neighbouring moves are gone, and their mean stands in for them.
    bounce = 2 * (1 - 1 / bandwidth) * trading.autocorrelation
    return (float(moves @ moves) + summary.rest) * max(1 + bounce, 1 / bandwidth)


def _points_of(summary: BarSummary) -> Any:
    """Counted, so that a stored summary that is cut short costs no more than its last point."""
    return np.frombuffer(summary.points, KEPT_POINT, len(summary.points) // KEPT_POINT.itemsize)
