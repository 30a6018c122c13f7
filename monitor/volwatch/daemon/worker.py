"""One worker's loop: read, process, commit.

Each round is one exchange with Redis: the commits that are ready, then the next reads. During a
backlog, the last round's entries are processed while Redis works on that exchange.
"""

import time
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from typing import TYPE_CHECKING, Any

from redis import RedisError

from volwatch.daemon.commit import Commit
from volwatch.daemon.health import Health
from volwatch.daemon.input_watch import InputWatch
from volwatch.daemon.leasing.leases import Grant, Keeper
from volwatch.daemon.metrics import Metrics
from volwatch.daemon.read_planner import ReadPlanner
from volwatch.daemon.stop import Stop
from volwatch.daemon.stored_state import restore
from volwatch.daemon.stream import Stream
from volwatch.feeds import Entry
from volwatch.settings import Settings
from volwatch.state import NewerFormat
from volwatch.store.connection import FAILURES, Backoff
from volwatch.store.nodes import Connections, Late, request

if TYPE_CHECKING:
    from volwatch.tracking.pipeline import Pipeline

# Seconds between chores, which is also the longest wait for entries.
_TICK = 0.1
# A stream with no commit for this long gets an empty one, to notice gaps and lost ownership.
_PROBE_AFTER = 1.0
_RESTORED_AT_ONCE = 8
_FAREWELL = 3.0


class Worker:
    """Owns some streams, and runs their entries through one pipeline."""

    def __init__(
        self, settings: Settings, pipeline: "Pipeline", metrics: Metrics, keeper: Keeper
    ) -> None:
        # This loads the compiler, which --help must not wait for.
        from volwatch.feeds.batches.replies import ReplyReader

        self._settings = settings
        self._pipeline = pipeline
        self._metrics = metrics
        self._health = Health(settings, metrics)
        self._input_watch = InputWatch()
        self._keeper = keeper
        self._connections = Connections(settings, ReplyReader)
        self._planner = ReadPlanner(
            settings.batch_size, settings.cluster, "batch_size" not in settings.model_fields_set
        )
        self._streams: dict[str, Stream] = {}
        self._grants: dict[str, Grant] = {}
        self._statuses: Any = None
        self._master: Any = None
        self._unprocessed: dict[Stream, Sequence[Entry]] = {}
        self._read_at = 0.0
        self._read_failed = False
        self._backoff = Backoff()
        self._retry_at = 0.0

    def trouble(self) -> str | None:
        """Why the worker is not ready, or None. Safe from any thread."""
        keeper = self._keeper
        if reason := self._health.reason or keeper.refusal():
            return reason
        if keeper.hung:
            return "the worker is hung"
        if not keeper.started:
            return "claiming streams"
        for name in keeper.grants:
            if not getattr(self._streams.get(name), "live", False):
                return f"restoring stream {name}"
        return None

    def holds(self, stream: str) -> bool:
        """Whether it has the stream's lease. Safe from any thread."""
        return stream in self._keeper.grants

    def run(self, stop: Stop) -> None:
        """Work until told to stop, then commit what is processed and give the streams up."""
        self._keeper.start()
        try:
            chores_at = 0.0
            while not stop.requested:
                if (now := time.monotonic()) >= chores_at:
                    self._chores(now)
                    chores_at = now + _TICK
                if not self._round(reading=True):
                    # Polling, as over several cluster slots, takes a fifth of the time at most.
                    pause = 4 * (time.monotonic() - now) if self._planner.groups else 0.02
                    stop.wait(min(max(pause, 0.002), _TICK))
            deadline = time.monotonic() + _FAREWELL
            while time.monotonic() < deadline and self._round(reading=False):
                pass
        finally:
            self._keeper.leave()
            self._connections.close()

    def _round(self, reading: bool) -> bool:
        """One exchange. False if it neither did anything nor waited for entries."""
        retry = reading and time.monotonic() >= self._retry_at
        streams = [s for s in self._streams.values() if retry or not s.failure]
        streams = [s for s in streams if not self._connections.is_late(s.name)]
        committing = [s for s in streams if s.queue]
        working = [s for s in streams if not s.failure] if reading else []
        restoring = [s for s in working if s.restoration][:_RESTORED_AT_ONCE]
        urgent = bool(self._unprocessed or restoring)
        urgent = urgent or any(len(s.queue) > 1 or not s.live for s in committing)
        wait_ms = 0 if urgent else int(1000 * _TICK)

        requests = [stream.request() for stream in committing]
        requests += [request(s.name, *command) for s in restoring for command in s.wanted]
        requests += self._planner.plan([s for s in working if s.live and len(s.queue) < 2], wait_ms)
        if not requests and not self._unprocessed:
            return False
        self._connections.send(requests)
        self._process()
        replies = self._connections.replies(self._planner.limit)
        for stream in committing:
            self._settle(stream, next(replies))
        for stream in restoring:
            self._restore(stream, list(islice(replies, len(stream.wanted))))
        self._take(list(replies))
        found = bool(self._unprocessed)
        if not any(stream.behind for stream in self._unprocessed):
            self._process()
        return bool(found or urgent or committing or self._planner.blocks or self._planner.partial)

    def _take(self, replies: list[Any]) -> None:
        self._read_at = time.monotonic()
        if replies:
            self._read_failed = any(isinstance(reply, RedisError) for reply in replies)
        for stream, found in self._planner.results(replies, self._connections.received):
            if isinstance(found, Exception):
                self._stall(stream, found)
            elif self._owns(stream) and not stream.failure:
                if found:
                    self._unprocessed[stream] = found
                    stream.cursor = found[-1][0]
                    stream.uncommitted += len(found)
                if not stream.behind:
                    stream.read_until = stream.clock

    def _process(self) -> None:
        batches, self._unprocessed = self._unprocessed, {}
        if batches:
            started = time.monotonic()
            results = self._pipeline.process({s.name: entries for s, entries in batches.items()})
            for stream, entries in batches.items():
                result = results[stream.name]
                limits = stream.limits.judge(result, time.monotonic())
                stream.queue.append(Commit(result, entries, self._read_at, limits=limits))
            messages = sum(len(each.assets) + len(each.rejects) for each in results.values())
            seconds = time.monotonic() - started
            self._planner.timed(sum(map(len, batches.values())), messages, seconds)

    def _settle(self, stream: Stream, reply: Any) -> None:
        if isinstance(reply, Exception):
            self._stall(stream, reply)
            return
        verdict, *standing = reply
        if standing:
            self._count_gaps(stream, *standing[2:])
        if verdict != b"done":
            self._drop(stream, "its owner, input or stored state has changed")
            self._keeper.spend(stream.grant)
            return
        now = time.monotonic()
        commit = stream.confirm(standing[0], standing[1], now)
        self._input_watch.committed(stream, commit, now)
        if commit.entries or commit.result.assets:
            self._metrics.committed(
                stream.name, commit.result, commit.entries, now - commit.read_at
            )
        if commit.damaged:
            self._metrics.damaged(len(commit.damaged))
        if not stream.live and not stream.restoration:
            stream.restoration = restore(self._pipeline, stream.keys, stream.limits)
            stream.wanted = next(stream.restoration)

    def _count_gaps(self, stream: Stream, lost: int, replaced: int) -> None:
        if lost > stream.lost:
            self._metrics.gap(lost - stream.lost)
            stream.warn("gap: %d entries were trimmed or deleted unread", lost - stream.lost)
        if replaced > stream.replaced:
            self._metrics.gap()
            stream.warn("gap: it was deleted or recreated, and is read from its start")
        stream.lost, stream.replaced = lost, replaced

    def _restore(self, stream: Stream, replies: list[Any]) -> None:
        if not self._owns(stream) or not stream.restoration:
            return
        if failure := next((reply for reply in replies if isinstance(reply, Exception)), None):
            self._stall(stream, failure)
            return
        try:
            stream.wanted = stream.restoration.send(replies)
        except NewerFormat as error:
            self._keeper.refuse(stream.name, str(error))
            self._drop(stream, "it is refused")
        except StopIteration as finished:
            for asset, cause in islice(finished.value.items(), 100):
                name = asset.decode(errors="replace")
                stream.warn("the state of %s is damaged, and is set aside: %s", name, cause)
            stream.queue.append(Commit(damaged=finished.value))
            with suppress(*FAILURES):
                self._metrics.recall(self._connections.client, stream.keys)
            assets = self._pipeline.count(stream.name)
            self._metrics.owned(stream.name, assets, 0, 0.0)
            stream.tell("taken with %d assets, after %s", assets, stream.cursor.decode())
            stream.restoration, stream.live = None, True

    def _stall(self, stream: Stream, error: Exception) -> None:
        if not self._owns(stream) or isinstance(error, Late):
            return
        stream.failure = stream.failure or error
        stream.probe()
        self._health.failed(error, stream.name)
        if (now := time.monotonic()) >= self._retry_at:
            self._retry_at = now + self._backoff.next()

    def _owns(self, stream: Stream) -> bool:
        return self._streams.get(stream.name) is stream

    def _drop(self, stream: Stream, why: str) -> None:
        del self._streams[stream.name]
        self._unprocessed.pop(stream, None)
        self._pipeline.drop(stream.name)
        self._metrics.released(stream.name)
        self._input_watch.released(stream)
        stream.tell("let go, since %s", why)

    def _chores(self, now: float) -> None:
        keeper = self._keeper
        if not keeper.is_alive():
            raise RuntimeError("the thread that keeps the leases has died")
        keeper.worker_seen = now
        if keeper.master != self._master:
            self._master = keeper.master
            self._connections.close()
        self._follow(keeper.grants)
        streams = self._streams.values()
        self._attend_caught_up(now)
        for stream in streams:
            if now - stream.committed_at > _PROBE_AFTER and stream.live:
                stream.probe()

        if keeper.failure:
            self._health.failed(keeper.failure)
        elif not self._read_failed and not any(stream.failure for stream in streams):
            self._health.mended()
            self._backoff.reset()
        if keeper.statuses is not self._statuses:
            self._statuses = keeper.statuses
            self._metrics.unowned(keeper.unowned)
            for status in self._statuses:
                if owned := self._streams.get(status.stream):
                    assets = self._pipeline.count(owned.name)
                    backlog = (status.lag, status.lag_seconds, status.untrimmed)
                    self._metrics.owned(owned.name, assets, *backlog)
                    owned.check_untrimmed(status.untrimmed)

    def _follow(self, grants: dict[str, Grant]) -> None:
        """Take up and let go of streams, as the leases have changed."""
        if grants is self._grants:
            return
        for stream in [s for s in self._streams.values() if grants.get(s.name) != s.grant]:
            self._drop(stream, "its lease has ended")
        for name, grant in grants.items():
            if grant != self._grants.get(name):
                self._streams[name] = Stream(self._settings, name, grant)
        self._grants = grants
        self._read_failed = False

    def _attend_caught_up(self, now: float) -> None:
        """Do what waits for a pause in a stream: close its quiet bars, and judge its history."""
        for stream in self._streams.values():
            if stream.read_until and stream not in self._unprocessed:
                closed = self._pipeline.close_quiet([stream.name], stream.read_until)
                for result in closed.values():
                    limits = stream.limits.judge(result, None)
                    stream.queue.append(Commit(result, read_at=now, limits=limits))
                if limits := stream.limits.caught_up(now):
                    stream.queue.append(Commit(limits=limits))
                stream.read_until = 0
