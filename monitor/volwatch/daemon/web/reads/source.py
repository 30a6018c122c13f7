"""Where answers come from, and the limits on what requests may cost the daemon."""

import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

from msgspec import Raw

from volwatch.daemon.web.reply import Refused, place_in
from volwatch.portfolios.covariance.messages import CovarianceQuestion
from volwatch.portfolios.what_if.risk_process import RiskProcess, Unavailable
from volwatch.settings import Settings
from volwatch.settings.portfolios import Positions
from volwatch.store.connection import FAILURES, connect, explain

# A source's reads get this share of a core, and may save up this many seconds of it.
_SHARE = 0.1
_BURST = 1.0
_LONGEST_WAIT = 6.0
# In each of three queues, which together leave places for probes under the cap on connections.
_MOST_WAITING = 40

T = TypeVar("T")


class Source:
    """Runs reads one at a time, on a connection of its own."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._lock = threading.Lock()
        self._redis: Any = None
        self._paid_until = 0.0
        self._queue = threading.Semaphore(_MOST_WAITING)

    def read(self, read: Callable[[Any], T]) -> T:
        """What `read` makes of a client. Raises `Refused` if Redis cannot be read."""
        with place_in(self._queue):
            if not self._lock.acquire(timeout=_LONGEST_WAIT):
                raise Refused(503, "Redis is slow to answer, or many others are asking")
            time.sleep(min(1.0, max(0.0, self._paid_until - time.monotonic())))
            began = time.thread_time()
            try:
                self._redis = self._redis or connect(self._settings)
                return read(self._redis)
            except FAILURES as error:
                cause = explain(error, self._settings).rstrip(".")
                raise Refused(503, f"The daemon cannot read Redis: {cause}") from None
            finally:
                self._paid_until = max(self._paid_until, time.monotonic() - _BURST / _SHARE)
                self._paid_until += (time.thread_time() - began) / _SHARE
                self._lock.release()


class Questions:
    """Has another process work out the risk of positions, and covariances."""

    def __init__(self, settings: Settings) -> None:
        self._risk_process = RiskProcess(settings)
        self._queue = threading.Semaphore(_MOST_WAITING)

    def risk(self, positions: Positions) -> Raw:
        """The JSON of a `PortfolioRisk`. Raises `InputError` or `Refused`."""
        return self._ask(self._risk_process.risk, positions)

    def portfolio(self, name: str) -> Raw:
        """The JSON of a portfolio's `amounts` and their `risk`. Raises the same."""
        return self._ask(self._risk_process.portfolio, name)

    def covariance(self, question: CovarianceQuestion) -> Raw:
        """The JSON of a `Covariance`. Raises the same."""
        return self._ask(self._risk_process.covariance, question)

    def _ask(self, answer: Callable[[T], bytes], question: T) -> Raw:
        with place_in(self._queue):
            try:
                return Raw(answer(question))
            except Unavailable as error:
                raise Refused(503, str(error)) from None

    def close(self) -> None:
        """End that process."""
        self._risk_process.close()
