"""Bars from a batch of ticks at a time: run `kernel`, and act on what it found, in order."""

from collections.abc import Callable, Iterable
from itertools import groupby, islice
from math import inf, nan

import numpy as np
from numpy.typing import NDArray

from volwatch.records.observations import NO_TIME, Observation, Observations
from volwatch.records.rejects import MAX_SIZE
from volwatch.returns.bars import kernel
from volwatch.returns.bars.kernel import LATE, NOT_TAKEN
from volwatch.returns.bars.rule import Bars, too_late
from volwatch.returns.bars.table import LAST_TIME, LONGEST, BarTable, dtype_of
from volwatch.returns.guards.early_times import tolerance_of
from volwatch.returns.price_state import Batch, PriceState
from volwatch.settings import Settings

OneByOne = Callable[[Iterable[Observation]], None]

# Laying an asset out costs as much as this many of its ticks, and a call as much as this many.
_TICKS_AN_ASSET, _TICKS_A_CALL = 3, 24
# An asset that is handed back, as a new one is, stays so to the end of a slice. So slices start
# short, and grow for as long as nothing is handed back.
_SHORTEST_SLICE, _LONGEST_SLICE = 256, 32_768
_MOST_NEW_BARS = 2048
_MEASURED = ("open", "high", "low", "realised_variance")


class TickColumns:
    """Gives just what `bars` gives for each row in turn, many times faster."""

    def __init__(self, bars: Bars, settings: Settings, live: bool) -> None:
        self._bars = bars
        self._differences = settings.differences
        self._floor = -inf if settings.differences else 0.0
        self._most_points = bars.measuring.most_points if bars.measuring else 0
        slot = bars.measuring.slot if bars.measuring else 0
        tolerance = tolerance_of(settings)
        rules = kernel.Rules(
            length=bars.length,
            lateness=bars.lateness,
            pause=bars.pause,
            slot=slot,
            tolerance=tolerance,
            live=live,
        )
        self._rules = np.array([rules], dtype_of(kernel.Rules)) if max(rules) < LONGEST else None
        self._slice = _SHORTEST_SLICE

    def take(
        self,
        rows: Observations,
        price_states: dict[str, PriceState],
        batch: Batch,
        one_by_one: OneByOne,
    ) -> None:
        """Add what the rows yield to `batch`. Those that are not plain go to `one_by_one`."""
        start = 0
        while start < len(rows):
            part = rows.select(slice(start, start + self._slice))
            done, stumbled = self._take_slice(part, price_states, batch, one_by_one)
            start += done
            size = self._slice // 2 if stumbled else 2 * self._slice
            self._slice = min(max(size, _SHORTEST_SLICE), _LONGEST_SLICE)

    def _take_slice(
        self,
        rows: Observations,
        price_states: dict[str, PriceState],
        batch: Batch,
        one_by_one: OneByOne,
    ) -> tuple[int, bool]:
        """How many of the rows were dealt with, and whether the kernel handed many back."""
        present = np.flatnonzero(np.bincount(rows.asset_numbers))
        if self._rules is None or len(rows) < _TICKS_A_CALL + _TICKS_AN_ASSET * len(present):
            one_by_one(rows)
            return len(rows), False
        names = [rows.names[number] for number in present.tolist()]
        table = BarTable(names, price_states, min(len(rows), _MOST_NEW_BARS), self._most_points)
        places = np.zeros(present[-1] + 1, np.int64)
        places[present] = np.arange(len(present))
        arrivals = np.full(len(rows), rows.read_at) if rows.arrivals is None else rows.arrivals
        times = np.where(rows.times == NO_TIME, arrivals, rows.times)
        plain = self._plain(rows, times, arrivals)
        events = np.empty((len(rows) + len(table.bars), 2), np.int64)
        done, count = kernel.gather(
            self._rules,
            places[rows.asset_numbers],
            times,
            self._bars.ends.of_each(np.where(plain, times, 0)),
            np.array(rows.values),
            np.array(arrivals),
            np.zeros(len(rows), bool) if rows.history is None else np.array(rows.history),
            plain,
            *self._variances(rows),
            table.clocks,
            table.bars,
            table.candles,
            table.paths,
            len(table.stored),
            events,
        )
        table.read_back(rows, batch)
        not_taken = self._act_on(events[:count], table, rows, price_states, batch, one_by_one)
        return done, 4 * not_taken > done

    def _act_on(
        self,
        events: NDArray[np.int64],
        table: BarTable,
        rows: Observations,
        price_states: dict[str, PriceState],
        batch: Batch,
        one_by_one: OneByOne,
    ) -> int:
        """Close bars, reject late rows and hand on the rest, as they came; and count the rest."""
        event_rows, kinds = events.T
        not_taken = event_rows[kinds == NOT_TAKEN]
        handed_back = iter(rows.select(not_taken) if len(not_taken) else ())
        late = iter(rows.select(event_rows[kinds == LATE]) if LATE in kinds else ())
        closed = iter(table.bars_at(kinds[kinds >= 0], rows))
        for kind, run in groupby(np.minimum(kinds, 0).tolist()):
            count = len(list(run))
            if kind == NOT_TAKEN:
                one_by_one(islice(handed_back, count))
            elif kind == LATE:
                batch.rejects += (
                    too_late(tick.time).of(tick.source) for tick in islice(late, count)
                )
            else:
                for asset, bar in islice(closed, count):
                    self._bars.close(asset, price_states[asset], bar, batch)
        return len(not_taken)

    def _plain(
        self, rows: Observations, times: NDArray[np.int64], arrivals: NDArray[np.int64]
    ) -> NDArray[np.bool_]:
        """Which rows are a good price with no `adjust`, at a time that the kernel can take."""
        plain = rows.is_price & (rows.values > self._floor) & (np.abs(rows.values) <= MAX_SIZE)
        plain &= (times >= 0) & (times < LAST_TIME) & (arrivals >= 0) & (arrivals < LAST_TIME)
        if "adjust" in rows.optional:
            plain &= np.isnan(rows.optional["adjust"])
        return plain

    def _variances(self, rows: Observations) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """Each row's variance, and whether that is from its range; both empty if none has any."""
        count = len(rows) if self._bars.measuring and rows.optional.keys() & _MEASURED else 0
        variances, are_ranges = np.empty(count), np.empty(count, bool)
        if count:
            absent = np.full(count, nan)
            optional = np.array([rows.optional.get(name, absent) for name in _MEASURED])
            closes = np.array(rows.values)
            kernel.measure_rows(optional, closes, self._differences, variances, are_ranges)
        return variances, are_ranges
