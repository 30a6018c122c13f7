"""Which streams hold which assets, and up to when their input has been forecast."""

from collections.abc import Collection
from typing import Any

from volwatch.client.position import order
from volwatch.records.keys import Keys, portfolios_stream, streams_key
from volwatch.records.text import matches
from volwatch.settings import Settings
from volwatch.store.nodes import Connections, Request, request


class MemberSurvey:
    """A member is only missing once its input has been processed, however far behind that is.

    Attributes
    ----------
    assets
        Those of each stream that have a forecast. A list is replaced when it changes.
    processed
        A time by which all the input that had arrived has been committed.
    """

    def __init__(self, settings: Settings, connections: Connections) -> None:
        self.assets: dict[str, list[str]] = {}
        self.processed = 0.0
        self._settings = settings
        self._connections = connections
        self._awaited_since = 0.0
        self._awaited_offsets: dict[str, bytes] = {}

    def look(self, followed: Collection[str], now: float) -> None:
        """Look again. `followed` are the streams that are known to have members."""
        prefix, patterns = self._settings.prefix, self._settings.streams
        [known] = answers(
            self._connections, [request(streams_key(prefix), "SMEMBERS", streams_key(prefix))]
        )
        streams = sorted({name.decode(errors="replace") for name in known})
        streams = [stream for stream in streams if stream != portfolios_stream(prefix)]
        requests = []
        for stream in streams:
            keys = Keys(prefix, stream)
            requests += [
                request(stream, "XREVRANGE", stream, "+", "-", "COUNT", 1),
                request(stream, "HGET", keys("control"), "offset"),
                request(stream, "HLEN", keys("latest")),
            ]
        replies = iter(self._connections.ask(requests))
        newest, offsets, is_whole = {}, {}, True
        for stream, *found in zip(streams, replies, replies, replies, strict=True):
            # A stream that no daemon reads any more must not hold the portfolios up.
            matters = stream in followed or matches(stream, patterns)
            if any(isinstance(reply, Exception) for reply in found):
                is_whole = is_whole and not matters
                continue
            last, offset, size = found
            if matters and last:
                newest[stream], offsets[stream] = last[0][0], offset or b"0-0"
            if size != len(self.assets.get(stream, ())):
                self._list_assets(stream)
        if is_whole:
            self._advance(newest, offsets, now)

    def _list_assets(self, stream: str) -> None:
        latest = Keys(self._settings.prefix, stream)("latest")
        [names] = answers(self._connections, [request(stream, "HKEYS", latest)])
        self.assets[stream] = [name.decode(errors="replace") for name in names]

    def _advance(self, newest: dict[str, bytes], offsets: dict[str, bytes], now: float) -> None:
        """Busy streams are never up to date, so their ends are marked, and waited for."""
        behind = {s: last for s, last in newest.items() if order(offsets[s]) < order(last)}
        if any(
            s in behind and order(offsets[s]) < order(id_)
            for s, id_ in self._awaited_offsets.items()
        ):
            return
        self.processed = self._awaited_since if behind else now
        self._awaited_offsets, self._awaited_since = behind, now


def answers(connections: Connections, requests: list[Request]) -> list[Any]:
    """The replies to requests; the first failure is raised."""
    replies = connections.ask(requests)
    for reply in replies:
        if isinstance(reply, Exception):
            raise reply
    return replies
