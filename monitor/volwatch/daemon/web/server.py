"""A small threaded HTTP server. Requests never wait for a worker, nor a worker for them."""

import gzip
import logging
import socket
import sys
import threading
from collections.abc import Callable, Sequence
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any

from volwatch.daemon.metrics import Snapshot
from volwatch.daemon.web.api.answers import Error
from volwatch.daemon.web.connections import HttpConnections
from volwatch.daemon.web.hosts import Hosts
from volwatch.daemon.web.reply import Query, Refused, Reply, json_reply
from volwatch.daemon.web.routes import Site
from volwatch.records.errors import InputError
from volwatch.records.rejects import quoted
from volwatch.settings import Settings
from volwatch.settings.portfolios import MOST_POSITIONS
from volwatch.settings.watch import split_address

log = logging.getLogger(__name__)

_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
_MOST_DISCARDED, _PIECE = 1 << 24, 1 << 16


class WebServer:
    """A running server. `url` is where a browser finds it, or None with `--http off`."""

    def __init__(self, listener: "_Listener | None") -> None:
        self._listener = listener
        self.url = listener.url if listener else None

    def close(self) -> None:
        """Stop listening. Blocks for a tenth of a second at most."""
        if self._listener:
            self._listener.shutdown()
            self._listener.server_close()
            self._listener.site.close()


def serve(
    settings: Settings,
    snapshots: Callable[[], Sequence[Snapshot]],
    ready: Callable[[], str | None],
) -> WebServer:
    """Serve on `settings.http` from background threads, and log the address.

    `snapshots` gives each live worker's newest, and `ready` the reason for not being ready, or
    None. Both are called from those threads. An address that cannot be used is an `InputError`.
    """
    if settings.http == "off":
        return WebServer(None)
    try:
        listener = _Listener(settings, Site(settings, snapshots, ready))
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or "not a host name"
        raise InputError(
            f"cannot listen on {settings.http}: {cause}; choose another address with --http"
        ) from None
    threading.Thread(target=listener.serve_forever, args=(0.1,), name="http", daemon=True).start()
    log.info("page and metrics at %s", listener.url, extra={"url": listener.url})
    return WebServer(listener)


class _Listener(ThreadingTCPServer):
    allow_reuse_address = sys.platform != "win32"
    daemon_threads = True
    request_queue_size = 2048  # Those in the queue hold no descriptor.

    def __init__(self, settings: Settings, site: Site) -> None:
        host, port = split_address(settings.http)
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        super().__init__((host, port), _Handler)
        self.site = site
        self.hosts = Hosts(settings, str(self.server_address[0]))
        self.connections = HttpConnections()
        shown = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        shown = f"[{shown}]" if ":" in shown else shown
        self.url = f"http://{shown}:{self.server_address[1]}/"

    def process_request(self, request: Any, client_address: Any) -> None:
        self.connections.admit(request)
        super().process_request(request, client_address)

    def shutdown_request(self, request: Any) -> None:
        self.connections.release(request)
        super().shutdown_request(request)

    def service_actions(self) -> None:
        self.connections.cut_off()

    def handle_error(self, request: Any, client_address: Any) -> None:
        # A browser that goes away in the middle of an answer is no fault.
        if not isinstance(sys.exception(), OSError):
            log.exception("an HTTP request failed")


class _Handler(BaseHTTPRequestHandler):
    server: _Listener
    raw_requestline: bytes
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        with self.server.connections.answering(self.connection):
            try:
                reply = self._answer()
            except Refused as refused:
                reply = self._error(refused.status, str(refused))
            except InputError as error:
                reply = self._error(400, str(error))
            except Exception:
                log.exception("an HTTP request failed")
                reply = self._error(500, "the daemon failed; its log has the cause")
        self._send(reply)

    do_HEAD = do_GET

    def send_error(self, code: int, message: str | None = None, explain: str | None = None) -> None:
        """Answer a request that is malformed, too long, or of another method."""
        if code == HTTPStatus.NOT_IMPLEMENTED:
            self._send(self._error(405, "read-only"), Allow="GET, HEAD")
        elif code == HTTPStatus.REQUEST_URI_TOO_LONG:
            cause = f"the address is over 64 KB; the limit is {MOST_POSITIONS:,} positions"
            self._send(self._error(code, cause))
        else:
            self._send(self._error(code, message or HTTPStatus(code).phrase))
        # Closing with input unread would reset the connection, and lose the answer.
        self.connection.shutdown(socket.SHUT_WR)
        for _ in range(_MOST_DISCARDED // _PIECE):
            if not self.connection.recv(_PIECE):
                break

    def _answer(self) -> Reply:
        # The request was read as Latin-1, but curl sends a name as it was typed.
        path, _, query = self.path.encode("latin-1").decode(errors="replace").partition("?")
        reached = self.connection.getsockname()[0]
        if cause := self.server.hosts.refusal(self.headers["Host"], path, reached):
            raise Refused(403, cause)
        if route := self.server.site.routes.get(path):
            return route(Query(query))
        raise Refused(404, f"{quoted(path)} is not found")

    def _error(self, status: int, cause: str) -> Reply:
        target = self.raw_requestline.partition(b" ")[2]
        if target.startswith((b"/api", b"/page/")):
            return json_reply(Error(cause), status)
        return Reply(f"{cause}\n".encode(errors="replace"), status=status)

    def _send(self, reply: Reply, **headers: str) -> None:
        body = reply.body
        if len(body) > 4096 and "gzip" in self.headers.get("Accept-Encoding", ""):
            body = gzip.compress(body, 1)
            headers["Content-Encoding"] = "gzip"
        headers |= {"Content-Type": reply.content_type, "Content-Length": str(len(body))}
        self.send_response(reply.status)
        for name, value in (_HEADERS | headers).items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    def version_string(self) -> str:
        return "volwatch"

    def log_message(self, format: str, *args: Any) -> None:
        log.debug(format, *args)
