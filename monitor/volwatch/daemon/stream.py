"""What a worker knows of one stream that it owns."""

import logging
import time
from collections import deque
from typing import Any

from volwatch.daemon.commit import Commit, CommitCommands
from volwatch.daemon.leasing.leases import Grant
from volwatch.daemon.limits import LimitWatch
from volwatch.daemon.stored_state import Restoration
from volwatch.feeds import Entries
from volwatch.records.ids import arrival_of
from volwatch.records.keys import Keys
from volwatch.records.observations import NO_TIME
from volwatch.settings import Settings
from volwatch.store.nodes import Request

log = logging.getLogger(__name__)

# About 60 MB of small entries. VolwatchUntrimmedInput has the same number.
MANY_UNTRIMMED = 1_000_000
_ODD_IDS = (
    "the id %s is far from the server's clock, so such ids are not taken for arrival times: bars "
    "close only on later ticks, only marked entries are history, and lag is not known in seconds. "
    "Add entries with the id *, to a new stream if its ids have run ahead"
)


class Stream:
    """One stream under one epoch. It is opened by an empty commit, restored, and then `live`.

    Attributes
    ----------
    queue
        Commits not yet known to have happened. The first is sent until its fate is known.
    cursor, uncommitted
        The id that reading has reached, and how many entries up to it await their commit.
    behind
        Whether the last read left entries unread.
    failure
        Why it is stalled. It is not read again until a commit succeeds.
    clock, read_until
        The server's time in ms at the last commit, and a time before which all entries are read.
    """

    def __init__(self, settings: Settings, name: str, grant: Grant) -> None:
        self.name = name
        self.key = name.encode()
        self.keys = Keys(settings.prefix, name)
        self.grant = grant
        self.lost, self.replaced = grant.lost, grant.replaced
        self.queue = deque([Commit()])
        self.limits = LimitWatch(settings, name)
        self.restoration: Restoration | None = None
        self.wanted: list[tuple[Any, ...]] = []
        self.live = False
        self.cursor = b"0-0"
        self.uncommitted = 0
        self.behind = False
        self.failure: Exception | None = None
        self.clock = 0
        self.read_until = 0
        self._has_odd_ids = False
        self.committed_at = time.monotonic()
        self._commands = CommitCommands(settings, self.keys, grant.epoch)
        self._serial = 0
        self._warn_at_untrimmed = MANY_UNTRIMMED

    def request(self) -> Request:
        """The first commit of the queue. However often it is sent, it is applied once."""
        commit = self.queue[0]
        ahead = self.uncommitted - len(commit.entries)
        return Request(self.name, self._commands.command(commit, self._serial + 1, ahead))

    def confirm(self, offset: bytes, clock: int, now: float) -> Commit:
        """Take the first commit off the queue, now that it has happened."""
        commit = self.queue.popleft()
        self._serial += 1
        self.uncommitted -= len(commit.entries)
        self.clock, self.committed_at, self.failure = clock, now, None
        if not self.live:
            self.cursor = offset
        return commit

    def judge_ids(self, entries: Entries) -> None:
        """Give the entries the server's clock, and tell once if their ids are not times by it."""
        entries.clock_ms = self.clock + int(1000 * (time.monotonic() - self.committed_at))
        # Ids ascend, so any that is too small or too large is at an end.
        for row in () if self._has_odd_ids else {0, len(entries) - 1}:
            if arrival_of(entry_id := entries.id(row), entries.clock_ms) == NO_TIME:
                self._has_odd_ids = True
                return self.warn(_ODD_IDS, entry_id.decode())

    def probe(self) -> None:
        """See that a commit is on its way: its reply tells how the stream stands."""
        if not self.queue:
            self.queue.append(Commit())

    def check_untrimmed(self, entries: int) -> None:
        """Warn when the processed entries that are kept become many, and whenever they double."""
        if entries >= self._warn_at_untrimmed:
            self._warn_at_untrimmed = 2 * entries
            self.warn(
                "%s processed entries are still in Redis, which will fill up unless they are "
                "trimmed; if nothing else reads this stream, add --trim-input",
                f"{entries:,}",
            )

    def tell(self, text: str, *values: object) -> None:
        """Log an event of this stream."""
        log.info(f"stream %s: {text}", self.name, *values, extra={"stream": self.name})

    def warn(self, text: str, *values: object) -> None:
        """Log a fault of this stream."""
        log.warning(f"stream %s: {text}", self.name, *values, extra={"stream": self.name})
