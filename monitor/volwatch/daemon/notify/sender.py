"""Bring one receiver its news. Offsets are stored after a post, so a kill can only repeat one.

The answers 400, 413 and 422 blame the content, so the digest is halved, and a single alert is
dropped after three tries. Any other failure is tried for as long as it takes. A URL is a secret:
logs and metrics name it by its place in the list, and Redis keys by a hash.
"""

import logging
import threading
import time
from collections.abc import Sequence
from math import inf

from volwatch.daemon.notify.news import AT_ONCE, News, Notice, fingerprint, marks_key
from volwatch.daemon.notify.receivers import Digest, Undelivered, receiver
from volwatch.daemon.notify.receivers.digest import Fault
from volwatch.settings import Settings
from volwatch.store.connection import FAILURES, explain
from volwatch.store.nodes import Connections, Late
from volwatch.store.retry import Retry

log = logging.getLogger(__name__)

# All in seconds.
_POLL, _SLOWEST_POLL = 0.2, 1.0
_GATHER = 0.4  # How long the first of a burst waits for the rest.
_SHORTEST_GAP, _LONGEST_GAP = 1.0, 30.0  # Between posts. It doubles while they keep coming.
_CALM = 5.0  # With nothing to send after a gap, the burst is over.

_POLL_SHARE = 0.02  # Of a core, which only hundreds of streams would take.
_MOST_TRIES = 3  # Of a post that waiting may never deliver.


class Throttle:
    """When the next post is due. Times are on the monotonic clock."""

    def __init__(self) -> None:
        self._gap = 0.0
        self._free_at = self._allowed_at = -inf

    def due(self, waiting_since: float, is_urgent: bool = False) -> float:
        """For news that was first seen at `waiting_since`. Urgent news sits out no burst."""
        due = max(waiting_since + _GATHER, self._allowed_at)
        return due if is_urgent else max(due, self._free_at)

    def posted(self, began: float, ended: float) -> None:
        """A post was delivered."""
        is_burst = began < self._free_at + _CALM
        self._gap = min(2 * self._gap, _LONGEST_GAP) if is_burst else _SHORTEST_GAP
        self._free_at = ended + self._gap
        self.hold(ended + _SHORTEST_GAP)

    def hold(self, until: float) -> None:
        """Nothing is due before then, however urgent."""
        self._allowed_at = until


class Sender(threading.Thread):
    """Works while `is_on_duty`, which the holder of its lease sets. `counts` are by result."""

    def __init__(self, settings: Settings, url: str, number: int) -> None:
        super().__init__(name=f"notify-{number}", daemon=True)
        self.number = number
        self.key = marks_key(settings.prefix, url)
        # Daemons that read other streams have other news for the same receiver.
        self.lease = f"{self.key}:{fingerprint(*sorted(settings.streams))}"
        self.is_on_duty = False
        # All of them see the portfolios, so that news has a lease of its own.
        self.portfolios_lease = f"{self.key}:portfolios"
        self.sees_portfolios = self.tells_portfolios = False
        self.page: str | None = None
        self.counts = {"sent": 0, "failed": 0, "dropped": 0}
        self.leaving = threading.Event()
        self._settings = settings
        self._post = receiver(url, number)
        self._pace = Throttle()
        self._retry = Retry(f"a notification to URL {number} failed", _SHORTEST_GAP, _LONGEST_GAP)
        self._pending: list[Notice] = []
        # The offsets of what has been told, until Redis has taken them.
        self._unstored: dict[bytes, bytes] = {}
        self._waiting_since: float | None = None
        self._most = AT_ONCE
        self._tries = 0

    def run(self) -> None:
        connections = Connections(self._settings)
        retry = Retry(f"notifications to URL {self.number} wait")
        news, pause = None, 0.0
        while not self.leaving.wait(pause):
            if not self.is_on_duty:
                news, pause = None, _POLL
                continue
            began = time.thread_time()
            try:
                if news is None or news.of_portfolios != self.tells_portfolios:
                    news = News(self._settings, connections, self.key, self.tells_portfolios)
                    self._pending = []
                    self._settle(news)
                self._work(news)
                self.sees_portfolios |= news.sees_portfolios
                pause = min(max(_POLL, (time.thread_time() - began) / _POLL_SHARE), _SLOWEST_POLL)
                retry.succeeded()
            except Exception as error:
                # The text of an error that was not foreseen may hold the URL.
                is_foreseen = isinstance(error, (*FAILURES, Late))
                cause = explain(error, self._settings) if is_foreseen else type(error).__name__
                news, pause = None, retry.failed(cause)
        connections.close()

    def _work(self, news: News) -> None:
        if len(self._pending) < AT_ONCE:
            self._pending += news.read()
        notices, now = self._pending[: self._most], time.monotonic()
        if any(notice.line for notice in notices):
            self._waiting_since = self._waiting_since or now
            is_urgent = any(notice.crossing for notice in self._pending)
            if now < self._pace.due(self._waiting_since, is_urgent) or not self._tell(notices):
                return
        del self._pending[: len(notices)]
        if not self._pending:
            self._waiting_since = None
        self._unstored |= {notice.offset_field: notice.value for notice in notices}
        self._settle(news)

    def _settle(self, news: News) -> None:
        news.settle(self._unstored)
        self._unstored = {}

    def _tell(self, notices: list[Notice]) -> bool:
        """Post a digest, and say whether these notices are done with."""
        digest, began = _digest(notices, self.page), time.monotonic()
        try:
            self._post(digest)
        except Undelivered as failure:
            self.counts["failed"] += 1
            pause = self._retry.failed(str(failure), failure.wait)
            # A receiver that refuses a digest is there, and may take the next at once.
            is_away = failure.fault is Fault.AWAY
            self._pace.hold(time.monotonic() + (pause if is_away else _SHORTEST_GAP))
            return not is_away and self._give_up(failure.fault, notices, digest)
        self._pace.posted(began, time.monotonic())
        self._retry.succeeded()
        self.counts["sent"] += 1
        self._most, self._tries = min(2 * self._most, AT_ONCE), 0
        return True

    def _give_up(self, fault: Fault, notices: list[Notice], digest: Digest) -> bool:
        """Halve a refused digest. What still cannot be delivered must not block the rest."""
        if fault is Fault.CONTENT and len(digest.lines) > 1:
            self._most = len(notices) // 2
            return False
        self._tries += 1
        if self._tries < _MOST_TRIES:
            return False
        log.error("URL %d keeps refusing this, so it is dropped: %s", self.number, digest.text())
        self.counts["dropped"] += 1
        self._tries = 0
        return True


def _digest(notices: Sequence[Notice], page: str | None) -> Digest:
    retracted: dict[str, None] = {}
    for notice in notices:
        if notice.retracted:
            retracted[notice.retracted] = None
        elif notice.event:
            retracted.pop(notice.event.id, None)  # A second correction has brought it back.
    return Digest(
        lines=[notice.line for notice in notices if notice.line],
        page=page,
        events=[notice.event for notice in notices if notice.event],
        retracted=list(retracted),
        crossings=[notice.crossing for notice in notices if notice.crossing],
    )
