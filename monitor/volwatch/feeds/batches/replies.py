"""A reader of the server's replies that leaves the entries of an XREAD as bytes."""

import re
from typing import Any

import hiredis
import numpy as np

from volwatch.feeds.batches.entries import Entries
from volwatch.feeds.batches.resp import skip

_STREAMS = re.compile(rb"\*\d+\r\n(?=\*2\r\n\$)")
_KEY = re.compile(rb"\*2\r\n\$(\d+)\r\n")
_ENTRIES = re.compile(rb"\r\n\*(\d+)\r\n(?=\*2\r\n\$)")
_NO_ENDS = np.empty(0, np.int64)


class ReplyReader:
    """Stands in for a `hiredis.Reader`. An XREAD's reply comes as pairs of a key and `Entries`."""

    def __init__(self, **options: Any) -> None:
        self._plain: Any = hiredis.Reader(**options)
        self._data = bytearray()
        # How far the next reply has been looked through, and how many values it still owes.
        self._at, self._unread = 0, 1

    def feed(self, buffer: bytearray, start: int, size: int) -> None:
        """Take more bytes from the server."""
        self._data += memoryview(buffer)[start : start + size]

    def gets(self) -> Any:
        """The next reply, or False until all of it has come."""
        if self._data:
            self._at, self._unread = skip(_codes(self._data), self._at, self._unread, _NO_ENDS)
        if self._unread:
            return False
        reply = bytes(memoryview(self._data)[: self._at])
        del self._data[: self._at]
        self._at, self._unread = 0, 1
        if streams := _streams_in(reply):
            return streams
        self._plain.feed(reply)
        return self._plain.gets()


def _streams_in(reply: bytes) -> list[tuple[bytes, Entries]] | None:
    """The streams of an XREAD's reply. No other reply has its shape."""
    if not (header := _STREAMS.match(reply)):
        return None
    streams, at, codes = [], header.end(), _codes(reply)
    while key := _KEY.match(reply, at):
        key_end = key.end() + int(key[1])
        if not (entries := _ENTRIES.match(reply, key_end)):
            return None
        bounds = np.empty(int(entries[1]) + 1, np.int64)
        bounds[0] = entries.end()
        at, _ = skip(codes, entries.end(), len(bounds) - 1, bounds[1:])
        streams.append((reply[key.end() : key_end], Entries(reply, bounds)))
    return streams if at == len(reply) else None


def _codes(data: bytes | bytearray) -> Any:
    # Read-only either way, so that `skip` is compiled once.
    return np.frombuffer(memoryview(data).toreadonly(), np.uint8)
