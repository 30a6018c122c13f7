"""Find the input streams that `--streams` names or matches, and that of any portfolios."""

import logging
import os.path
import re
import time
from collections.abc import Sequence
from typing import Any

from volwatch.records.holdings import CHANGES
from volwatch.records.keys import Keys, portfolios_stream, streams_key
from volwatch.settings import Settings
from volwatch.store.nodes import MOST_ARGUMENTS, Connections, request
from volwatch.store.roster import matches

log = logging.getLogger(__name__)

_WILD = re.compile(r"[*?\[]")
# Seconds of scanning in one pass. A larger keyspace takes several passes.
_SCAN_TIME = 0.05


def is_glob(pattern: str) -> bool:
    """Whether `pattern` can match more than its own spelling."""
    return _WILD.search(pattern) is not None


class Discovery:
    """The streams that exist or are named, and those that any daemon has taken before.

    Attributes
    ----------
    patterns
        Those of `--streams`. The portfolios' stream joins them once there is a portfolio, in the
        settings or sent to the server.
    """

    def __init__(self, settings: Settings, connections: Connections) -> None:
        self._connections = connections
        self._registry = streams_key(settings.prefix)
        self.patterns = settings.streams
        self._names = {pattern for pattern in settings.streams if not is_glob(pattern)}
        starts = [_WILD.split(pattern)[0] for pattern in settings.streams if is_glob(pattern)]
        shared = os.path.commonprefix(starts)  # noqa: RUF071 (these are not paths)
        self._match = shared.replace("\\", "\\\\") + "*" if starts else ""
        self._registered: set[str] = set()
        self._cursors: dict[Any, bytes] = {}
        self._scanning: set[str] = set()
        self._scanned: set[str] = set()
        self._unchecked_globs = list(filter(is_glob, settings.streams))
        self._portfolios = Keys(settings.prefix, portfolios_stream(settings.prefix))
        if settings.portfolio:
            self._follow_portfolios()

    def streams(self) -> set[str]:
        """Look again. Whatever fails to answer keeps its last answer."""
        requests = [request(self._registry, "SMEMBERS", self._registry)]
        if self._portfolios.stream not in self._names:
            changes = self._portfolios(CHANGES)
            requests.append(request(changes, "TYPE", changes))
        members, *kinds = self._connections.ask(requests)
        if b"stream" in kinds:
            self._follow_portfolios()
        if not isinstance(members, Exception):
            self._registered = _decoded(members)
        deadline = time.monotonic() + _SCAN_TIME
        while self._match and self._scan() and time.monotonic() < deadline:
            pass
        return self._names | self._registered | self._scanned | self._scanning

    def register(self, streams: Sequence[str]) -> None:
        """List the streams where clients look for outputs. The next call adds any left out."""
        if new := [stream for stream in streams if stream not in self._registered]:
            self._connections.ask(
                [request(self._registry, "SADD", self._registry, *new[:MOST_ARGUMENTS])]
            )

    def _follow_portfolios(self) -> None:
        if (stream := self._portfolios.stream) not in self._names:
            self._names.add(stream)
            self.patterns += (stream,)

    def _scan(self) -> bool:
        """Take one step on every node, and say whether there is more to do."""
        cursors = self._cursors or dict.fromkeys(self._connections.nodes(), b"0")
        options = ("MATCH", self._match, "COUNT", 2000, "TYPE", "stream")
        replies = self._connections.ask(
            [request(n, "SCAN", at, *options) for n, at in cursors.items()]
        )
        self._cursors = {}
        for node, reply in zip(cursors, replies, strict=True):
            if not isinstance(reply, Exception):
                self._scanning |= {s for s in _decoded(reply[1]) if matches(s, self.patterns)}
                if reply[0] != b"0":
                    self._cursors[node] = reply[0]
        if not self._cursors:
            self._scanned, self._scanning = self._scanning, set()
            if not any(isinstance(reply, Exception) for reply in replies):
                self._warn_of_empty_globs()
        return bool(self._cursors)

    def _warn_of_empty_globs(self) -> None:
        """Once, after the first whole scan."""
        for glob in self._unchecked_globs:
            if not any(matches(stream, (glob,)) for stream in self._scanned):
                log.warning("no stream matches %s yet; one that appears will be read", glob)
        self._unchecked_globs = []


def _decoded(names: list[bytes]) -> set[str]:
    """The names that are UTF-8. No other can be named in a setting or a message."""
    return {name for raw in names if (name := raw.decode(errors="replace")).encode() == raw}
