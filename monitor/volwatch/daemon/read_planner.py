"""Decide how much to read from which streams: fairly, and in bounded memory and time.

One XREAD cannot wait on several slots of a cluster, so streams in several slots are polled. Redis's
work for a read grows with the streams in it, by about 3 microseconds each.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from volwatch.daemon.stream import Stream
from volwatch.feeds import Entry
from volwatch.store.nodes import MOST_ARGUMENTS, Request, TooLarge, slot

# The most bytes of entries in one round, unless it reads a single entry.
BYTES = 16 << 20
# A batch aims to take no longer, so that quiet streams and a stop signal get their turn.
_SECONDS = 0.25
_NO_CEILING = 1 << 20
# Ticks that become bars cost little each, so their batches may be this many times as large.
_MOST_STRETCH = 8


class ReadPlanner:
    """Plans each round's XREADs.

    Streams that filled their last read have a backlog, and share one allowance of entries. The
    rest share another, so a busy stream neither starves them nor is slowed by their number.

    If `may_stretch`, a backlog's allowance grows past `batch_size` for as long as a batch yields
    under a quarter of that many messages.
    """

    def __init__(self, batch_size: int, cluster: bool, may_stretch: bool) -> None:
        self._batch_size = batch_size
        self._largest = batch_size * _MOST_STRETCH if may_stretch else batch_size
        self._cluster = cluster
        self._pace = min(batch_size, 256)
        # A hard cap on entries, for while they are large. Nothing is known of them at first.
        self._ceiling = 1
        self._turn = 0
        self.groups: list[tuple[list[Stream], int]] = []
        self.blocks = False
        self.partial = False

    @property
    def limit(self) -> float:
        """The most bytes to accept in reply to the planned reads."""
        return BYTES if self._ceiling > 1 else float("inf")

    def plan(self, streams: Sequence[Stream], wait_ms: int) -> list[Request]:
        """The requests for this round, one for each of `groups`.

        They wait for entries only if one command covers every stream, and `blocks` says so.
        """
        self.partial = len(streams) > self._ceiling
        if self.partial:
            start = self._turn % len(streams)
            streams = [*streams[start:], *streams[:start]][: self._ceiling]
            self._turn = start + self._ceiling
        allowance = min(self._pace, self._ceiling)
        allowances = {True: allowance, False: min(allowance, self._batch_size)}
        behind = sum(stream.behind for stream in streams)
        shares = {True: behind, False: len(streams) - behind}
        groups = defaultdict(list)
        for number, stream in enumerate(streams):
            # The services that limit a command's words are clusters. Each stream takes two.
            place = self._cluster and (slot(stream.name), 2 * number // MOST_ARGUMENTS)
            groups[stream.behind, place].append(stream)
        self.groups = [
            (group, max(1, allowances[busy] // shares[busy])) for (busy, _), group in groups.items()
        ]
        self.blocks = wait_ms > 0 and not self.partial and len(groups) == 1 and not behind
        block = [b"BLOCK", b"%d" % wait_ms] if self.blocks else []
        return [
            Request(
                group[0].name,
                [b"XREAD", b"COUNT", b"%d" % count, *block, b"STREAMS"]
                + [stream.key for stream in group]
                + [stream.cursor for stream in group],
                limited=True,
            )
            for group, count in self.groups
        ]

    def results(
        self, replies: Sequence[Any], size: int
    ) -> Iterator[tuple[Stream, Sequence[Entry] | Exception]]:
        """What each stream got, from the planned reads' replies, which had `size` bytes."""
        self._measured(size, any(isinstance(reply, TooLarge) for reply in replies))
        for (group, count), reply in zip(self.groups, replies, strict=True):
            if isinstance(reply, TooLarge):
                continue
            if isinstance(reply, Exception):
                yield from ((stream, reply) for stream in group)
                continue
            found = dict(reply or ())
            for stream in group:
                if entries := found.get(stream.key, ()):
                    stream.judge_ids(entries)
                stream.behind = len(entries) == count
                yield stream, entries

    def _measured(self, size: int, overflowed: bool) -> None:
        if overflowed:
            self._ceiling = 1
        elif size > BYTES // 2:
            self._ceiling = max(1, min(self._ceiling, self._pace) // 2)
        elif size < BYTES // 4 and self.groups:
            self._ceiling = min(2 * self._ceiling, _NO_CEILING)

    def timed(self, entries: int, messages: int, seconds: float) -> None:
        """Learn from the time that a batch took, and from how many messages it yielded."""
        if seconds > _SECONDS:
            self._pace = max(1, min(self._pace, entries) // 2)
        elif seconds < _SECONDS / 2 and 2 * entries > self._pace:
            self._pace = min(2 * self._pace, self._largest)
        stretch = entries // (4 * messages + 1)
        self._pace = min(self._pace, self._batch_size * max(stretch, 1))
