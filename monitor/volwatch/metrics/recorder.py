"""What a worker records. Its work is per batch, with no Python step per entry."""

import time
import uuid
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from volwatch.metrics.snapshot import BreakSeries, Count, Holding, Snapshot
from volwatch.settings.watch import Watch

Entry = tuple[bytes, Any]


class Metrics:
    """One worker's metrics. Call its methods from one thread; `snapshot` is safe from any."""

    def __init__(self, settings: Watch) -> None:
        self._settings = settings
        self._worker = uuid.uuid4().hex
        self._counts: defaultdict[Count, float] = defaultdict(float)
        self._streams: dict[str, Holding] = {}
        self._unowned = 0
        self._last_entry: dict[str, float] = {}
        self._last_gap = 0.0
        self._last_break: dict[BreakSeries, float] = {}

    def committed(
        self, stream: str, outcome: Any, entries: Sequence[Entry] = (), seconds: float = 0.0
    ) -> None:
        """Record a batch, once its commit is known to have happened.

        `entries` are its (id, fields) pairs, none when it only closes quiet bars, and `seconds`
        is the time from the end of the read to the end of the commit.
        """
        self._counts["entries", stream] += len(entries)

    def owned(self, stream: str, assets: int, lag_entries: int, lag_seconds: float) -> None:
        """Report on an owned stream: when it is taken, and about once a second after that.

        `lag_seconds` is the age of the oldest unread entry, and zero if there is none.
        """
        self._streams[stream] = Holding(assets, lag_entries, lag_seconds)

    def released(self, stream: str) -> None:
        """The stream has been given up or lost."""
        self._streams.pop(stream, None)
        self._last_entry.pop(stream, None)

    def unowned(self, count: int) -> None:
        """Report how many matching streams no worker, here or elsewhere, has a lease on."""
        self._unowned = count

    def gap(self, entries: int = 0) -> None:
        """Input vanished before it was read: that many entries, or 0 if it is not known."""
        self._counts["gaps",] += 1
        self._counts["gap_entries",] += entries
        self._last_gap = time.time()

    def reconnected(self) -> None:
        """The connection to Redis has come back."""
        self._counts["reconnects",] += 1

    def damaged(self, assets: int) -> None:
        """The stored state of that many assets was set aside."""
        self._counts["damaged_states",] += assets

    def snapshot(self) -> Snapshot:
        """A copy of everything recorded so far."""
        return Snapshot(
            self._worker,
            dict(self._counts),
            self._streams.copy(),
            self._unowned,
            self._last_entry.copy(),
            self._last_gap,
            {},
            self._last_break.copy(),
        )
