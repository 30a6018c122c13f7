"""Hold a fair share of the streams, from a thread that no slow batch or restore holds up.

Leases only divide the work. Safety rests on the epoch, which the commit checks.

A lease lasts 4 s on the server's clock. One that would end more than 8 s ahead has lapsed, so
takeovers go on when that clock steps back.
"""

import logging
import os
import secrets
import socket
import threading
import time
from collections.abc import Iterable
from typing import Any, NamedTuple

import msgspec

from volwatch.daemon.leasing.discovery import Discovery
from volwatch.daemon.leasing.sharing import plan
from volwatch.records.keys import Keys, workers_key
from volwatch.settings import Settings
from volwatch.store import scripts
from volwatch.store.connection import Backoff
from volwatch.store.nodes import Connections, Late, request
from volwatch.store.roster import Presence, decode_presence, matches
from volwatch.store.scripts import TERM_MS
from volwatch.store.status import StreamStatus, parse_status, status_arguments

log = logging.getLogger(__name__)

# The version of the hash `control`. An earlier release leaves a stream alone once it sees this.
FORMAT = 3
_PERIOD = 1.0
# A worker whose loop has not turned for this many seconds is hung, and lets its leases lapse.
_HUNG = 300.0
_RETRY_REFUSED = 30.0
UNHASHABLE = "no hash tag can hold its name, so its keys cannot share its cluster slot"


class Grant(NamedTuple):
    """The right to commit to a stream, and its totals of gaps when that was won."""

    epoch: bytes
    lost: int
    replaced: int


class Keeper(threading.Thread):
    """Once a second: announce this worker, find streams, and renew, claim and release leases.

    Each public attribute is replaced whole, so the worker reads it without a lock.
    """

    def __init__(self, settings: Settings) -> None:
        super().__init__(name="leases", daemon=True)
        self.worker = f"{socket.gethostname()}:{os.getpid()}:{secrets.token_hex(3)}"
        self.grants: dict[str, Grant] = {}
        self.statuses: list[StreamStatus] = []
        self.unowned = 0
        self.master: Any = None
        self.started = False
        self.failure: Exception | None = None
        self.worker_seen = time.monotonic()
        self._settings = settings
        self._connections = Connections(settings)
        self._discovery = Discovery(settings, self._connections)
        self._workers: dict[str, Presence] = {}
        self._refused: dict[str, tuple[float, str]] = {}
        self._spent: set[bytes] = set()
        self._failure: Exception | None = None
        self._wake = threading.Event()
        self._leaving = False
        self._start_due = time.monotonic()

    @property
    def hung(self) -> bool:
        """Whether the worker's loop has stopped turning."""
        return time.monotonic() - self.worker_seen > _HUNG

    def announce_start(self) -> None:
        """Let `feed` know that this worker is coming. Call it often, until the thread starts."""
        if (now := time.monotonic()) >= self._start_due:
            self._start_due = now + _PERIOD
            starting = self._discovery.patterns
            self._send(Presence(patterns=(), refused=frozenset(), starting=starting))

    def spend(self, grant: Grant) -> None:
        """A commit was refused: win the stream again under a new epoch, or let it go."""
        self._spent.add(grant.epoch)
        self._wake.set()

    def refuse(self, stream: str, reason: str) -> None:
        """Leave a stream alone for now, so that a worker that can read it may take it."""
        if stream not in self._refused:
            log.error("stream %s is refused: %s", stream, reason, extra={"stream": stream})
        self._refused[stream] = time.monotonic() + _RETRY_REFUSED, reason

    def refusal(self) -> str | None:
        """Why a stream that was asked for is not being read."""
        for stream, (_, reason) in self._refused.copy().items():
            if reason != UNHASHABLE:
                return f"stream {stream} is refused: {reason}"
        return None

    def leave(self) -> None:
        """Release everything, so that others take over at once. Blocks for 3 s at most."""
        self._leaving = True
        self._wake.set()
        self.join(3.0)

    def run(self) -> None:
        backoff = Backoff(_PERIOD)
        while not self._leaving:
            self._wake.clear()
            self._failure = None
            if not self.hung:
                self._keep()
                self.failure = self._failure
                self.started = bool(self._workers)
            if not self._failure:
                backoff.reset()
            self._wake.wait(backoff.next() if self._failure else _PERIOD)
        self._announce([self.worker])
        self._leases("release", self.grants)
        self._connections.close()

    def _keep(self) -> None:
        if (master := self._connections.sentinel_master()) and master != self.master:
            if self.master:
                self._connections.close()
            self.master = master
        self._announce()
        if self._failure and not self._settings.cluster:
            return
        announced = self._discovery.patterns
        streams = self._discovery.streams()
        if self._discovery.patterns != announced:
            self._announce()
        if not self.started:
            self._bury(streams)
        self._forgive(streams)

        owners, held = self._renew(streams)
        willing = {
            stream: [worker for worker, offer in self._workers.items() if offer.wants(stream)]
            for stream in owners
        }
        shares = plan(owners, willing) if self._workers else {}
        mine = {s for s, worker in shares.items() if worker == self.worker and not self._barred(s)}
        ours = {s for s in owners if owners[s] == self.worker} | (self.grants.keys() - streams)
        self._leases("release", ours - mine)
        # A stream whose node did not answer stays as it was.
        grants = {s: grant for s, grant in self.grants.items() if s in streams and s not in owners}
        grants |= {stream: grant for stream, grant in held.items() if stream in mine}
        claims = [s for s in mine if s not in grants and owners[s] in (None, self.worker)]
        for stream, (owner, epoch, lost, replaced) in self._leases("claim", claims).items():
            owners[stream] = owner.decode()
            if owners[stream] == self.worker:
                grants[stream] = Grant(epoch=epoch, lost=lost, replaced=replaced)
        self._discovery.register(list(grants))
        self.grants = grants
        self._spent &= {grant.epoch for grant in grants.values()}
        patterns = self._discovery.patterns
        self.unowned = sum(
            not owners.get(s) and s not in grants for s in streams if matches(s, patterns)
        )
        self._survey()

    def _announce(self, gone: Iterable[str] = ()) -> None:
        refused = frozenset(filter(self._barred, self._refused.copy()))
        reply = self._send(Presence(patterns=self._discovery.patterns, refused=refused), gone)
        if isinstance(reply, Exception):
            self._failed(reply)
        else:
            self._workers = {name.decode(): decode_presence(text) for name, text in reply}

    def _send(self, presence: Presence, gone: Iterable[str] = ()) -> Any:
        key, offer = workers_key(self._settings.prefix), msgspec.json.encode(presence)
        command = request(key, scripts.WORKERS, 1, key, self.worker, TERM_MS, offer, *gone)
        [reply] = self._connections.ask([command])
        return reply

    def _bury(self, streams: set[str]) -> None:
        """Free the leases of this machine's dead workers, so that a restart need not wait."""
        dead = [worker for worker in self._workers if worker != self.worker and _is_dead(worker)]
        if dead:
            self._announce(dead)
        for worker in dead:
            self._leases("release", streams, worker)

    def _barred(self, stream: str) -> bool:
        return stream in self._refused and self._refused[stream][0] > time.monotonic()

    def _forgive(self, streams: set[str]) -> None:
        """Forget the refusals that were not repeated when the stream was tried again."""
        for stream, (until, _) in self._refused.copy().items():
            if stream not in streams or until + 3 * _PERIOD < time.monotonic():
                del self._refused[stream]

    def _renew(self, streams: set[str]) -> tuple[dict[str, str | None], dict[str, Grant]]:
        """Each answering stream's owner, and the grants that still hold."""
        if self._settings.cluster:
            odd = {s for s in streams if not Keys(self._settings.prefix, s).shares_slot}
            for stream in odd:
                self.refuse(stream, UNHASHABLE)
            streams = streams - odd
        owners, held = {}, {}
        for stream, (owner, epoch, *_) in self._leases("renew", streams).items():
            owners[stream] = owner.decode() or None
            grant = self.grants.get(stream)
            if grant and grant.epoch == epoch and epoch not in self._spent and owner:
                held[stream] = grant
        return owners, held

    def _leases(self, action: str, streams: Iterable[str], worker: str = "") -> dict[str, Any]:
        """Run the lease script on each stream, and give the replies of those that answered."""
        streams = list(streams)
        requests = []
        for stream in streams:
            grant = self.grants.get(stream)
            epoch = grant.epoch if grant and action == "renew" else secrets.token_hex(8)
            key = Keys(self._settings.prefix, stream)("control")
            arguments = (action, stream, worker or self.worker, epoch, TERM_MS, FORMAT)
            requests.append(request(key, scripts.LEASE, 1, key, *arguments))
        answers = {}
        for stream, reply in zip(streams, self._connections.ask(requests), strict=True):
            if not isinstance(reply, Exception):
                answers[stream] = reply
            elif matches(stream, self._discovery.patterns):
                if str(reply).startswith("REFUSED "):
                    self.refuse(stream, str(reply).removeprefix("REFUSED "))
                else:
                    self._failed(reply)
        return answers

    def _failed(self, error: Exception) -> None:
        if not isinstance(error, Late):
            self._failure = error

    def _survey(self) -> None:
        streams, prefix = list(self.grants), self._settings.prefix
        requests = [request(s, scripts.STATUS, *status_arguments(prefix, s)) for s in streams]
        self.statuses = [
            parse_status(stream, reply)
            for stream, reply in zip(streams, self._connections.ask(requests), strict=True)
            if not isinstance(reply, Exception)
        ]


def _is_dead(worker: str) -> bool:
    """Whether `worker` ran on this machine, and its process is gone.

    Two containers can share a host name and fool this. The cost is one needless takeover.
    """
    host, pid, _ = worker.rsplit(":", 2)
    if os.name != "posix" or host != socket.gethostname():
        return False
    try:
        os.kill(int(pid), 0)
    except ProcessLookupError:
        return True
    except PermissionError:
        return False
    # A restarted container gives its new process the old one's id.
    return int(pid) == os.getpid()
