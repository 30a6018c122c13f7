"""The fast way to read a batch of entries that are all alike and all readable.

It takes our own entries and cryptofeed's trades. It gives exactly what reading them one by one
gives, and declines anything else.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from volwatch.feeds.batches import resp
from volwatch.feeds.batches.entries import Entries
from volwatch.feeds.values import Fields, is_true
from volwatch.records import scanner
from volwatch.records.ids import FIRST_ID, MILLISECOND, last_id
from volwatch.records.observations import NO_TIME, OPTIONAL_NUMBERS, Observations, numbered
from volwatch.records.rejects import MAX_ENTRY_BYTES
from volwatch.records.times import parse_time

_OPTIONAL = [name.encode() for name in OPTIONAL_NUMBERS]
# Corrections, and candles that are stamped at their end, are read only as single entries.
_NOT_OURS = {b"correct", b"stamp"}
_TRADES, _NOT_TRADES = {b"exchange", b"symbol", b"price", b"timestamp"}, {b"close", b"bid", b"ask"}
_NOT_GIVEN = {"", "None"}
# An earlier epoch may be a date in eight digits, which the scanner does not know.
_FIRST_EPOCH = FIRST_ID * MILLISECOND


class _Keys(NamedTuple):
    """The fields that give the asset's `name`, in parts, the `numbers`, and the `time` if any."""

    name: list[bytes]
    numbers: list[bytes]
    time: list[bytes]


class _Parsed(NamedTuple):
    names: list[bytes]
    name_numbers: NDArray[np.int32]
    numbers: NDArray[np.float64]
    times: NDArray[np.int64]


class _Ids(Sequence[bytes]):
    """The entries' ids, each cut out of their data only when it is asked for."""

    def __init__(self, data: bytes, spans: NDArray[np.int64]) -> None:
        self._data, self._spans = data, spans

    def __len__(self) -> int:
        return len(self._spans)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return _Ids(self._data, self._spans[index])
        return self._data[self._spans[index, 0] : self._spans[index, 1]]

    def __iter__(self) -> Iterator[bytes]:
        return map(self._data.__getitem__, map(slice, *self._spans.T.tolist()))


def read(entries: Entries) -> Observations | None:
    """The entries' observations, or None if they must be read one by one."""
    first, count = entries[0][1], len(entries)
    if not (keys := _keys_of(first)):
        return None
    ids, milliseconds = np.empty((count, 2), np.int64), np.empty(count, np.int64)
    lines = _transcribed(entries, keys, ids, milliseconds)
    if lines is None:
        return None
    try:
        parsed = _scanned(lines, count, keys, first) or _parsed_slowly(lines, count, keys)
        names = list(map(bytes.decode, parsed.names))
    except ValueError:
        return None
    values, *others = parsed.numbers
    optional = {key.decode(): column for key, column in zip(keys.numbers[1:], others, strict=True)}
    if not _is_usable(names, keys, values, optional):
        return None
    are_times = (milliseconds >= FIRST_ID) & (milliseconds <= last_id(entries.clock_ms))
    return Observations(
        names=names,
        asset_numbers=parsed.name_numbers,
        values=values,
        is_price=np.full(count, keys.numbers[0] == b"price"),
        times=parsed.times,
        sources=_Ids(entries.data, ids),
        arrivals=np.where(are_times, milliseconds * MILLISECOND, NO_TIME),
        history=np.full(count, is_true(first.get(b"history", b""))),
        optional=optional,
    )


def _keys_of(fields: Fields) -> _Keys | None:
    if b"asset" not in fields:
        is_trade = fields.keys() >= _TRADES and not fields.keys() & _NOT_TRADES
        if not is_trade:
            return None
        return _Keys(name=[b"exchange", b"symbol"], numbers=[b"price"], time=[b"timestamp"])
    values = [key for key in (b"price", b"return") if key in fields]
    if len(values) != 1 or fields.keys() & _NOT_OURS:
        return None
    optional = [key for key in _OPTIONAL if key in fields]
    return _Keys(
        name=[b"asset"], numbers=values + optional, time=[b"time"] if b"time" in fields else []
    )


def _transcribed(
    entries: Entries, keys: _Keys, ids: NDArray[np.int64], milliseconds: NDArray[np.int64]
) -> bytes | None:
    """The fields that matter as one line for each entry, or None if the entries are not alike."""
    words = entries.words(0)
    places = {words[place]: place + 1 for place in range(0, len(words), 2)}
    fixed = np.arange(len(words)) % 2 == 0
    if b"history" in places:
        fixed[places[b"history"]] = True
    wanted = [places[key] for key in (*keys.name, *keys.numbers, *keys.time)]
    joints = np.full(len(wanted), resp.SEPARATOR, np.uint8)
    joints[: len(keys.name) - 1], joints[-1] = ord(":"), scanner.NEWLINE
    lines = np.empty(entries.bounds[-1] - entries.bounds[0], np.uint8)
    size = resp.transcribe(
        np.frombuffer(entries.data, np.uint8),
        entries.bounds[:-1],
        MAX_ENTRY_BYTES,
        fixed,
        np.array(wanted),
        joints,
        np.empty((2, len(words), 2), np.int64),
        ids,
        milliseconds,
        lines,
    )
    return None if size == resp.UNLIKE else lines[:size].tobytes()


def _scanned(lines: bytes, count: int, keys: _Keys, first: Fields) -> _Parsed | None:
    """The columns of lines whose numbers and times are all spelled in the usual ways."""
    time_uses = [scanner.ISO if first[key][4:5] == b"-" else scanner.EPOCH for key in keys.time]
    uses = np.array([scanner.NAME, *range(len(keys.numbers)), *time_uses])
    numbers, times = np.empty((len(keys.numbers), count)), np.full(count, NO_TIME)
    name_numbers, spans = np.zeros(count, np.int32), np.empty((count, 2), np.int64)
    slots, local = np.full(1 << (2 * count).bit_length(), -1, np.int32), np.empty(count, bool)
    text = np.frombuffer(lines + scanner.PADDING, np.uint8)
    found = scanner.scan(
        text, resp.SEPARATOR, ord("."), 0, uses, numbers, times, local, name_numbers, spans, slots
    )
    if found == scanner.ODD or (scanner.EPOCH in time_uses and times.min() < _FIRST_EPOCH):
        return None
    names = [lines[start:end] for start, end in spans[:found].tolist()]
    return _Parsed(names=names, name_numbers=name_numbers, numbers=numbers, times=times)


def _parsed_slowly(lines: bytes, count: int, keys: _Keys) -> _Parsed:
    """The columns of any lines; `ValueError` if a number or a time cannot be read."""
    separator = bytes([resp.SEPARATOR])
    words = lines[:-1].replace(b"\n", separator).split(separator)
    width = len(words) // count
    names, *columns = (words[column::width] for column in range(width))
    times = np.array(list(map(parse_time, columns.pop()))) if keys.time else np.full(count, NO_TIME)
    if any(b"_" in b"".join(column) for column in columns):
        raise ValueError("float() would take 1_000")
    numbers = np.array([list(map(float, column)) for column in columns])
    if not np.isfinite(numbers[1:]).all():
        raise ValueError("an optional number is not finite")
    return _Parsed(*numbered(names), numbers, times)


def _is_usable(
    names: list[str], keys: _Keys, values: NDArray[np.float64], optional: dict[str, Any]
) -> bool:
    """Whether no entry is one that the feed rejects. An empty number has been read as NaN."""
    if len(keys.name) > 1:
        is_named = all(_NOT_GIVEN.isdisjoint(name.split(":")) for name in names)
    else:
        is_named = all(names)
    return is_named and not np.isnan(values).any() and not np.any(optional.get("adjust", 1) <= 0)
