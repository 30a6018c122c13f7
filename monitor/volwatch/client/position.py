"""A reader's place in the output streams, and how to tell that messages went missing before it."""

import math
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, NamedTuple

import msgspec

from volwatch.records.errors import InputError

Entry = tuple[bytes, dict[bytes, bytes]]
LAST_SEQUENCE = 2**64 - 1


class MissedMessages(Exception):
    """Messages were gone before the follower read them. Iterating again carries on after them.

    Attributes
    ----------
    stream
        The input stream whose messages they were.
    count
        How many, over all its assets; None if that cannot be known.
    """

    def __init__(self, stream: str, count: int | None) -> None:
        super().__init__(stream, count)
        self.stream = stream
        self.count = count

    def __str__(self) -> str:
        if self.count is None:
            return f"messages of {self.stream!r} may be missing: deleted, trimmed or rolled back"
        return f"{self.count:,} unread messages of {self.stream!r} were trimmed"


class Offset(NamedTuple):
    """The last entry taken from a stream, and its rank among all ever added, if that is known."""

    entry: Annotated[str, msgspec.Meta(pattern=r"\A[0-9]{1,20}-[0-9]{1,20}\Z")]
    rank: Annotated[int, msgspec.Meta(ge=0)] | None


BEGINNING = Offset("0-0", 0)


class _Saved(msgspec.Struct):
    v: int
    of: str
    offsets: dict[str, Offset] = msgspec.field(name="marks")  # As users have saved it.


def save(output: str, offsets: dict[str, Offset]) -> str:
    """The offsets in one output, such as `forecasts`, as text that `load` takes back."""
    return msgspec.json.encode(_Saved(v=1, of=output, offsets=offsets)).decode()


def load(output: str, position: str) -> dict[str, Offset]:
    """The offsets that `save` was given."""
    try:
        saved = msgspec.json.decode(position, type=_Saved)
    except (msgspec.DecodeError, TypeError):
        raise InputError("start must be 'now', 'beginning' or a follower's position") from None
    if saved.v != 1:
        raise InputError("this position was saved by a newer version of volwatch")
    if saved.of != output:
        raise InputError(f"this position is in the {saved.of}, not in the {output}")
    return saved.offsets


def order(entry: str | bytes) -> tuple[int, ...]:
    """An entry id as numbers that compare as the ids do."""
    return tuple(map(int, (entry.decode() if isinstance(entry, bytes) else entry).split("-")))


def trimmed(info: dict[str, Any]) -> int:
    """How many entries a stream has lost, from its XINFO."""
    return int(info["entries-added"] - info["length"])


def advance(
    stream: str, offset: Offset, entries: Sequence[Entry], info: dict[str, Any] | None
) -> Iterator[tuple[Offset, dict[bytes, bytes] | MissedMessages]]:
    """Each of the `entries` read after `offset` with its own offset, led by any loss before them.

    `info` is the stream's XINFO, taken after the read. It tells how many entries came before
    these. More than the offset's rank means that some were trimmed unread; fewer, that the stream
    was deleted or rolled back.
    """
    rank = offset.rank
    overtaken = False
    if info is None:
        rank = None
    elif (oldest := _oldest(info)) > order(offset.entry):
        overtaken = True
        if oldest > order(entries[-1][0]):
            # All that was read has been trimmed since, so its ranks cannot be told.
            entries = []
        rank = trimmed(info) - sum(order(entry) < oldest for entry, _ in entries)
    elif entries[-1][0] == info["last-generated-id"]:
        rank = info["entries-added"] - len(entries)
    elif rank is not None and info["entries-added"] < rank + len(entries):
        rank = None

    if offset.rank is None:
        if overtaken and rank:
            yield Offset(offset.entry, rank), MissedMessages(stream, None)
    elif rank != offset.rank:
        count = rank - offset.rank if overtaken and rank and rank > offset.rank else None
        yield Offset(offset.entry, rank), MissedMessages(stream, count)
    for entry, fields in entries:
        rank = None if rank is None else rank + 1
        yield Offset(entry.decode(), rank), fields


def _oldest(info: dict[str, Any]) -> tuple[float, ...]:
    return order(info["first-entry"][0]) if info["length"] else (math.inf,)
