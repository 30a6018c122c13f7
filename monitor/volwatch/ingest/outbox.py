"""The entries that wait for Redis, and their delivery, exactly once.

A batch whose reply is lost is sent again. A receipt, in the stream's key `ingest`, keeps it from
being added twice.
"""

import logging
import secrets
import threading
import time
from collections import deque
from typing import Any

import msgspec

from volwatch.ingest.entries import Fields
from volwatch.records.errors import InputError
from volwatch.records.keys import Keys
from volwatch.settings.server import Server
from volwatch.store import connection, scripts
from volwatch.store.retry import Retry

log = logging.getLogger(__name__)

CAPACITY = 100_000
_BATCH = 1000
_WRONG_PLACE = ("WRONGTYPE", "CROSSSLOT", "same key slot", "can't run this command", "can't access")


class Outbox:
    """One thread puts entries in, and another delivers them.

    When it is full, a source that `can_wait` does. Otherwise the oldest entry is dropped: a
    websocket that is not read is cut off, and the newest prices matter most.
    """

    def __init__(self, settings: Server, stream: str, can_wait: bool) -> None:
        self.sent = 0
        self.dropped = 0
        self._settings = settings
        self._keys = (stream, Keys(settings.prefix, stream)("ingest"))
        self._can_wait = can_wait
        self._waiting: deque[Fields] = deque()
        self._changed = threading.Condition()
        self._sender = secrets.token_hex(8)
        self._batch: list[Fields] = []
        self._number = 0
        self._client: Any = None
        self._retry = Retry("entries cannot reach Redis, and are waiting for it")

    def __len__(self) -> int:
        return len(self._waiting) + len(self._batch)

    def put(self, fields: Fields) -> None:
        """Add an entry."""
        with self._changed:
            while self._can_wait and len(self._waiting) >= CAPACITY:
                self._changed.wait()
            if len(self._waiting) >= CAPACITY:
                self._waiting.popleft()
                self.dropped += 1
                if self.dropped == 1:
                    log.warning("%d entries wait for Redis; dropping the oldest", CAPACITY)
            self._waiting.append(fields)
            self._changed.notify()

    def deliver(self, wait: float) -> None:
        """Try once to send the next batch, waiting up to `wait` seconds for there to be one."""
        if not self._batch:
            with self._changed:
                if not self._changed.wait_for(lambda: self._waiting, wait):
                    return
                size = min(len(self._waiting), _BATCH)
                self._batch = [self._waiting.popleft() for _ in range(size)]
                self._changed.notify()
            self._number += 1
        arguments = (self._sender, self._number, msgspec.json.encode(self._batch))
        try:
            self._client = self._client or connection.connect(self._settings)
            self._client.eval(scripts.INGEST.source, 2, *self._keys, *arguments)
        except connection.FAILURES as error:
            self._wait_out(error)
            return
        self.sent += len(self._batch)
        self._batch = []
        self._retry.succeeded()

    def close(self) -> None:
        """Close the connection."""
        if self._client:
            self._client.close()

    def _wait_out(self, error: Exception) -> None:
        cause = connection.explain(error, self._settings)
        needs_cluster = cause.endswith("--cluster")
        if connection.is_mistake(error) or needs_cluster or any(s in cause for s in _WRONG_PLACE):
            raise InputError(cause) from None
        time.sleep(self._retry.failed(cause))
