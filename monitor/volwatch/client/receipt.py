"""What a daemon made of many entries that were sent together."""

import time
from bisect import bisect_left
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

from volwatch.client import answers
from volwatch.client.position import order
from volwatch.client.steps import run
from volwatch.records.keys import Keys
from volwatch.records.rejects import Reject
from volwatch.store.roster import has_reader, has_starter

# Seconds to wait for a daemon that is alive but processes nothing, as when Redis is full.
_PATIENCE = 10.0
_POLL_EVERY = 0.05
_PAGE = 5000


class Receipt:
    """The ids of the entries sent to one stream, which other producers may write to as well."""

    def __init__(self, redis: Any, keys: Keys) -> None:
        self.processed = 0
        self.daemon_is_starting = False
        self._redis = redis
        self._keys = keys
        # Each batch's ids as one text, with spaces around each: far smaller than a set.
        self._batches: list[str] = []
        self._batch_ends: list[tuple[int, ...]] = []
        self._sent_before = [0]

    def add(self, entries: list[str]) -> None:
        """Note the ids of the next batch."""
        self._batches.append(f" {' '.join(entries)} ")
        self._batch_ends.append(order(entries[-1]))
        self._sent_before.append(self._sent_before[-1] + len(entries))

    def wait(self, advance: Callable[[int], None]) -> None:
        """Wait until all are processed, or no daemon gets any further. `advance` counts them."""
        total = self._sent_before[-1]
        offset, moved_at = "", time.monotonic()
        while True:
            # Asked first, so that the last commit of a daemon that then stops is still counted.
            is_starting = has_starter(self._redis, self._keys)
            has_begun = has_reader(self._redis, self._keys)
            self.daemon_is_starting = is_starting and not has_begun
            is_read = is_starting or has_begun
            before, offset = offset, run(answers.offset(self._keys), self._redis)
            if offset != before:
                moved_at = time.monotonic()
                more = self._count_up_to(order(offset)) - self.processed
                self.processed += more
                advance(more)
            if self.processed == total or not is_read or time.monotonic() - moved_at > _PATIENCE:
                return
            time.sleep(_POLL_EVERY)

    def rejects(self) -> Iterator[Reject]:
        """The rejects of these entries that are still kept, in order."""
        key, start = self._keys("rejects"), self._start
        while page := self._redis.xrange(key, start, count=_PAGE):
            rejects = (answers.as_reject(fields) for _, fields in page)
            yield from (reject for reject in rejects if self._has(reject.source_id))
            if len(page) < _PAGE:
                return
            start = f"({page[-1][0].decode()}"

    def misses_rejects(self) -> bool:
        """Whether retention may have trimmed some of their rejects."""
        steps = answers.trimmed_after(self._keys("rejects"), self._start)
        return run(steps, self._redis) > 0

    @cached_property
    def _start(self) -> str:
        first = self._batches[0].split()[0]
        return run(answers.earliest_output(first), self._redis)

    def _has(self, entry: str) -> bool:
        batch = bisect_left(self._batch_ends, order(entry))
        return batch < len(self._batches) and f" {entry} " in self._batches[batch]

    def _count_up_to(self, offset: tuple[int, ...]) -> int:
        whole = bisect_left(self._batch_ends, offset)
        rest = "".join(self._batches[whole : whole + 1]).split()
        return self._sent_before[whole] + sum(order(entry) <= offset for entry in rest)
