"""What a worker records. The work is per batch, with no Python step per accepted entry."""

import math
import time
import uuid
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from itertools import chain, product
from typing import Any

from volwatch.client.overview import BREAK, BRIEF, decoded
from volwatch.daemon.metrics.assets import LastBreaks, Volatilities
from volwatch.daemon.metrics.snapshot import BOUNDS, BUCKETS, Count, OwnedStream, Snapshot
from volwatch.records.batch_result import BatchResult
from volwatch.records.ids import arrival_of
from volwatch.records.keys import Keys
from volwatch.records.messages import Break
from volwatch.records.observations import NO_TIME
from volwatch.records.times import SECOND
from volwatch.settings import Settings

Entry = tuple[bytes, Any]

# A restart takes over the breaks of this many seconds, more than any alert looks back.
_RECALLED = 900
_MOST_RECALLED = 1000


class Metrics:
    """One worker's metrics. Call its methods from one thread; `snapshot` is safe from any."""

    def __init__(self, settings: Settings) -> None:
        self._worker = uuid.uuid4().hex
        self._counts: defaultdict[Count, float] = defaultdict(float)
        self._streams: dict[str, OwnedStream] = {}
        self._unowned = 0
        self._last_entry: dict[str, float] = {}
        self._last_gap = 0.0
        self._volatilities = Volatilities(settings)
        self._last_breaks = LastBreaks(settings)
        self._settings = settings
        self._levels = {
            pattern: settings.under(pattern).risk_levels for pattern in (None, *settings.stream)
        }
        # Prometheus sees no increase in a counter's first sample, so these start at zero.
        for level, side in product(chain(*self._levels.values()), ("long", "short")):
            self._counts["beyond_var", str(level), side] = 0.0

    def committed(
        self, stream: str, result: BatchResult, entries: Sequence[Entry] = (), seconds: float = 0.0
    ) -> None:
        """Record a batch, once its commit is known to have happened.

        `entries` are its (id, fields) pairs, none when it only closes quiet bars, and `seconds`
        is the time from the end of the read to the end of the commit.
        """
        now, counts = time.time(), self._counts
        if entries:
            counts["entries", stream] += len(entries)
            counts["batch_duration_seconds", BUCKETS[bisect_left(BOUNDS, seconds)]] += 1
            counts["batch_duration_seconds", "sum"] += seconds
            self._count_latencies(entries, now)
            self._last_entry[stream] = now
        counts["passed_over",] += result.passed_over.total()
        counts["forecasts",] += len(result.assets)
        self._volatilities.update(stream, result.assets, result.volatility)
        if result.beyond_var:
            self._count_beyond_var(stream, result)
        for reject in result.rejects:
            counts["rejects", reject.reason] += 1
        for event in result.breaks:
            if event.historical:
                counts["historical_breaks",] += 1
            else:
                counts["breaks", event.kind, event.direction] += 1
                self._last_breaks.add(stream, event, now)

    def recall(self, redis: Any, keys: Keys) -> None:
        """Take up the gauges of a stream from Redis, once it has been restored.

        A break that its last owner committed, but that no scrape saw, then still alerts.
        """
        since = int(1000 * (time.time() - _RECALLED))
        pipeline = redis.pipeline(transaction=False)
        pipeline.xrevrange(keys("forecasts"), count=1)
        pipeline.xrevrange(keys("breaks"), "+", since, count=_MOST_RECALLED)
        pipeline.hscan(keys("latest"), count=_MOST_RECALLED)
        newest, breaks, (cursor, latest) = pipeline.execute()
        if newest:
            self._last_entry[keys.stream] = _seconds(newest[0])
        for entry in reversed(breaks):
            event: Break | None = decoded(BREAK, entry[1].get(b"data"))
            if event and not event.historical:
                self._last_breaks.add(keys.stream, event, _seconds(entry))
        while self._volatilities.has_room:
            found = {name: b for name, data in latest.items() if (b := decoded(BRIEF, data))}
            values = [math.nan if b.volatility is None else b.volatility for b in found.values()]
            self._volatilities.update(keys.stream, list(found), values)
            if not cursor:
                break
            cursor, latest = redis.hscan(keys("latest"), cursor, count=_MOST_RECALLED)

    def owned(
        self, stream: str, assets: int, lag_entries: int, lag_seconds: float, untrimmed: int = 0
    ) -> None:
        """Report on an owned stream: when it is taken, and about once a second after that.

        `lag_seconds` is the age of the oldest unread entry, and zero if there is none.
        """
        self._streams[stream] = OwnedStream(
            assets=assets, lag_entries=lag_entries, lag_seconds=lag_seconds, untrimmed=untrimmed
        )
        self._last_entry.setdefault(stream, time.time())

    def released(self, stream: str) -> None:
        """The stream has been given up or lost."""
        self._streams.pop(stream, None)
        self._last_entry.pop(stream, None)
        self._volatilities.drop(stream)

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
            worker=self._worker,
            counts=dict(self._counts.copy()),
            streams=self._streams.copy(),
            unowned=self._unowned,
            last_entry=self._last_entry.copy(),
            last_gap=self._last_gap,
            volatility=self._volatilities.values(),
            last_break=self._last_breaks.values(),
        )

    def _count_beyond_var(self, stream: str, result: BatchResult) -> None:
        """A return that passed one level's value at risk has passed those of the lower ones."""
        for level in self._levels[self._settings.pattern_for(stream)]:
            for (highest, side), count in result.beyond_var.items():
                if level <= highest:
                    self._counts["beyond_var", str(level), side] += count

    def _count_latencies(self, entries: Sequence[Entry], now: float) -> None:
        """Ids ascend, so each bucket is one run of entries, and bisection finds where it begins."""
        first, final = (arrival_of(entries[row][0], int(1000 * now)) for row in (0, -1))
        if NO_TIME in (first, final):
            return
        longest, shortest = max(0.0, now - first / SECOND), max(0.0, now - final / SECOND)
        last = bisect_left(BOUNDS, longest)
        end = len(entries)
        for bucket in range(bisect_left(BOUNDS, shortest), last):
            start = bisect_left(entries, now - BOUNDS[bucket], 0, end, key=_seconds)
            self._counts["entry_latency_seconds", BUCKETS[bucket]] += end - start
            end = start
        self._counts["entry_latency_seconds", BUCKETS[last]] += end
        # The buckets are exact. The sum takes arrivals to be spread evenly over the batch.
        self._counts["entry_latency_seconds", "sum"] += len(entries) * (longest + shortest) / 2


def _seconds(entry: Entry) -> float:
    return int(entry[0].partition(b"-")[0]) / 1000
