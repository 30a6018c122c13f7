"""A file's observations on disk, so that any number of them come back in time order.

A value takes 29 bytes, and 8 more for each further column. Equal times keep their order, from the
bottom up in a file that is newest first.
"""

import tempfile
import weakref
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from volwatch.records.observations import OPTIONAL_NUMBERS, Observations

_FIELDS = [("time", "i8"), ("line", "i8"), ("value", "f8"), ("asset", "i4"), ("is_price", "?")]
_CHUNK = 4096
_RUN = 1 << 18

Records = NDArray[np.void]


class Spool(Iterator[Observations]):
    """Takes records in the file's order, and then yields them oldest first, in chunks.

    Rows of equal time keep their order, which in a file that runs backwards is from the bottom up.

    Attributes
    ----------
    extras, record
        The numbers that a record holds beside its value, and its dtype.
    assets
        Each name's number in the records.
    count
        The number of records.
    chunk_size
        The most observations that are yielded at a time.
    """

    def __init__(self, extras: Iterable[str] = (), assets: dict[str, int] | None = None) -> None:
        self.extras = list(extras)
        self.record = np.dtype([*_FIELDS, *((name, "f8") for name in self.extras)])
        self.assets = assets or {}
        self.count = 0
        self.chunk_size = _CHUNK
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._last_time = np.empty(0, np.int64)
        self._forwards = self._backwards = 0
        self._runs_are_sorted = False
        self._chunks: Iterator[Observations] | None = None

    def add(self, records: Records) -> None:
        """Store more records."""
        times = np.concatenate([self._last_time, records["time"]])
        self._forwards += int(np.count_nonzero(times[1:] > times[:-1]))
        self._backwards += int(np.count_nonzero(times[1:] < times[:-1]))
        self._last_time = times[-1:]
        self._file.seek(self.count * self.record.itemsize)
        self._file.write(np.ascontiguousarray(records).view(np.uint8).data)
        self.count += len(records)

    @property
    def is_mixed(self) -> bool:
        """Whether time runs both ways in the file."""
        return bool(self._forwards and self._backwards)

    @property
    def reordering(self) -> str:
        """What reading does to the order of the rows, or nothing."""
        if not self._backwards:
            return ""
        return "sorted by time" if self._forwards else "newest first, so read from the bottom"

    def as_added(self) -> Iterator[Records]:
        """The records in the file's order, which lasts until `oldest_first` is called."""
        return self._slices(0, self.count, _RUN // 4)

    def oldest_first(self) -> Iterator[Records]:
        """The records in time order. A line's number may come with a minus sign."""
        return self._merged() if self._backwards else self._slices(0, self.count, _RUN // 4)

    def __next__(self) -> Observations:
        self._chunks = self._chunks or self._observations()
        return next(self._chunks)

    def _observations(self) -> Iterator[Observations]:
        names = list(self.assets)
        optional = [name for name in OPTIONAL_NUMBERS if name in self.extras]
        for records in self.oldest_first():
            for start in range(0, len(records), self.chunk_size):
                chunk = records[start : start + self.chunk_size]
                given = [name for name in optional if not np.isnan(chunk[name]).all()]
                yield Observations(
                    names=names,
                    asset_numbers=chunk["asset"].copy(),
                    values=chunk["value"].copy(),
                    is_price=chunk["is_price"].copy(),
                    times=chunk["time"].copy(),
                    sources=np.abs(chunk["line"]),
                    optional={name: chunk[name].copy() for name in given},
                )

    def _slices(self, start: int, stop: int, size: int) -> Iterator[Records]:
        for at in range(start, stop, size):
            records = np.empty(min(size, stop - at), self.record)
            self._file.seek(at * self.record.itemsize)
            self._file.readinto(records.view(np.uint8).data)
            yield records

    def _sort_runs(self) -> None:
        for number, records in enumerate(self._slices(0, self.count, _RUN)):
            if self._backwards > self._forwards:
                records["line"] *= -1
            self._file.seek(number * _RUN * self.record.itemsize)
            self._file.write(_sorted(records).view(np.uint8).data)
        self._runs_are_sorted = True

    def _merged(self) -> Iterator[Records]:
        """An external sort: sort runs that fit in memory, then merge them a slice at a time."""
        if not self._runs_are_sorted:
            self._sort_runs()
        starts = range(0, self.count, _RUN)
        size = max(_RUN // len(starts), _CHUNK // 4)
        runs = [self._slices(start, min(start + _RUN, self.count), size) for start in starts]
        heads = {run: next(run) for run in runs}
        while heads:
            # Nothing still on disk can come before the earliest end of a slice in memory.
            time, line = min((head["time"][-1], head["line"][-1]) for head in heads.values())
            ready = []
            for run, head in list(heads.items()):
                if head["time"][0] > time:
                    continue
                tied = (head["time"] == time) & (head["line"] <= line)
                due = np.count_nonzero((head["time"] < time) | tied)
                ready.append(head[:due])
                heads[run] = head[due:] if due < len(head) else next(run, head[:0])
                if not len(heads[run]):
                    del heads[run]
            yield ready[0] if len(ready) == 1 else _sorted(_joined(ready))


def _joined(parts: list[Records]) -> Records:
    # As bytes, since NumPy copies records a field at a time.
    return np.concatenate([part.view(np.uint8) for part in parts]).view(parts[0].dtype)


def _sorted(records: Records) -> Records:
    return records.take(np.lexsort((records["line"], records["time"])))
