"""The messages of a pipe or a websocket, as they come.

A websocket that drops is opened and subscribed to again, with pauses that grow, or after the
server's `Retry-After`. Only a first handshake that is refused for good ends the command.
"""

import logging
import re
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from http import HTTPStatus
from itertools import islice
from typing import IO
from urllib.request import getproxies

from websockets.exceptions import ConnectionClosed, InvalidProxy, InvalidStatus, WebSocketException
from websockets.sync.client import ClientConnection, connect

from volwatch.ingest.endpoints import Endpoint
from volwatch.ingest.silence import SilenceWatch
from volwatch.records.errors import InputError
from volwatch.store.retry import Retry, retry_after

log = logging.getLogger(__name__)

MAX_MESSAGE_BYTES = 4 << 20
PING_EVERY = 20.0
# Seconds to wait for a greeting, or for a login's reply. The next step is then tried anyway.
_WELCOME_WAIT = 3.0
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.25, 30.0
# At least, when the server says that there are too many connections or tries.
_PAUSE_IF_FULL = 10.0
# A server that accepts and then hangs up must not be called again at full speed.
_HEALTHY_AFTER = 10.0
_REFUSED_FOR_GOOD = (400, 401, 403, 404, 451)
_FULL = re.compile(rb'"max_connections"|"connection limit exceeded"')
_COMPLAINT = re.compile(
    rb'"error"(?! ?: ?(null|false|""|\[\]))|"success": ?false|"auth_(failed|timeout)"|'
    + _FULL.pattern
)
_MOST_COMPLAINTS = 20
_LONGEST_COMPLAINT = 2000

# The library's own log would show the URL and what is sent, keys and all.
_UNHEARD = logging.Logger("unheard", logging.CRITICAL + 1)


def lines(pipe: IO[bytes]) -> Iterator[bytes]:
    """Each line that is not blank, at once. One over the limit is cut just past it."""
    while line := pipe.readline(MAX_MESSAGE_BYTES + 1):
        rest = line
        while len(rest) > MAX_MESSAGE_BYTES and not rest.endswith(b"\n"):
            rest = pipe.readline(MAX_MESSAGE_BYTES + 1)
        if not line.isspace():
            yield line.removeprefix(b"\xef\xbb\xbf") if len(line) <= MAX_MESSAGE_BYTES else line


class Websocket:
    """Iterating gives a server's messages for ever, over as many connections as that takes."""

    def __init__(self, endpoint: Endpoint, on_reconnect: Callable[[], None]) -> None:
        self._endpoint = endpoint
        self._on_reconnect = on_reconnect
        self._complaints: set[bytes] = set()
        self._retry = Retry(str(endpoint), _SHORTEST_PAUSE, _LONGEST_PAUSE)
        self._silence = SilenceWatch(str(endpoint), endpoint.heartbeat or bool(endpoint.ping))
        self._is_full = False

    def __iter__(self) -> Iterator[bytes]:
        endpoint, has_connected = self._endpoint, False
        while True:
            connected_at, self._is_full = None, False
            try:
                with self._connect() as socket:
                    log.info("connected to %s", endpoint)
                    if has_connected:
                        self._on_reconnect()
                    has_connected, connected_at = True, time.monotonic()
                    self._silence.connected(connected_at)
                    yield from self._converse(socket)
            except (OSError, EOFError, WebSocketException) as error:
                cause = endpoint.scrub(str(error) or type(error).__name__)
                if not has_connected and _is_refusal(error):
                    raise InputError(f"{endpoint}: {cause}; check the URL and any key") from None
                if connected_at and time.monotonic() - connected_at > _HEALTHY_AFTER:
                    self._retry.reset()
                time.sleep(self._retry.failed(cause, self._asked_wait(error)))

    def _connect(self) -> ClientConnection:
        """No error about a proxy is repeated, since it may quote the password."""
        try:
            return connect(
                self._endpoint.url, max_size=MAX_MESSAGE_BYTES, close_timeout=1, logger=_UNHEARD
            )
        except ImportError:
            raise InputError(
                "the proxy in the environment is SOCKS, which needs: pip install python-socks"
            ) from None
        except OSError:
            raise  # A bad certificate is a ValueError too.
        except (InvalidProxy, ValueError) as error:
            if isinstance(error, ValueError) and not getproxies().keys() - {"no"}:
                raise InputError("the URL is not like wss://HOST[:PORT]/PATH") from None
            raise InputError(
                "the proxy in the environment, as in https_proxy, is not like "
                "http://[USER:PASSWORD@]HOST:PORT; percent-encode any / ? # or @ in the password"
            ) from None

    def _asked_wait(self, error: Exception) -> float:
        if not isinstance(error, InvalidStatus):
            return _PAUSE_IF_FULL if self._is_full else 0.0
        asked = max(map(retry_after, error.response.headers.get_all("Retry-After")), default=0.0)
        is_too_often = error.response.status_code == HTTPStatus.TOO_MANY_REQUESTS
        return asked or (_PAUSE_IF_FULL if is_too_often else 0.0)

    def _converse(self, socket: ClientConnection) -> Iterator[bytes]:
        endpoint = self._endpoint
        if endpoint.login:
            # These servers speak first, and may refuse a login that comes before their greeting.
            yield from islice(self._until(socket, time.monotonic() + _WELCOME_WAIT), 1)
            _send(socket, endpoint.login)
            for message in self._until(socket, time.monotonic() + _WELCOME_WAIT):
                yield message
                if endpoint.welcome.encode() in message:
                    break
        for subscription in endpoint.subscriptions:
            _send(socket, subscription)
        while True:
            yield from self._until(socket, time.monotonic() + PING_EVERY)
            if endpoint.ping:
                _send(socket, endpoint.ping)

    def _until(self, socket: ClientConnection, deadline: float) -> Iterator[bytes]:
        while (now := time.monotonic()) < deadline:
            try:
                message = socket.recv(max(0, min(deadline, self._silence.due) - now), decode=False)
            except TimeoutError:
                self._silence.check(time.monotonic())
                continue
            self._silence.heard(message, time.monotonic())
            if message == b"ping":
                _send(socket, "pong")
            elif len(message) < _LONGEST_COMPLAINT and _COMPLAINT.search(message):
                self._is_full |= bool(_FULL.search(message))
                self._repeat_complaint(message)
            yield message

    def _repeat_complaint(self, message: bytes) -> None:
        """A wrong symbol or key is answered by a message that no map reads, and then by silence."""
        if message not in self._complaints and len(self._complaints) < _MOST_COMPLAINTS:
            self._complaints.add(message)
            text = self._endpoint.scrub(message.decode(errors="replace"))
            log.warning("%s says: %s", self._endpoint, text)


def _send(socket: ClientConnection, text: str) -> None:
    """A server that has hung up may first have said why, so it is left to reading to fail."""
    with suppress(ConnectionClosed):
        socket.send(text)


def _is_refusal(error: Exception) -> bool:
    return isinstance(error, InvalidStatus) and error.response.status_code in _REFUSED_FOR_GOOD
