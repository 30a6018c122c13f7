"""Every worker's assets at a glance, read from Redis alone, for the page and `volwatch status`."""

import heapq
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import msgspec

from volwatch.client.position import order
from volwatch.client.standing import PublishedEvent, standing
from volwatch.records.crossings import OVER_LIMIT, Crossing, Measure, standing_crossings
from volwatch.records.keys import Keys
from volwatch.records.messages import Break, Risk
from volwatch.store.status import known_streams

RECENT_BREAKS = 50
_PIECE = 1000
_STREAMS_AT_ONCE = 50


class Brief(msgspec.Struct, gc=False):
    """The few fields of a forecast that a list shows. The rest are skipped, which is faster."""

    asset: str
    seq: int
    time: str | None
    source_id: str | None
    status: str
    volatility: float | None
    annualised_volatility: float | None
    regime_age: int
    last_return: float = msgspec.field(name="return")
    risk: dict[str, Risk]
    step_seconds: float | None = None
    warnings: tuple[str, ...] = ()
    revision: int | None = None
    beyond_var: float | None = None

    @property
    def level(self) -> str | None:
        """The highest level of its risk numbers, such as `0.99`."""
        return max(self.risk, default=None)

    @property
    def var(self) -> float | None:
        """The value at risk at that level."""
        return self.risk[self.level].var if self.level else None

    def measured(self, measure: Measure) -> float | None:
        """The number that a limit on this measure is held against."""
        value: float | None = getattr(self, measure)
        return value


@dataclass(slots=True)
class AssetOverview:
    """An asset's newest forecast, the one before if it was seen, and its newest break.

    `over` has the crossing of each limit that it is over.
    """

    stream: str
    latest: Brief
    previous: Brief | None = None
    last_break: Break | None = None
    over: Sequence[Crossing] = ()

    @property
    def change(self) -> float | None:
        """The relative change of the volatility at the last return."""
        if not self.previous or not self.previous.volatility or self.latest.volatility is None:
            return None
        return self.latest.volatility / self.previous.volatility - 1


@dataclass(slots=True)
class _Stream:
    keys: Keys
    # The newest forecast's id and the number of assets: while they stand, nothing has changed.
    version: tuple[bytes, int] = (b"", 0)
    assets: dict[str, AssetOverview] = field(default_factory=dict)
    breaks: list[PublishedEvent] = field(default_factory=list)


BRIEF = msgspec.json.Decoder(Brief)
BREAK = msgspec.json.Decoder(Break)


def decoded(decoder: msgspec.json.Decoder, data: bytes | None) -> Any:
    """A message, or None for what some other program may have left in its place."""
    with suppress(ValueError):
        return decoder.decode(data or b"")
    return None


class Overview:
    """The assets and recent breaks of all streams. `refresh` rereads the streams that moved.

    The forecast before an asset's newest is known from the last refresh, or from the end of its
    stream. One that is refreshed only once may search `look_back` forecasts further, in all.
    """

    def __init__(self, prefix: str, look_back: int = 0) -> None:
        self._look_back = look_back
        self._prefix = prefix
        self._streams: dict[str, _Stream] = {}

    @property
    def streams(self) -> int:
        """How many streams there are."""
        return len(self._streams)

    def assets(self) -> list[AssetOverview]:
        """Every asset of every stream."""
        return [asset for stream in self._streams.values() for asset in stream.assets.values()]

    def by_stream(self) -> dict[str, list[Brief]]:
        """The newest forecasts of each stream."""
        return {name: [a.latest for a in s.assets.values()] for name, s in self._streams.items()}

    def breaks(self) -> list[PublishedEvent]:
        """The breaks published last, newest first."""
        found = [each for stream in self._streams.values() for each in stream.breaks]
        return heapq.nlargest(RECENT_BREAKS, found, key=lambda each: order(each.entry))

    def last_published(self) -> float | None:
        """When the newest forecast was published, in seconds on the server's clock."""
        heads = (stream.version[0] for stream in self._streams.values())
        return max((order(head)[0] / 1000 for head in heads if head), default=None)

    def refresh(self, redis: Any) -> None:
        """Catch up. After a failure of Redis, the next call makes up for what was left."""
        self._streams = {
            name: self._streams.get(name) or _Stream(Keys(self._prefix, name))
            for name in known_streams(redis, self._prefix)
        }
        streams = list(self._streams.values())
        for at in range(0, len(streams), _STREAMS_AT_ONCE):
            self._refresh_some(redis, streams[at : at + _STREAMS_AT_ONCE])

    def _refresh_some(self, redis: Any, streams: list[_Stream]) -> None:
        pipeline = redis.pipeline(transaction=False)
        for stream in streams:
            pipeline.xrevrange(stream.keys("forecasts"), count=1).hlen(stream.keys("latest"))
            pipeline.hgetall(stream.keys(OVER_LIMIT))
        heads = _rows(pipeline, 3)
        moved = [
            (stream, version)
            for stream, (head, size, _) in zip(streams, heads, strict=True)
            if (version := (head[0][0] if head else b"", size)) != stream.version
        ]
        for stream, (_, size) in moved:
            pipeline.hscan(stream.keys("latest"), count=_PIECE)
            pipeline.hscan(stream.keys("last_break"), count=_PIECE)
            pipeline.xrevrange(stream.keys("breaks"), count=RECENT_BREAKS)
            pipeline.xrevrange(stream.keys("forecasts"), count=min(2 * size + 1, _PIECE))
        for (stream, version), replies in zip(moved, _rows(pipeline, 4), strict=True):
            latest, last_breaks, breaks, tail = replies
            assets = {}
            for brief in _scan(redis, stream.keys("latest"), latest, BRIEF):
                assets[brief.asset] = _follow(stream, brief)
            for event in _scan(redis, stream.keys("last_break"), last_breaks, BREAK):
                if event.asset in assets:
                    assets[event.asset].last_break = event
            searched = len(tail)
            if self._look_back:
                searched = 3 * len(assets) + self._look_back // len(self._streams)
            _find_previous(assets, islice(_backwards(redis, stream.keys, tail), searched))
            events = ((entry.decode(), decoded(BREAK, f.get(b"data"))) for entry, f in breaks)
            readable = ((entry, event) for entry, event in events if event)
            stream.breaks = standing(redis, stream.keys, readable)
            stream.assets, stream.version = assets, version
        # A limit may be crossed with no new forecast, once a history is in.
        for stream, (_, _, over_limit) in zip(streams, heads, strict=True):
            for name, asset in stream.assets.items():
                data = over_limit and over_limit.get(name.encode())
                asset.over = standing_crossings(data) if data else ()


def _backwards(redis: Any, keys: Keys, tail: list[Any]) -> Iterator[bytes]:
    """A stream's forecasts, from its `tail` back. No more is read until it is asked for."""
    while tail:
        yield from (fields.get(b"data", b"") for _, fields in tail)
        tail = redis.xrevrange(keys("forecasts"), b"(" + tail[-1][0], count=_PIECE)


def _find_previous(assets: dict[str, AssetOverview], newest_first: Iterator[bytes]) -> None:
    """Of each forecast before an asset's newest, take the last revision that is among these."""
    wanted = {(name, each.latest.seq - 1) for name, each in assets.items() if each.latest.seq > 1}
    for data in newest_first:
        if not wanted:
            return
        if (brief := decoded(BRIEF, data)) and (brief.asset, brief.seq) in wanted:
            wanted.remove((brief.asset, brief.seq))
            assets[brief.asset].previous = brief


def _follow(stream: _Stream, brief: Brief) -> AssetOverview:
    known = stream.assets.get(brief.asset)
    previous = None
    if known and (known.latest == brief or (brief.revision and known.latest.seq == brief.seq)):
        previous = known.previous
    elif known and known.latest.seq == brief.seq - 1:
        previous = known.latest
    return AssetOverview(stream.keys.stream, brief, previous)


def newest(redis: Any, streams: Sequence[Keys]) -> Iterator[tuple[Keys, list[Brief]]]:
    """The newest forecasts of each of these streams' assets, which is less work than `Overview`."""
    for at in range(0, len(streams), _STREAMS_AT_ONCE):
        some, pipeline = streams[at : at + _STREAMS_AT_ONCE], redis.pipeline(transaction=False)
        for keys in some:
            pipeline.hscan(keys("latest"), count=_PIECE)
        for keys, first in zip(some, pipeline.execute(), strict=True):
            briefs = {brief.asset: brief for brief in _scan(redis, keys("latest"), first, BRIEF)}
            yield keys, list(briefs.values())


def server_time(redis: Any) -> float:
    """The server's clock, in seconds. It made the ids, so it judges their age."""
    seconds, micros = redis.time()
    return float(seconds + micros / 1e6)


def _rows(pipeline: Any, width: int) -> list[list[Any]]:
    replies = pipeline.execute()
    return [replies[at : at + width] for at in range(0, len(replies), width)]


def _scan(redis: Any, key: str, first: Any, decoder: msgspec.json.Decoder) -> Iterator[Any]:
    """The messages in a hash, from the reply to its `first` HSCAN on."""
    cursor, values = first
    while True:
        yield from filter(None, (decoded(decoder, data) for data in values.values()))
        if not cursor:
            return
        cursor, values = redis.hscan(key, cursor, count=_PIECE)
