"""One connection to one node, which can be left to catch up in the background when it is slow."""

import socket
import threading
import time
from collections.abc import Callable
from math import inf
from typing import Any

import hiredis
import redis

from volwatch.store.connection import FAILURES
from volwatch.store.scripts import Script

# The node is no longer the one to ask, or has forgotten our scripts. Connecting again mends it.
_OUT_OF_DATE = ("MOVED", "READONLY", "UNBLOCKED", "MASTERDOWN", "CLUSTERDOWN", "NOSCRIPT", "NOAUTH")
# The fewest seconds of silence that make a node late. A BLOCK must be shorter.
_LEAST_PATIENCE = 0.25


class TooLarge(Exception):
    """Replies passed their limit, and were abandoned."""


class Late(Exception):
    """The node is slow, and was not waited for. That is no failure yet: ask again."""


class NodeConnection:
    """One connection. After its first failure, that failure is its every reply.

    An `impatient` connection does not let its node hold up the others. When the node falls silent,
    a thread waits out the socket's timeout and discards what is unread, and every reply is `Late`
    until then. Its patience grows with the waits that it sees, so a far node is not always late.

    `last_failure` is what ended the node's previous connection. Such a node is not waited for at
    all, and that failure stands until it has connected.
    """

    def __init__(
        self,
        pool: Any,
        reader: Callable[..., Any],
        impatient: bool,
        last_failure: Exception | None = None,
    ) -> None:
        self.failure: Exception | None = None
        self.out_of_date = False
        self.received = 0
        self._pool = pool
        self._connection: Any = None
        self._digests: dict[Script, bytes] = {}
        self._outgoing: list[bytes] = []
        self._unsent = memoryview(b"")
        self._unread = 0
        self._reader = reader(replyError=_server_error)
        self._buffer = bytearray(1 << 18)
        # Zero where the socket's own timeout is waited out.
        self._patience = _LEAST_PATIENCE if impatient else 0.0
        self._helper: threading.Thread | None = None
        self._excuse: Exception | None = None
        if impatient:
            self._hand_over(self._connect, last_failure or Late())
            self._rejoin(0 if last_failure else _LEAST_PATIENCE)
        else:
            self._connect()

    @property
    def is_late(self) -> bool:
        """Whether it is still catching up."""
        return self._helper is not None and self._helper.is_alive()

    def begin(self) -> None:
        """Start an exchange. Only here does it come back, so no reply meets the wrong request."""
        self._rejoin(0)
        if self._patience and not self._helper:
            self._patience = max(0.9 * self._patience, _LEAST_PATIENCE)

    def queue(self, command: list[Any]) -> "NodeConnection | Exception":
        """Add a command to the next `flush`. Returns itself, or why the command was not added."""
        if excuse := self._excuse or self.failure:
            return excuse
        if isinstance(script := command[0], Script):
            if script not in self._digests:
                # Nothing has been sent yet, so the next reply is this one's.
                self._send([_pack([b"SCRIPT", b"LOAD", script.source.encode()])])
                if isinstance(digest := self.reply(), Exception):
                    return digest
                self._digests[script] = digest
            command = [b"EVALSHA", self._digests[script], *command[1:]]
        self._outgoing.append(_pack(command))
        return self

    def flush(self) -> None:
        """Send what is queued."""
        commands, self._outgoing = self._outgoing, []
        if commands:
            self._send(commands)

    def reply(self, limit: float = inf) -> Any:
        """The next reply, or `TooLarge` once `received` has passed `limit`."""
        return self._attempt(lambda: self._read(limit))

    def close(self) -> None:
        """Hang up, as soon as no thread is using the connection."""
        if self.is_late:
            threading.Thread(target=self._hang_up, name="hang up", daemon=True).start()
        else:
            self._hang_up()

    def _hang_up(self) -> None:
        self._rejoin(None)
        if self._connection:
            self._connection.disconnect()
            self._pool.release(self._connection)

    def _connect(self) -> None:
        try:
            self._connection = self._pool.get_connection()
            self._socket: socket.socket = self._connection._sock
        except FAILURES as error:
            self.failure = error

    def _send(self, commands: list[bytes]) -> None:
        def write() -> None:
            self._unsent = memoryview(b"".join(commands))
            self._unread += len(commands)
            self._write()

        self._attempt(write)

    def _write(self) -> None:
        # Unlike sendall, this times out only when nothing moves: a slow link is no fault.
        while self._unsent:
            self._unsent = self._unsent[self._socket.send(self._unsent) :]

    def _read(self, limit: float = inf) -> Any:
        while (reply := self._reader.gets()) is False:
            if self.received > limit:
                self.failure = TooLarge()
                return self.failure
            began = time.monotonic()
            size = self._socket.recv_into(self._buffer)
            if not size:
                raise ConnectionResetError("the server closed the connection")
            self._learn(time.monotonic() - began)
            self.received += size
            self._reader.feed(self._buffer, 0, size)
        self._unread -= 1
        if isinstance(reply, Exception) and str(reply).startswith(_OUT_OF_DATE):
            self.out_of_date = True
        return reply

    def _attempt(self, transfer: Callable[[], Any]) -> Any:
        """What `transfer` gives, or the reason why the connection could not make it."""
        if excuse := self._excuse or self.failure:
            return excuse
        try:
            if self._patience:
                self._socket.settimeout(self._patience)
            return transfer()
        except (OSError, hiredis.ProtocolError) as error:
            if self._patience and isinstance(error, TimeoutError):
                self._hand_over(self._catch_up, Late())
                return self._excuse
            self.failure = redis.ConnectionError(str(error))
            return self.failure

    def _catch_up(self) -> None:
        silent_since = time.monotonic() - self._patience
        try:
            self._socket.settimeout(self._connection.socket_timeout)
            self._write()
            while self._unread:
                self._read()
            self._learn(time.monotonic() - silent_since)
        except (OSError, hiredis.ProtocolError) as error:
            self.failure = redis.ConnectionError(str(error))

    def _learn(self, waited: float) -> None:
        if self._patience:
            self._patience = min(max(self._patience, 2 * waited), self._connection.socket_timeout)

    def _hand_over(self, job: Callable[[], None], excuse: Exception) -> None:
        self._excuse = excuse
        self._helper = threading.Thread(target=job, name="late node", daemon=True)
        self._helper.start()

    def _rejoin(self, timeout: float | None) -> None:
        if helper := self._helper:
            helper.join(timeout)
            if not helper.is_alive():
                self._helper = self._excuse = None


def _pack(words: list[bytes]) -> bytes:
    """A command in RESP."""
    parts: list[Any] = words * 2
    parts[::2], parts[1::2] = map(len, words), words
    return (b"*%d\r\n" % len(words) + b"$%d\r\n%b\r\n" * len(words)) % tuple(parts)


def _server_error(text: str) -> Exception:
    if text.startswith("NOPERM"):
        return redis.exceptions.NoPermissionError(text)
    return redis.ResponseError(text)
