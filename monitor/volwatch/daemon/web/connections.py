"""A cap and a deadline for connections, so that slow clients cannot use up the descriptors."""

import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

MOST_CONNECTIONS = 128
# In seconds: how long a client has to send its request, and again to take the answer.
DEADLINE = 10.0
_GRACE = 0.2  # And how long it has when others are waiting for its place.


class HttpConnections:
    """The open connections. When all places are taken, the slowest client gives up its own."""

    def __init__(self) -> None:
        self._places = threading.Semaphore(MOST_CONNECTIONS)
        self._lock = threading.Lock()
        # Those that wait for their client, and since when, oldest first.
        self._waiting: dict[socket.socket, float] = {}

    def admit(self, connection: socket.socket) -> None:
        """Take a new connection, once there is a place."""
        has_place = self._places.acquire(blocking=False)
        while not has_place:
            self.cut_off(_GRACE, most=1)
            has_place = self._places.acquire(timeout=0.05)
        self._await_client(connection)

    def release(self, connection: socket.socket) -> None:
        """Free its place. Call this before closing it."""
        with self._lock:
            self._waiting.pop(connection, None)
        self._places.release()

    @contextmanager
    def answering(self, connection: socket.socket) -> Iterator[None]:
        """Stop its clock while the answer is worked out. Raises `OSError` if it was cut off."""
        with self._lock:
            if self._waiting.pop(connection, None) is None:
                raise ConnectionAbortedError
        try:
            yield
        finally:
            self._await_client(connection)

    def cut_off(self, seconds: float = DEADLINE, most: int = MOST_CONNECTIONS) -> None:
        """End those that have waited so long. That wakes their threads, which release them."""
        with self._lock:
            since = time.monotonic() - seconds
            for connection in [each for each, at in self._waiting.items() if at <= since][:most]:
                del self._waiting[connection]
                with suppress(OSError):
                    connection.shutdown(socket.SHUT_RDWR)

    def _await_client(self, connection: socket.socket) -> None:
        with self._lock:
            self._waiting[connection] = time.monotonic()
