"""What feeds and files are both turned into: the first stop on the data's road.

An `Observation` is one row, and `Observations` is a batch of them as columns. A new input column is
one more field at the end of `Observation`: both forms then carry it under that name.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import repeat
from math import isnan
from typing import Any, TypeVar

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

NO_TIME = np.iinfo(np.int64).min

Name = TypeVar("Name", str, bytes)
Record = TypeVar("Record", bound=Struct)


class Observation(Struct, array_like=True, omit_defaults=True, gc=False):
    """One price or return. It is stored as an array, so fields are only ever added at the end.

    Attributes
    ----------
    time
        Nanoseconds since the epoch.
    timed
        False where the source gave no time, so that `time` is only a label.
    arrival
        The entry's own time, from its id; for a file, when the reading began.
    source
        The entry's id, or the file's line number.
    history
        True where the sender marked it as history.
    correct
        True where it replaces the observation that was given earlier for the same time.
    """

    asset: str
    value: float
    is_price: bool
    time: int
    timed: bool
    arrival: int
    source: str
    history: bool
    correct: bool = False
    # The optional numbers, each None where it was not given.
    open: float | None = None
    high: float | None = None
    low: float | None = None
    realised_variance: float | None = None
    adjust: float | None = None


# Each is also the name of an entry's field, a field map's role and a file's column.
OPTIONAL_NUMBERS = Observation.__struct_fields__[Observation.__struct_fields__.index("open") :]


@dataclass(slots=True)
class Observations:
    """A batch of prices or returns, as columns of equal length, in arrival order.

    It holds no corrections. Iterating over it gives each row as an `Observation`.

    Attributes
    ----------
    names, asset_numbers
        Each row's asset is `names[asset_numbers[row]]`.
    times
        Event time, or `NO_TIME` where the source gave none.
    sources
        Each row's entry id, or its line number in a file.
    arrivals
        Each entry's own time, which labels a row that has no other. A file's rows have none, and
        count as having come at `read_at`.
    history
        The rows that the sender marked as history, if any were.
    optional
        Those of `OPTIONAL_NUMBERS` that any row has, with NaN in the other rows.
    """

    names: Sequence[str]
    asset_numbers: NDArray[np.int32]
    values: NDArray[np.float64]
    is_price: NDArray[np.bool_]
    times: NDArray[np.int64]
    sources: Sequence[bytes] | NDArray[np.int64]
    arrivals: NDArray[np.int64] | None = None
    read_at: int = 0
    history: NDArray[np.bool_] | None = None
    optional: dict[str, NDArray[np.float64]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def assets(self) -> list[str]:
        """Each row's asset."""
        return list(map(self.names.__getitem__, self.asset_numbers.tolist()))

    def source(self, row: int) -> str:
        """A row's entry id or line number, as text."""
        source = self.sources[row]
        return source.decode() if isinstance(source, bytes) else str(source)

    def select(self, rows: slice | NDArray[np.int64]) -> "Observations":
        """Some of the rows: a slice of them, or those with these numbers."""
        sources: Any = self.sources
        if isinstance(sources, np.ndarray) or isinstance(rows, slice):
            sources = sources[rows]
        else:
            sources = [sources[row] for row in rows.tolist()]
        return Observations(
            names=self.names,
            asset_numbers=self.asset_numbers[rows],
            values=self.values[rows],
            is_price=self.is_price[rows],
            times=self.times[rows],
            sources=sources,
            arrivals=None if self.arrivals is None else self.arrivals[rows],
            read_at=self.read_at,
            history=None if self.history is None else self.history[rows],
            optional={name: column[rows] for name, column in self.optional.items()},
        )

    def __iter__(self) -> Iterator[Observation]:
        timed = self.times != NO_TIME
        times = self.times if self.arrivals is None else np.where(timed, self.times, self.arrivals)
        if isinstance(self.sources, np.ndarray):
            sources = map(str, self.sources.tolist())
        else:
            sources = map(bytes.decode, self.sources)
        optional = {
            name: _none_for_nan(self.optional[name]) if name in self.optional else repeat(None)
            for name in (OPTIONAL_NUMBERS if self.optional else ())
        }
        return from_columns(
            Observation,
            asset=self.assets,
            value=self.values.tolist(),
            is_price=self.is_price.tolist(),
            time=times.tolist(),
            timed=timed.tolist(),
            arrival=repeat(self.read_at) if self.arrivals is None else self.arrivals.tolist(),
            source=sources,
            history=repeat(False) if self.history is None else self.history.tolist(),
            correct=repeat(False),
            **optional,
        )


def from_columns(record: type[Record], /, **columns: Iterable[Any]) -> Iterator[Record]:
    """A record for each row, from a column for each of its first fields, by name.

    No Python code runs for a row.
    """
    fields = record.__struct_fields__[: len(columns)]
    return map(record, *map(columns.__getitem__, fields))


def _none_for_nan(column: NDArray[np.float64]) -> list[float | None]:
    return [None if isnan(number) else number for number in column.tolist()]


def numbered(assets: Sequence[Name]) -> tuple[list[Name], NDArray[np.int32]]:
    """A column of names as `Observations` holds it: the distinct ones, and each row's number."""
    numbers = {name: number for number, name in enumerate(dict.fromkeys(assets))}
    return list(numbers), np.fromiter(map(numbers.__getitem__, assets), np.int32, len(assets))
