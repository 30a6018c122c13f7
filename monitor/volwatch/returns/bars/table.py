"""Some assets' clocks and open bars as arrays for the compiled kernel, and back again."""

from typing import Any, NamedTuple, get_type_hints

import numpy as np
from msgspec.structs import astuple
from numpy.typing import NDArray

from volwatch.records.observations import Observations
from volwatch.returns.bars.paths import POINT
from volwatch.returns.price_state import Bar, Batch, Candles, PriceState, Ticks

NONE = -1
# The kernel's sums cannot overflow with times from 1970 up to this, and lengths up to `LONGEST`.
LAST_TIME, LONGEST = 2**62 - 2**59, 2**58


class Clocks(NamedTuple):
    """An asset's `Ticks`, its price state's `clock_skew`, and the end of its last `closed` bar.

    Its open bars are linked, by their numbers, from the `oldest` to the `youngest`.
    """

    newest: int = 0
    arrival: int = 0
    backfill: int = 0
    clock_skew: int = 0
    closed: int = 0
    oldest: int = NONE
    youngest: int = NONE
    has_candles: bool = False
    changed: bool = False
    handed_back: bool = False


class BarRow(NamedTuple):
    """A `Bar`, with the number of `points` on its path, and the `row` of any new last tick."""

    asset: int
    end: int
    time: int
    value: float
    points: int
    older: int
    younger: int
    row: int = NONE
    arrival: int = 0
    history: bool = False


def dtype_of(record: type) -> np.dtype[Any]:
    """The array type with a record's fields."""
    kinds = {int: "i8", float: "f8", bool: "?"}
    return np.dtype([(name, kinds[kind]) for name, kind in get_type_hints(record).items()], True)


_CLOCKS, _BAR, _CANDLES = map(dtype_of, (Clocks, BarRow, Candles))


class BarTable:
    """`clocks` has a row for each of `names`. The other arrays have one for each bar.

    The first bars are those that were open, which are `stored`, and there is room for `more`.
    """

    def __init__(
        self, names: list[str], price_states: dict[str, PriceState], more: int, most_points: int
    ) -> None:
        self._names, self._price_states = names, price_states
        self.stored: list[Bar] = []
        self._rows: list[BarRow] = []
        self.clocks = np.array([self._lay_out(asset) for asset in range(len(names))], _CLOCKS)
        size = len(self.stored) + more
        self.bars, self.candles = np.empty(size, _BAR), np.zeros(size, _CANDLES)
        self.bars[: len(self.stored)] = self._rows
        self.paths = np.empty((size, max(most_points, 1)), POINT)
        self._path_bytes = self.paths.view(np.uint8).reshape(-1).data
        self._path_size = self.paths.strides[0]
        for number, bar in enumerate(self.stored):
            start = number * self._path_size
            self._path_bytes[start : start + len(bar.path)] = bar.path
            if bar.candles:
                self.candles[number] = astuple(bar.candles)

    def read_back(self, rows: Observations, batch: Batch) -> None:
        """Bring the price states' clocks and open bars up to date."""
        numbers, open_bars = [], {}
        younger = self.bars["younger"]
        for name, clocks in zip(self._names, map(Clocks._make, self.clocks.tolist()), strict=True):
            if clocks.changed:
                state = batch.changed[name] = self._price_states[name]
                state.ticks = Ticks(
                    bars=[], newest=clocks.newest, arrival=clocks.arrival, backfill=clocks.backfill
                )
                state.clock_skew, open_bars[name] = clocks.clock_skew, state.ticks.bars
                number = clocks.oldest
                while number != NONE:
                    numbers.append(number)
                    number = younger[number]
        for name, bar in self.bars_at(np.array(numbers, np.int64), rows):
            open_bars[name].append(bar)

    def bars_at(self, numbers: NDArray[np.int64], rows: Observations) -> list[tuple[str, Bar]]:
        """The bars with these numbers, each with its asset."""
        found = []
        records = map(BarRow._make, self.bars[numbers].tolist())
        all_candles = [Candles(*fields) for fields in self.candles[numbers].tolist()]
        for number, record, candles in zip(numbers.tolist(), records, all_candles, strict=True):
            if number < len(self.stored):
                bar = self.stored[number]
            else:
                bar = Bar(
                    end=record.end,
                    value=record.value,
                    is_price=True,
                    time=record.time,
                    source="",
                    history=False,
                )
            if record.row != NONE:
                bar.time, bar.value = record.time, record.value
                bar.source = rows.source(record.row)
                bar.history, bar.arrival = record.history, record.arrival
            start = number * self._path_size
            bar.path = self._path_bytes[start : start + record.points * POINT.itemsize].tobytes()
            if candles.count:
                bar.candles = candles
            found.append((self._names[record.asset], bar))
        return found

    def _lay_out(self, asset: int) -> Clocks:
        state = self._price_states.get(self._names[asset])
        if not (state and (ticks := state.ticks) and _is_plain(state, ticks)):
            return Clocks(handed_back=True)
        first, last = len(self.stored), len(self.stored) + len(ticks.bars) - 1
        has_candles = False
        for number, bar in enumerate(ticks.bars, first):
            older = number - 1 if number > first else NONE
            younger = number + 1 if number < last else NONE
            points = len(bar.path) // POINT.itemsize
            self._rows.append(
                BarRow(
                    asset=asset,
                    end=bar.end,
                    time=bar.time,
                    value=bar.value,
                    points=points,
                    older=older,
                    younger=younger,
                )
            )
            has_candles = has_candles or bar.candles is not None
        self.stored += ticks.bars
        return Clocks(
            newest=ticks.newest,
            arrival=ticks.arrival,
            backfill=ticks.backfill,
            clock_skew=state.clock_skew,
            closed=state.time,
            oldest=first if ticks.bars else NONE,
            youngest=last if ticks.bars else NONE,
            has_candles=has_candles,
        )


def _is_plain(state: PriceState, ticks: Ticks) -> bool:
    """Whether nothing of the asset is on hold or on tape, and its open bars have only prices."""
    if state.tape or state.resent or state.early or state.pending_adjustments:
        return False
    if state.pending and state.pending.candle:
        return False
    in_range = 0 <= ticks.newest < LAST_TIME and 0 <= ticks.arrival < LAST_TIME
    return in_range and all(bar.is_price for bar in ticks.bars)
