"""A bar's measure, from the ticks or the finer candles inside it."""

from math import isnan, nan

import numpy as np

from volwatch.records.observations import NO_TIME, Observation
from volwatch.returns.bars.paths import POINT, slot_length, with_point
from volwatch.returns.bars.realised import bandwidth_for, moves_along, realised_kernel
from volwatch.returns.bars.summary import KEPT_POINT, MOST_KEPT, summarise
from volwatch.returns.measures import as_measure, is_given, variance_of
from volwatch.returns.price_state import Bar, BarSummary, Candles, PriceState, Trading

# Below this many price changes in its usual bar, an asset's path says no more than its return.
_FEWEST_CHANGES = 1.5
_BARS_REMEMBERED = 50
_MOVES_REMEMBERED = 2000
# Ranges much finer than the slots hold mostly spread, so the path takes their place.
_MOST_RANGES_IN_A_SLOT = 3
# With this many points, ranges this far above the path's variance hold a bad high or low.
_POINTS_TO_CHECK, _MOST_RANGE_EXCESS = 12, 5

Measured = tuple[float, BarSummary | None]


class Measuring:
    """Keeps the paths and candles of open bars of one `length`, and measures those that close."""

    def __init__(self, length: int, differences: bool, summarises: bool) -> None:
        self.slot = slot_length(length)
        # A market's day has 25 hours once a year.
        self.most_points = length // self.slot * 9 // 8 + 2
        self._length = length
        self._differences = differences
        self._summarises = summarises
        self._moves = np.empty(self.most_points)
        self._kept = np.empty(MOST_KEPT, KEPT_POINT)

    def add_point(self, bar: Bar, time: int, value: float) -> None:
        """Put a price, or a return, on the bar's path."""
        end = time + (bar.end - 1 - time) % self.slot + 1
        bar.path = with_point(bar.path, time, value, bar.is_price, end - self.slot, end)

    def add(self, bar: Bar, observation: Observation) -> None:
        """Take a tick or a candle."""
        size = len(bar.path)
        self.add_point(bar, observation.time, observation.value)
        if bar.candles or observation.high is not None or observation.realised_variance is not None:
            self._add_candle(bar, observation, is_alone=len(bar.path) > size)

    def measure(self, state: PriceState, bar: Bar, adjust: float) -> Measured:
        """Of a bar that is closing, before the price state moves on to it."""
        along_path, summary = self._along_path(state, bar, adjust) if bar.path else (nan, None)
        candles, points = bar.candles, len(bar.path) // POINT.itemsize
        if not candles or 2 * candles.count < points:
            return along_path, summary
        variance = candles.earlier + candles.last
        if candles.are_ranges and not isnan(along_path):
            if candles.count > _MOST_RANGES_IN_A_SLOT * points:
                return along_path, summary
            if points >= _POINTS_TO_CHECK:
                variance = min(variance, _MOST_RANGE_EXCESS * along_path)
        if candles.count == points == 1:
            return as_measure(variance), None
        rest = max(variance - candles.last, 0.0)
        return as_measure(variance), BarSummary(rest=rest, of_candles=True)

    def _add_candle(self, bar: Bar, observation: Observation, is_alone: bool) -> None:
        variance = variance_of(observation, self._differences)
        candles = bar.candles
        is_repeat = candles is not None and observation.timed and observation.time == candles.time
        if candles and is_repeat:
            candles.count, candles.time, candles.last = candles.count - 1, NO_TIME, 0.0
        if isnan(variance):
            return
        candles = bar.candles = candles or Candles()
        if observation.time >= max(candles.time, bar.time):
            candles.earlier += candles.last
            candles.time, candles.last = observation.time, variance
        elif is_alone or is_repeat:
            candles.earlier += variance
        else:
            # An earlier candle whose slot is taken may be one that was sent twice.
            return
        candles.count += 1
        candles.are_ranges = not is_given(observation)

    def _along_path(self, state: PriceState, bar: Bar, adjust: float) -> Measured:
        points = np.frombuffer(bar.path, POINT)
        if bar.adjustments and bar.is_price:
            points = points.copy()
            for each in bar.adjustments:
                points["value"][points["time"] < each.time] *= each.factor
            points = np.frombuffer(points.tobytes(), POINT)
        count, from_start = moves_along(
            points,
            state.given_time,
            1.0 if state.price is None else state.price * adjust,
            state.price is not None or not bar.is_price,
            bar.is_price,
            self._differences,
            self._length,
            self._moves,
        )
        trading = state.trading = state.trading or Trading()
        bandwidth = bandwidth_for(trading)
        variance, autocorrelation, changes = realised_kernel(self._moves, count, bandwidth)
        _learn(trading, autocorrelation, changes)
        if count <= 1 or trading.changes < _FEWEST_CHANGES:
            return nan, None
        if not (bar.is_price and self._summarises):
            return as_measure(variance), None
        kept, rest = summarise(
            points, bar.end, self._differences, self._moves, int(from_start), count, self._kept
        )
        return as_measure(variance), BarSummary(self._kept[:kept].tobytes(), rest, from_start)


def _learn(trading: Trading, autocorrelation: float, changes: int) -> None:
    trading.bars = min(trading.bars + 1, _BARS_REMEMBERED)
    trading.changes += (changes - trading.changes) / trading.bars
    if changes > 1:
        trading.moves = min(trading.moves + changes, _MOVES_REMEMBERED)
        trading.autocorrelation += (
            (autocorrelation - trading.autocorrelation) * changes / trading.moves
        )
