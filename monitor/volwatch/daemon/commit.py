"""Lay out a batch as the arguments of scripts/commit.lua, which holds the commit's steps."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

from msgspec import json

from volwatch.daemon.limits import LimitChanges
from volwatch.feeds import Entry
from volwatch.records.announcements import SCHEDULE
from volwatch.records.batch_result import BatchResult
from volwatch.records.crossings import CROSSINGS, OVER_LIMIT
from volwatch.records.keys import Keys, channel, retraction_mark
from volwatch.settings import Settings
from volwatch.state import RECENT, SNAPSHOTS
from volwatch.store import scripts
from volwatch.store.nodes import MOST_ARGUMENTS

_OUTPUTS = ("forecasts", "breaks", "rejects", "latest", "last_break")
_AMENDED = ("withdrawn", "retractions", OVER_LIMIT, CROSSINGS, SCHEDULE)
_KEYS = ("control", *_OUTPUTS, SNAPSHOTS, RECENT, "damaged", *_AMENDED)
_LARGEST_ID_PART = 2**64 - 1


@dataclass(slots=True)
class Commit:
    """What is to be written. With nothing in it, it still checks the fence and the input.

    `read_at` is when its entries were read, on the monotonic clock. `damaged` has the assets to
    set aside, with the causes.
    """

    result: BatchResult = field(default_factory=BatchResult)
    entries: Sequence[Entry] = ()
    read_at: float = 0.0
    damaged: Mapping[bytes, str] = field(default_factory=dict)
    limits: LimitChanges | None = None


class CommitCommands:
    """Makes the commands of one stream under one epoch."""

    def __init__(self, settings: Settings, keys: Keys, epoch: bytes) -> None:
        names = [name.encode() for name in (keys.stream, *map(keys, _KEYS))]
        self._head = (scripts.COMMIT, b"%d" % len(names), *names)
        self._epoch = epoch
        self._trim = settings.trim_input
        options = [settings.retention, settings.reject_retention]
        channels = [channel(settings.prefix, kind) for kind in ("forecast", "break")]
        self._options = [str(option).encode() for option in (*options, *channels)]

    def command(self, commit: Commit, serial: int, ahead: int) -> list[Any]:
        """The epoch's commit number `serial`. `ahead` entries have been read beyond it."""
        result, entries = commit.result, commit.entries
        first, last = (entries[0][0], entries[-1][0]) if entries else (b"", b"")
        trim = _after(last) if self._trim and entries else b""
        forecasts = result.assets * 2
        # Redis takes large words faster one by one, so only the messages over the limit are packed.
        plain = result.forecast_data[:MOST_ARGUMENTS]
        packed = [b""] * len(plain) + result.forecast_data[MOST_ARGUMENTS:]
        forecasts[::2], forecasts[1::2] = result.assets, packed
        sections = [
            forecasts,
            _flat(zip([e.asset.encode() for e in result.breaks], result.break_data, strict=True)),
            [text.encode(errors="replace") for reject in result.rejects for text in reject],
            _flat((asset, cause.encode()) for asset, cause in commit.damaged.items()),
            _flat(result.writes.get(SNAPSHOTS, {}).items()),
            _flat(result.writes.get(RECENT, {}).items()),
        ]
        counts = [b"%d" % number for number in (serial, ahead, len(entries))]
        words = [self._epoch, *counts, first, last, trim, *self._options]
        words += [b"%d" % len(section) for section in sections]
        for section in (*sections, _flat(_amendments(result))):
            words += section
        if commit.limits:
            words += _flat(_limit_amendments(commit.limits))
        return [*self._head, scripts.as_one_argument(words), *plain]


def _amendments(result: BatchResult) -> Iterator[tuple[bytes, bytes, bytes]]:
    """The changes to which events stand: the key, the field, and its value or none to delete it.

    And those to the schedule, and the forecasts that get further fields, by their place.
    """
    for place, returns in result.given.items():
        yield b"given", b"%d" % place, returns
    for place, note in result.notes.items():
        yield b"note", b"%d" % place, note
    for asset in result.removed:
        for name in (b"latest", b"last_break", b"state", b"recent", b"over_limit"):
            yield name, asset, b""
    for event in result.breaks:
        # The id may be that of an event which was retracted before.
        yield b"withdrawn", retraction_mark(event.id), b""
    for event_id in result.withdrawn:
        yield b"withdrawn", retraction_mark(event_id), b"1"
    for asset, data in result.last_breaks.items():
        yield b"last_break", asset, data
    for announcement, data in result.writes.get(SCHEDULE, {}).items():
        yield b"schedule", announcement, data
    for event in result.retracted:
        yield b"retractions", b"data", json.encode(event)


def _limit_amendments(changes: LimitChanges) -> Iterator[tuple[bytes, bytes, bytes]]:
    for asset, data in changes.over_limit.items():
        yield b"over_limit", asset, data
    for crossing in changes.crossings:
        yield b"crossings", b"data", json.encode(crossing)


def _flat(pairs: Iterable[tuple[bytes, ...]]) -> list[bytes]:
    return list(chain.from_iterable(pairs))


def _after(entry_id: bytes) -> bytes:
    """The least id above `entry_id`, or itself where the last part cannot grow."""
    time, sequence = entry_id.split(b"-")
    return b"%s-%d" % (time, min(int(sequence) + 1, _LARGEST_ID_PART))
