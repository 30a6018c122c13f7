"""Warn once of input that is being read, but not as its owner can have meant."""

import logging
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from math import inf

from volwatch.daemon.commit import Commit
from volwatch.daemon.stream import Stream
from volwatch.records.rejects import Reason

log = logging.getLogger(__name__)

# A feed may open with a few acknowledgements, so a warning waits for this many entries or seconds.
_ENTRIES = 50
_SECONDS = 5.0
# A stream that has worked may be all heartbeats for a night, but not all rejects.
_REJECTS_AFTER_SUCCESS = 100
# Seconds to wait for more streams of one name, so that one warning names them all.
_GATHERING = 1.5


@dataclass(slots=True)
class _UnusedEntries:
    """A stream's entries since the last that was of use."""

    since: float
    entries: int = 0
    rejects: Counter[str] = field(default_factory=Counter)
    details: dict[str, str] = field(default_factory=dict)
    passed_over: Counter[str] = field(default_factory=Counter)

    def commonest_cause(self) -> str:
        """A reject comes first: heartbeats can outnumber the trades that they come between."""
        if self.rejects:
            reason, count = self.rejects.most_common(1)[0]
            return f"{count:,} rejected as {reason}: {self.details[reason]}"
        cause, count = self.passed_over.most_common(1)[0]
        return f"{count:,} passed over as {cause}"


class InputWatch:
    """Looks at each commit of one worker."""

    def __init__(self) -> None:
        self._runs: dict[Stream, _UnusedEntries] = {}
        self._has_worked: set[str] = set()
        self._told_fruitless: set[str] = set()
        self._told_mixed: set[str] = set()
        self._namesakes = _Namesakes()

    def committed(self, stream: Stream, commit: Commit, now: float) -> None:
        """Take in a commit. Empty ones count too: they are this watch's clock."""
        self._namesakes.add(stream.name, commit.result.assets, now)
        if stream.name not in self._told_fruitless:
            self._watch_yield(stream, commit, now)
        if stream.name not in self._told_mixed:
            mixed = (r for r in commit.result.rejects if r.reason == Reason.MIXED_SERIES)
            if reject := next(mixed, None):
                self._told_mixed.add(stream.name)
                stream.warn("it mixes series, and all but one are rejected: %s", reject.detail)

    def released(self, stream: Stream) -> None:
        """The worker no longer reads the stream."""
        self._runs.pop(stream, None)

    def _watch_yield(self, stream: Stream, commit: Commit, now: float) -> None:
        result = commit.result
        unused = len({reject.source_id for reject in result.rejects}) + result.passed_over.total()
        if result.assets or len(commit.entries) > unused:
            self._has_worked.add(stream.name)
            self._runs.pop(stream, None)
        elif commit.entries:
            run = self._runs.setdefault(stream, _UnusedEntries(now))
            run.entries += len(commit.entries)
            run.rejects.update(reject.reason for reject in result.rejects)
            run.details |= {reject.reason: reject.detail for reject in result.rejects}
            run.passed_over += result.passed_over
        if stream in self._runs and self._is_too_long(stream, self._runs[stream], now):
            run = self._runs.pop(stream)
            self._told_fruitless.add(stream.name)
            cause = run.commonest_cause()
            stream.warn("none of its last %d entries was used; %s", run.entries, cause)

    def _is_too_long(self, stream: Stream, run: _UnusedEntries, now: float) -> bool:
        if stream.name in self._has_worked:
            return run.rejects.total() >= _REJECTS_AFTER_SUCCESS
        return run.entries >= _ENTRIES or now - run.since >= _SECONDS


class _Namesakes:
    """Finds the assets' names that several streams feed, and warns once of each set of streams."""

    def __init__(self) -> None:
        self._first_stream: dict[bytes, str] = {}
        self._all_streams: dict[bytes, set[str]] = {}
        self._untold: set[bytes] = set()
        self._tell_at = inf
        self._told: set[str] = set()

    def add(self, stream: str, assets: Iterable[bytes], now: float) -> None:
        """Note the assets that a stream has just fed."""
        for asset in set(assets):
            if (first := self._first_stream.setdefault(asset, stream)) != stream:
                streams = self._all_streams.setdefault(asset, {first})
                if stream not in streams:
                    streams.add(stream)
                    self._untold.add(asset)
                    self._tell_at = min(self._tell_at, now + _GATHERING)
        if now >= self._tell_at:
            self._tell()

    def _tell(self) -> None:
        for asset in sorted(self._untold):
            if (streams := ", ".join(sorted(self._all_streams[asset]))) not in self._told:
                self._told.add(streams)
                log.warning(
                    "the asset %s is fed by several streams: %s. They are kept apart, but share a "
                    "name and a channel: narrow --streams to one of them",
                    asset.decode(),
                    streams,
                )
        self._untold, self._tell_at = set(), inf
