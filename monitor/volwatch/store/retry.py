"""The one way to try again what must not be given up: pauses that grow, and a log that does not."""

import logging
import time
from contextlib import suppress
from email.utils import mktime_tz, parsedate_tz

from volwatch.store.connection import Backoff

log = logging.getLogger(__name__)

_LONGEST_ASKED = 600.0  # Seconds. A mistaken header must not silence a feed for a day.


class Retry:
    """Logs each new cause of failure once, as `"{what}: {cause}"`, and then the recovery.

    Pauses double from `shortest` to `longest` seconds. `failures` counts those in a row.
    """

    def __init__(self, what: str, shortest: float = 0.05, longest: float = 2.0) -> None:
        self.failures = 0
        self._what = what
        self._backoff = Backoff(longest, shortest)
        self._cause = ""

    def failed(self, cause: str, asked: float = 0.0, with_traceback: bool = False) -> float:
        """The seconds to wait, which are no fewer than the other side has `asked` for."""
        self.failures += 1
        asked = min(asked, _LONGEST_ASKED)
        if cause != self._cause:
            self._cause = cause
            when = f" in {asked:.0f} s" if asked >= 1 else ""
            log.warning("%s: %s; trying again%s", self._what, cause, when, exc_info=with_traceback)
        return max(self._backoff.next(), asked)

    def succeeded(self) -> None:
        """It has worked, so the next failure is a new one."""
        if self.failures:
            log.info("recovered, after %d failed tries, from: %s", self.failures, self._what)
            self.reset()

    def reset(self) -> None:
        """Forget the failures so far."""
        self.failures, self._cause = 0, ""
        self._backoff.reset()


def retry_after(header: str | None) -> float:
    """The seconds that an HTTP `Retry-After` asks for, as a number or as a date; 0 for none."""
    with suppress(ValueError):
        return max(0.0, float(header or 0))
    with suppress(ValueError, OverflowError):
        if date := parsedate_tz(header):
            return max(0.0, mktime_tz(date) - time.time())
    return 0.0
