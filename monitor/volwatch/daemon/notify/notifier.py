"""A sender for each receiver, and the leases that let one daemon of several send to it."""

import secrets
import threading
from contextlib import closing
from urllib.parse import urlsplit

from volwatch.daemon.leasing.discovery import is_glob
from volwatch.daemon.leasing.leases import FORMAT
from volwatch.daemon.metrics.snapshot import NOTIFIER, Count, Snapshot
from volwatch.daemon.notify.news import begin
from volwatch.daemon.notify.sender import Sender
from volwatch.settings import Settings
from volwatch.settings.watch import is_url
from volwatch.store import scripts
from volwatch.store.nodes import Connections, request

_RENEW_EVERY = 1.0
_LAST_POST = 2.0  # Seconds that a stop waits for a post under way, so that it is not repeated.


class Notifier(threading.Thread):
    """Runs beside the workers, and shares nothing with them but Redis.

    Making one raises `InputError` if a URL cannot be used.
    """

    def __init__(self, settings: Settings) -> None:
        super().__init__(name="notify", daemon=True)
        self._settings = settings
        self._senders = [Sender(settings, url, n) for n, url in enumerate(settings.notify, 1)]
        self._owner = secrets.token_hex(8).encode()
        self._leaving = threading.Event()

    def link_to(self, page: str | None) -> None:
        """Link to the first URL in `--http-hosts`, else to its first plain name, else here."""
        urls = list(filter(is_url, self._settings.http_hosts))
        names = [name for name in self._settings.http_hosts if not is_glob(name)]
        if urls:
            page = urls[0].removesuffix("/") + "/"
        elif page and names:
            port = "" if ":" in names[0] else f":{urlsplit(page).port}"
            page = f"http://{names[0]}{port}/"
        for sender in self._senders:
            sender.page = page

    def begin(self) -> None:
        """Whatever is published after this will be told. It raises Redis's errors."""
        with closing(Connections(self._settings)) as connections:
            for sender in self._senders:
                begin(self._settings, connections, sender.key)

    def snapshot(self) -> Snapshot:
        """Its metrics."""
        counts: dict[Count, float] = {
            ("notifications", str(sender.number), result): count
            for sender in self._senders
            for result, count in sender.counts.items()
        }
        return Snapshot(
            worker=NOTIFIER,
            counts=counts,
            streams={},
            unowned=0,
            last_entry={},
            last_gap=0.0,
            volatility={},
            last_break={},
        )

    def __enter__(self) -> None:
        for thread in (*self._senders, self):
            thread.start()

    def __exit__(self, *_: object) -> None:
        for sender in self._senders:
            sender.leaving.set()
        for sender in self._senders:
            sender.join(_LAST_POST / len(self._senders))
        self._leaving.set()
        self.join(_RENEW_EVERY)

    def run(self) -> None:
        with closing(Connections(self._settings)) as connections:
            while self._senders and not self._leaving.is_set():
                self._leases(connections, "claim")
                self._leaving.wait(_RENEW_EVERY)
            self._leases(connections, "release")

    def _leases(self, connections: Connections, action: str) -> None:
        """Only a sender that is on duty takes the portfolios' lease, once there are any."""
        actions = [(action, sender.lease) for sender in self._senders]
        for sender, is_held in zip(self._senders, self._held(connections, actions), strict=True):
            sender.is_on_duty = is_held
        seeing = [sender for sender in self._senders if sender.sees_portfolios]
        actions = [(action if s.is_on_duty else "release", s.portfolios_lease) for s in seeing]
        for sender, is_held in zip(seeing, self._held(connections, actions), strict=True):
            sender.tells_portfolios = is_held

    def _held(self, connections: Connections, actions: list[tuple[str, str]]) -> list[bool]:
        """To claim a lease that is held already renews it. Nothing is fenced, so no epoch is."""
        arguments = ("notify", self._owner, "", scripts.TERM_MS, FORMAT)
        requests = [request(key, scripts.LEASE, 1, key, verb, *arguments) for verb, key in actions]
        replies = connections.ask(requests) if requests else []
        return [not isinstance(reply, Exception) and reply[0] == self._owner for reply in replies]
