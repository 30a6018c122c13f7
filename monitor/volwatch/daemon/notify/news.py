"""What one receiver has not been told yet. A hash of offsets in Redis says how far it has come."""

import hashlib
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from msgspec import json
from redis import ResponseError

from volwatch.client.overview import BREAK, decoded, newest, server_time
from volwatch.client.position import order
from volwatch.client.units import units
from volwatch.daemon.notify import words
from volwatch.daemon.quiet import QuietWatch
from volwatch.portfolios.live.survey import answers
from volwatch.records.crossings import CROSSING, CROSSINGS, Crossing
from volwatch.records.keys import Keys, portfolios_stream
from volwatch.records.messages import Break
from volwatch.records.text import matches
from volwatch.settings import Settings
from volwatch.store import roster, scripts
from volwatch.store.connection import FAILURES
from volwatch.store.nodes import Connections, request
from volwatch.store.status import known_streams, parse_status, status_arguments

AT_ONCE = 500
# Read in this order, no retraction precedes its event.
_QUEUES = ("retractions", "breaks", CROSSINGS)
_SEARCHED = 2000  # The newest events, among which a retracted one is looked for.
_QUIET_EVERY = 5.0  # Seconds, or longer if looking would take more than its share of a core.
_QUIET_SHARE = 0.01
_BEHIND = 5.0  # Seconds of unread input, at which a silence may be the daemon's own.


class Notice(NamedTuple):
    """`value` is stored in `offset_field` once it is told. With no `line`, nothing is told.

    It is of an `event`, of the id of one that is `retracted`, of a `crossing`, or of a silence.
    """

    offset_field: bytes
    value: bytes
    line: words.AlertLine | None = None
    event: Break | None = None
    retracted: str | None = None
    crossing: Crossing | None = None


def marks_key(prefix: str, url: str) -> str:
    """The hash of a receiver's offsets. Its name does not give the URL away."""
    return f"{prefix}:notify:{fingerprint(url)}"


def fingerprint(*texts: str) -> str:
    """A short name for these texts."""
    return hashlib.sha256(repr(texts).encode()).hexdigest()[:20]


def begin(settings: Settings, connections: Connections, key: str) -> None:
    """Start a new receiver after all that is published. A later stream is read from its start."""
    answers(connections, [request(key, "HLEN", key)])  # This connects the client.
    offsets = []
    for stream in known_streams(connections.client, settings.prefix):
        for queue in _QUEUES:
            # A key of the wrong type stops only its own stream.
            with suppress(ResponseError):
                for entry, _ in connections.client.xrevrange(
                    Keys(settings.prefix, stream)(queue), count=1
                ):
                    offsets += [_offset_field(queue, stream), entry]
    _store(connections, key, "begin", offsets)


class News:
    """Gives each notice once, from the stored offsets on. After a failure, make a new one.

    It covers the portfolios' stream if `of_portfolios`. `sees_portfolios` says that there is one.
    """

    def __init__(
        self, settings: Settings, connections: Connections, key: str, of_portfolios: bool = False
    ) -> None:
        self.of_portfolios = of_portfolios
        self.sees_portfolios = False
        self._settings = settings
        self._connections = connections
        self._key = key
        [pairs] = answers(connections, [request(key, "HGETALL", key)])
        self._stored: dict[bytes, bytes] = dict(zip(pairs[::2], pairs[1::2], strict=True))
        self._offsets = dict(self._stored)  # How far it has read, which is further.
        self._watches: dict[str, QuietWatch] = {}
        self._quiet_due = 0.0

    def read(self) -> list[Notice]:
        """What is new. A node that is down holds up only its own streams."""
        streams = self._streams()
        requests = [
            request(keys.stream, "XRANGE", keys(queue), after, "+", "COUNT", AT_ONCE)
            for keys in streams
            for queue in _QUEUES
            for after in [b"(" + self._offsets.get(_offset_field(queue, keys.stream), b"0-0")]
        ]
        replies: list[Any] = [
            [] if isinstance(each, Exception) else each for each in self._connections.ask(requests)
        ]
        notices = []
        for keys, at in zip(streams, range(0, len(replies), len(_QUEUES)), strict=True):
            retractions, breaks, crossings = replies[at : at + len(_QUEUES)]
            with suppress(*FAILURES):
                found = self._events(keys, breaks) + self._crossings(keys, crossings)
                # A retraction waits while its event may be among those not read yet.
                found += self._retractions(keys, retractions if len(breaks) < AT_ONCE else [])
                notices += sorted(found, key=lambda notice: order(notice.value)[0])
        if "quiet" in self._settings.notify_kinds and time.monotonic() >= self._quiet_due:
            began = time.thread_time()
            for keys in self._up_to_date(streams):
                with suppress(*FAILURES):
                    notices += self._silences(keys)
            pause = max(_QUIET_EVERY, (time.thread_time() - began) / _QUIET_SHARE)
            self._quiet_due = time.monotonic() + pause
        self._offsets |= {notice.offset_field: notice.value for notice in notices}
        return notices

    def settle(self, told: Mapping[bytes, bytes]) -> None:
        """Store these offsets of what need not be told again."""
        # What a failure kept from being stored may since have been overtaken by another daemon.
        ahead = {f: value for f, value in told.items() if _is_ahead(value, self._stored.get(f))}
        if ahead:
            pairs = [word for pair in ahead.items() for word in pair]
            _store(self._connections, self._key, "move", pairs)
        self._stored |= ahead
        self._offsets |= {f: v for f, v in ahead.items() if _is_ahead(v, self._offsets.get(f))}

    def _streams(self) -> list[Keys]:
        prefix, patterns = self._settings.prefix, self._settings.streams
        known = known_streams(self._connections.client, prefix)
        portfolios = portfolios_stream(prefix)
        self.sees_portfolios = portfolios in known
        return [
            Keys(prefix, stream)
            for stream in known
            if (self.of_portfolios if stream == portfolios else roster.matches(stream, patterns))
        ]

    def _is_wanted(self, kind: str, asset: str) -> bool:
        return kind in self._settings.notify_kinds and matches(asset, self._settings.notify_assets)

    def _is_told(self, event: Break) -> bool:
        return not event.historical and self._is_wanted(_kind(event), event.asset)

    def _events(self, keys: Keys, entries: list[Any]) -> list[Notice]:
        field, notices = _offset_field("breaks", keys.stream), []
        events = {entry: each for entry, each in _decoded(BREAK, entries) if self._is_told(each)}
        prices = self._of_prices(keys, (event.asset for event in events.values()))
        for entry, event in events.items():
            line = words.of_event(keys.stream, event, event.asset in prices)
            notices.append(Notice(offset_field=field, value=entry, line=line, event=event))
        return _up_to_last(notices, field, entries)

    def _crossings(self, keys: Keys, entries: list[Any]) -> list[Notice]:
        field, notices = _offset_field(CROSSINGS, keys.stream), []
        found = _decoded(CROSSING, entries)
        wanted = {entry: each for entry, each in found if self._is_wanted("limit", each.asset)}
        prices = self._of_prices(keys, (crossing.asset for crossing in wanted.values()))
        for entry, crossing in wanted.items():
            line = words.of_crossing(keys.stream, crossing, crossing.asset in prices)
            notices.append(Notice(offset_field=field, value=entry, line=line, crossing=crossing))
        return _up_to_last(notices, field, entries)

    def _retractions(self, keys: Keys, entries: list[Any]) -> list[Notice]:
        field, notices = _offset_field("retractions", keys.stream), []
        # A retracted message is `historical` if the correction was, so the published one decides.
        published = self._published(keys) if entries else {}
        for entry, event in _decoded(BREAK, entries):
            if self._is_told(published.get((event.id, event.direction), event)):
                line = words.of_retraction(keys.stream, event)
                notices.append(
                    Notice(offset_field=field, value=entry, line=line, retracted=event.id)
                )
        return _up_to_last(notices, field, entries)

    def _published(self, keys: Keys) -> dict[tuple[str, str], Break]:
        entries = self._connections.client.xrevrange(keys("breaks"), count=_SEARCHED)
        events = (decoded(BREAK, fields.get(b"data")) for _, fields in reversed(entries))
        return {(event.id, event.direction): event for event in events if event}

    def _of_prices(self, keys: Keys, assets: Iterable[str]) -> set[str]:
        """Those of the assets whose numbers can be shown as percentages."""
        if not (names := list(set(assets))):
            return set()
        found = units(self._connections.client, self._settings, keys.stream, names)
        return {asset for asset, unit in found.items() if unit == "log_return"}

    def _up_to_date(self, streams: list[Keys]) -> Iterator[Keys]:
        requests = [
            request(keys.stream, scripts.STATUS, *status_arguments(keys.prefix, keys.stream))
            for keys in streams
        ]
        for keys, reply in zip(streams, self._connections.ask(requests), strict=True):
            if not isinstance(reply, Exception):
                status = parse_status(keys.stream, reply)
                if status.owner and status.lag_seconds < _BEHIND:
                    yield keys

    def _silences(self, keys: Keys) -> list[Notice]:
        """One notice for each silence, which the `seq` before it identifies."""
        redis, stream = self._connections.client, keys.stream
        [(_, latest)] = newest(redis, [keys])
        untold = [
            each
            for each in latest
            if matches(each.asset, self._settings.notify_assets)
            and self._offsets.get(_offset_field("quiet", stream, each.asset)) != b"%d" % each.seq
        ]
        watch = self._watches.setdefault(stream, QuietWatch(keys))
        since = watch.quiet(redis, untold, server_time(redis))
        quiet = [each for each in untold if each.asset in since][:AT_ONCE]
        # Those that were quiet before this receiver began are the past.
        past = QuietWatch(keys).quiet(redis, quiet, float(self._offsets.get(b"begun", 0)))
        notices = []
        for each in quiet:
            line = words.of_silence(stream, each.asset, since[each.asset])
            offset_field = _offset_field("quiet", stream, each.asset)
            notices.append(
                Notice(
                    offset_field=offset_field,
                    value=b"%d" % each.seq,
                    line=None if each.asset in past else line,
                )
            )
        return notices


def _offset_field(*names: str) -> bytes:
    return "\0".join(names).encode()


def _store(connections: Connections, key: str, action: str, pairs: list[bytes]) -> None:
    command = (scripts.NOTIFY, 1, key, action, scripts.as_one_argument(pairs))
    answers(connections, [request(key, *command)])


def _is_ahead(offset: bytes, other: bytes | None) -> bool:
    """Ids only grow. The `seq` that marks a silence may start again, after a reset."""
    return other is None or b"-" not in offset or order(offset) > order(other)


def _kind(event: Break) -> str:
    """As `--notify-kinds` calls it."""
    if event.kind == "shock":
        return "shock"
    return "rise" if event.direction == "up" else "fall"


def _decoded(decoder: json.Decoder, entries: list[Any]) -> Iterator[tuple[bytes, Any]]:
    """Each entry's id and message, but for what another program has left there."""
    for entry, fields in entries:
        if message := decoded(decoder, fields[1]):
            yield entry, message


def _up_to_last(notices: list[Notice], field: bytes, entries: list[Any]) -> list[Notice]:
    """The notices of a queue's entries, with one more if it must move past the last in silence."""
    if entries and not (notices and notices[-1].value == entries[-1][0]):
        return [*notices, Notice(offset_field=field, value=entries[-1][0])]
    return notices
