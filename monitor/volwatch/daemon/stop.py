"""Stop on a signal."""

import signal
import time
from typing import Self


class Stop:
    """A context in which SIGTERM, SIGINT and SIGHUP set `requested`.

    It is a plain flag, since a signal handler that takes a lock, as an Event does, can deadlock.
    """

    def __init__(self) -> None:
        self.requested = False

    def __enter__(self) -> Self:
        numbers = [signal.SIGTERM, signal.SIGINT]
        # Under nohup it is ignored, so that the process outlives its terminal.
        if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
            numbers.append(signal.SIGHUP)
        self._before = {number: signal.signal(number, self._handle) for number in numbers}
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
