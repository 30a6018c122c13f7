"""Stop on a signal."""

import signal
import time
from typing import Self


class Stop:
    """A context in which SIGTERM and SIGINT set `requested`.

    It is a plain flag, since a signal handler that takes a lock, as an Event does, can deadlock.
    """

    def __init__(self) -> None:
        self.requested = False

    def __enter__(self) -> Self:
        self._before = {s: signal.signal(s, self._handle) for s in (signal.SIGTERM, signal.SIGINT)}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler)

    def wait(self, seconds: float) -> None:
        """Sleep, but not long past a request to stop."""
        until = time.monotonic() + seconds
        while not self.requested and (left := until - time.monotonic()) > 0:
            time.sleep(min(left, 0.05))

    def _handle(self, *_: object) -> None:
        self.requested = True
