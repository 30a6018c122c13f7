"""Notice a connection that stays open and sends nothing."""

import logging
import re
from math import inf

log = logging.getLogger(__name__)

LONGEST_SILENCE = 45.0  # Seconds, in which two pings have gone unanswered.
_MISSED_HEARTBEATS = 3
_HEARTBEAT = re.compile(rb'(^|")(ping|[hH]eartbeat)("|$)')
_LONGEST_HEARTBEAT = 200


class SilenceWatch:
    """A feed that talks even while nothing trades has failed when it falls silent.

    That is known of it from the start, or from its second heartbeat on. Any other feed may only be
    closed for the night, so its silence is logged. Times are on the monotonic clock.

    Attributes
    ----------
    due
        When `check` will have something to say, unless a message comes first.
    """

    def __init__(self, name: str, always_talks: bool) -> None:
        self.due = inf
        self._name = name
        self._always_talks = always_talks
        self._heartbeat_at: float | None = None
        self._heartbeat_gap = 0.0

    def connected(self, now: float) -> None:
        """A new connection has opened."""
        self._heartbeat_at = None
        self.due = now + self._allowed

    def heard(self, message: bytes, now: float) -> None:
        """A message has come."""
        is_short = len(message) <= _LONGEST_HEARTBEAT
        if not self._always_talks and is_short and _HEARTBEAT.search(message):
            if self._heartbeat_at is not None:
                self._heartbeat_gap = now - self._heartbeat_at
            self._heartbeat_at = now
        self.due = now + self._allowed

    def check(self, now: float) -> None:
        """Raise `TimeoutError` if it is time to connect again."""
        if now < self.due:
            return
        if self._always_talks or self._heartbeat_gap:
            raise TimeoutError(f"it has sent nothing for {self._allowed:.0f} s")
        log.warning("%s has sent nothing for %.0f s, but is connected", self._name, self._allowed)
        self.due = inf

    @property
    def _allowed(self) -> float:
        return max(LONGEST_SILENCE, _MISSED_HEARTBEATS * self._heartbeat_gap)
