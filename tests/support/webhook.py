"""A receiver of notifications, on loopback."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Webhook(ThreadingHTTPServer):
    """Answers with `status`, or with what that function makes of the body."""

    def __init__(self, status=200):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.status = status
        self.retry_after = None
        self.tried, self.accepted = [], []
        self.url = f"http://127.0.0.1:{self.server_port}/hooks/t0ps3cret"
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    @property
    def ids(self):
        return [event["id"] for body in self.accepted for event in body["events"]]

    @property
    def crossings(self):
        return [crossing for body in self.accepted for crossing in body["limits"]]

    @property
    def text(self):
        return "\n".join(body["text"] for body in self.accepted)


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        hook = self.server
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"] or 0)) or "{}")
        status = hook.status(body) if callable(hook.status) else hook.status
        hook.login = self.headers["Authorization"]
        hook.tried.append(body)
        if status == 200:
            hook.accepted.append(body)
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        if hook.retry_after:
            self.send_header("Retry-After", hook.retry_after)
        self.send_header("Content-Length", "0")
        self.end_headers()

    do_GET = do_POST

    def log_message(self, *_):
        pass
