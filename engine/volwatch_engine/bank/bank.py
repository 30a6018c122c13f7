"""Many assets' engines, updated a batch at a time."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import starmap
from struct import Struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from volwatch_engine.bank.asset import AssetLayout
from volwatch_engine.bank.plan import Plan
from volwatch_engine.bank.spec import Spec
from volwatch_engine.bank.step import advance
from volwatch_engine.bank.threads import Helpers, cores
from volwatch_engine.clock.agenda import PLACES, Agenda, places_of

_PAGE = 64  # Assets allocated together. Pages never move, so growth copies nothing.
_NO_IDLES = np.zeros(0, np.int64)
_NO_PLACES = np.zeros((0, PLACES.itemsize // 8), np.int64)
_INPUTS = Struct("qddqq")  # The cursor of `advance`, and one return's columns.


class Bank:
    """Holds each asset in a numbered slot. Making one compiles the engine, or loads it.

    Results depend only on each asset's own returns: not on batches, slots or threads. A bank is for
    one calling thread at a time.
    """

    def __init__(self, spec: Spec, threads: int | None = None) -> None:
        self.layout = spec
        self._row = spec.row
        self._asset = AssetLayout(spec)
        self._pages: list[NDArray[Any]] = []
        self._addresses = np.zeros(_PAGE, np.int64)
        self._free: list[int] = []
        self._threads = threads or cores()
        self._plans = [Plan(spec, self._asset)]
        self._helpers = Helpers(self._threads - 1)
        # Waking a thread costs about as much as this many returns.
        self._worth_a_thread = 256 if spec.model == "constant" else 16
        none = np.zeros(0, np.int64)
        self.update(none, np.zeros(0), none, none)

    def add(self) -> int:
        """The slot of a new asset."""
        if not self._free:
            first = len(self._pages) * _PAGE
            self._pages.append(page := np.zeros((_PAGE, self._asset.words), np.int64))
            if first == len(self._addresses):
                self._addresses = np.concatenate([self._addresses, np.zeros_like(self._addresses)])
            self._addresses[first : first + _PAGE] = page.ctypes.data + page.strides[0] * np.arange(
                _PAGE
            )
            self._free.extend(range(first + _PAGE - 1, first - 1, -1))
        return self._free.pop()

    def remove(self, slot: int) -> None:
        """Forget an asset. `add` may give its slot out again."""
        self._view(slot)[:] = 0
        self._free.append(slot)

    def export(self, slot: int) -> dict[str, NDArray[Any]]:
        """An asset's whole state, as named arrays."""
        return self._asset.export(self._view(slot))

    def restore(self, arrays: Mapping[str, NDArray[Any]]) -> int:
        """The slot of an asset from any bank's `export`. Raises `ValueError` if it is malformed."""
        slot = self.add()
        try:
            self._asset.restore(self._view(slot), arrays)
        except ValueError:
            self.remove(slot)
            raise
        return slot

    def update(
        self,
        slots: NDArray[np.int64],
        returns: NDArray[np.float64],
        times: NDArray[np.int64],
        clock: NDArray[np.int64],
        measures: NDArray[np.float64] | None = None,
        moments: NDArray[np.int64] | None = None,
        agendas: Sequence[tuple[Agenda, Agenda]] = (),
        idles: NDArray[np.int64] | None = None,
    ) -> NDArray[Any]:
        """Take one return for each slot given, in order, and give a `Spec.row` for each.

        Returns must be finite and at most 1e12 in size. `times` are labels, which come back as an
        event's `change_time`. `moments` are when the returns ended, if that is before their times.
        `clock` is the same in local time, or `NO_CLOCK` in a plain sequence. All are nanoseconds.
        `measures` are the periods' realised variances, with NaN where there is none. `agendas`
        has each return's own and shared ones, if anything has been announced. `idles` tell how long
        before its end each daily bar had its last price.
        """
        count = len(slots)
        if measures is None:
            measures = np.full(count, np.nan)
        if moments is None:
            moments = times
        columns = returns, times, clock, measures, moments, agendas or slots
        if {count} != set(map(len, columns)) or (idles is not None and len(idles) != count):
            raise ValueError("the columns differ in length")
        words = np.zeros((count, self._row.itemsize // 8), np.int64)
        rows: NDArray[Any] = np.ndarray(count, self._row, words)
        batch = (
            self._addresses[: len(self._pages) * _PAGE][slots],
            slots.argsort(kind="stable"),
            np.zeros(1, np.int64),
            _plain(returns, np.float64),
            _plain(measures, np.float64),
            _plain(times, np.int64),
            _plain(moments, np.int64),
            _plain(clock, np.int64),
            _NO_IDLES if idles is None else _plain(idles, np.int64),
            _places(agendas),
            words,
        )
        threads = min(self._threads, count // self._worth_a_thread)
        if threads < 2 or slots[batch[1][0]] == slots[batch[1][-1]]:
            advance(self._plans[0].address, *batch)
            return rows
        self._plans += [Plan(self.layout, self._asset) for _ in range(len(self._plans), threads)]
        self._helpers.run(
            [partial(advance, plan.address, *batch) for plan in self._plans[:threads]]
        )
        return rows

    def one_at_a_time(
        self, slot: int, agendas: tuple[Agenda, Agenda] | None = None
    ) -> tuple[Callable[..., None], NDArray[Any]]:
        """A quicker way for one asset: `step(value, measure, time, clock)`, and the row it fills.

        The arguments are one of each of `update`'s. The `agendas` must outlive the step.
        """
        words = np.zeros((1, self._row.itemsize // 8), np.int64)
        inputs = np.zeros(_INPUTS.size // 8, np.int64)
        cursor, value, measure, time, clock = inputs.reshape(-1, 1)
        batch = (
            self._plans[0].address,
            self._addresses[slot : slot + 1].copy(),
            np.zeros(1, np.int64),
            cursor,
            value.view(np.float64),
            measure.view(np.float64),
            time,
            time,
            clock,
            _NO_IDLES,
            _places([agendas] if agendas else ()),
            words,
        )
        write = partial(_INPUTS.pack_into, inputs.data, 0, 0)

        def step(value: float, measure: float, time: int, clock: int) -> None:
            write(value, measure, time, clock)
            advance(*batch)

        return step, np.ndarray(1, self._row, words)

    def _view(self, slot: int) -> NDArray[Any]:
        page, index = divmod(slot, _PAGE)
        return self._pages[page][index]


def _places(agendas: Sequence[tuple[Agenda, Agenda]]) -> NDArray[np.int64]:
    return np.array(list(starmap(places_of, agendas)), np.int64) if agendas else _NO_PLACES


def _plain(column: NDArray[Any], dtype: type) -> NDArray[Any]:
    """The column as the one array type that `advance` is compiled for."""
    column = np.ascontiguousarray(column, dtype)
    return column if column.flags.behaved else column.copy()
