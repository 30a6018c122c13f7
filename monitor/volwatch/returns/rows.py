"""A file's rows as returns."""

import time
from array import array
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from math import nan
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from volwatch.records.errors import InputError
from volwatch.records.observations import NO_TIME, Observations
from volwatch.records.rejects import Reject
from volwatch.returns.converter import Converter
from volwatch.returns.corrections import Correction
from volwatch.returns.past import CORRECTION_WINDOW, PastReturn, as_past
from volwatch.returns.price_state import Batch, Return
from volwatch.returns.resends import Resends
from volwatch.settings import Settings


class Series(NamedTuple):
    """One asset's returns, with their times and their measures, which are NaN where it has none."""

    times: NDArray[np.int64]
    returns: NDArray[np.float64]
    measures: NDArray[np.float64]
    given_times: NDArray[np.int64]  # Of the closing values, which differ from bars' times.
    is_log: bool = False  # Whether the returns are logarithms of prices.
    rows: NDArray[Any] | None = (
        None  # A portfolio's forecasts, which its returns alone do not give.
    )


def read_at(observations: Observations, moment: int, settings: Settings) -> Observations:
    """A file's rows, as if all of them had arrived at the moment when the reading began."""
    if settings.bar and (observations.times == NO_TIME).any():
        raise InputError("--bar needs a time in every row of the file")
    return replace(observations, read_at=moment)


class _Gathered:
    """One asset's series so far. Its `newest` returns are kept whole, for a correction."""

    def __init__(self) -> None:
        self.times, self.values, self.measures = array("q"), array("d"), array("d")
        self.given_times = array("q")
        self.newest: deque[Return | PastReturn] = deque(maxlen=CORRECTION_WINDOW + 1)

    def add(self, each: Return | PastReturn) -> None:
        self.times.append(each.time)
        self.values.append(each.value)
        self.measures.append(each.measure or nan)
        self.given_times.append(each.given_time or each.time)
        self.newest.append(each)

    def replace_newest(self, returns: list[PastReturn]) -> None:
        for column in (self.times, self.values, self.measures, self.given_times):
            del column[len(column) - len(self.newest) :]
        self.newest.clear()
        for each in returns:
            self.add(each)


class SeriesMaker:
    """Makes a file's rows into series, a chunk at a time. It is the `Journals` of a file."""

    def __init__(
        self, settings: Settings, on_rejects: Callable[[list[Reject]], object] = lambda _: None
    ) -> None:
        self._settings, self._on_rejects = settings, on_rejects
        self._assets: dict[str, _Gathered] = defaultdict(_Gathered)
        self._converter, self._batch = Converter(settings, live=False), Batch()
        self._began = time.time_ns()
        if settings.on_repeat == "correct":
            self._converter.revisit = Resends(settings, self._converter, self).revisit

    def take(self, chunk: Observations) -> None:
        """Take the next rows."""
        room = self._settings.max_assets - len(self._converter.price_states)
        self._converter.take(read_at(chunk, self._began, self._settings), self._batch, room)
        self._gather()

    def finish(self) -> dict[str, Series]:
        """Each asset's series, exactly as `replay` would give them to the engine."""
        self._converter.finish(self._batch)
        self._gather()
        states, differences = self._converter.price_states, self._settings.differences
        return {
            name: Series(
                times=np.array(asset.times),
                returns=np.array(asset.values),
                measures=np.array(asset.measures),
                given_times=np.array(asset.given_times),
                is_log=states[name].price is not None and not differences,
            )
            for name, asset in self._assets.items()
        }

    def newest(self, asset: str) -> list[PastReturn]:
        self._gather()
        kept = self._assets[asset].newest if asset in self._assets else ()
        return [as_past(each) if isinstance(each, Return) else each for each in kept]

    def revise(self, correction: Correction) -> None:
        self._assets[correction.asset].replace_newest(correction.returns)

    def _gather(self) -> None:
        batch = self._batch
        self._on_rejects(batch.rejects[:])
        for each in batch.returns:
            self._assets[each.asset].add(each)
        for done in (batch.rejects, batch.returns, batch.changed):
            done.clear()


def returns_of(
    chunks: Iterable[Observations],
    settings: Settings,
    on_rejects: Callable[[list[Reject]], object] = lambda rejects: None,
) -> dict[str, Series]:
    """The series of a whole file."""
    maker = SeriesMaker(settings, on_rejects)
    for chunk in chunks:
        maker.take(chunk)
    return maker.finish()
