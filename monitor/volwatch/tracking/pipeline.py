"""The one road from entries or file rows to messages and stored state. There is no Redis in it."""

import time
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

from volwatch.feeds import Entry, Feed
from volwatch.records.announcements import Announcement
from volwatch.records.batch_result import BatchResult
from volwatch.records.observations import Observations
from volwatch.returns.rows import read_at
from volwatch.settings import Settings
from volwatch.state.stored import Hashes
from volwatch.tracking.forecaster import Forecaster
from volwatch.tracking.stream_state import StreamState


class Pipeline:
    """All the assets of one worker, or of one file. Not for use from two threads at once.

    Memory moves on as soon as a `BatchResult` is returned. If that cannot be committed, `drop` the
    stream and `restore` it from what was.
    """

    def __init__(self, settings: Settings, threads: int | None = None) -> None:
        self._settings = settings
        # All are opened now, since one may have to compile, which would hold up every stream.
        self._forecasters = {
            pattern: Forecaster(settings.under(pattern), threads)
            for pattern in (None, *settings.stream)
        }
        self._stream_states: dict[str, StreamState] = {}
        self._feeds: dict[str, Feed] = {}
        self._assets = 0
        self._opened_at = time.time_ns()

    def process(self, entries: Mapping[str, Sequence[Entry]]) -> dict[str, BatchResult]:
        """The result of each stream's next entries, which are pairs of an id and its fields."""
        states = {name: self._stream_state(name) for name in entries}
        for name, state in states.items():
            batch = state.batch
            observations = self._feeds[name].observations(
                entries[name], batch.rejects, batch.passed_over
            )
            before = len(state.converter.price_states)
            state.take(observations, self._room(state))
            self._assets += len(state.converter.price_states) - before
        return _conclude(states)

    def close_quiet(self, streams: Iterable[str], now_ms: int) -> dict[str, BatchResult]:
        """Close the bars of quiet assets. Only streams that had any are in the result.

        Every entry of these streams with an id before `now_ms` must have been processed.
        """
        states = {
            name: self._stream_states[name] for name in streams if name in self._stream_states
        }
        for state in states.values():
            state.converter.close_due(now_ms * 1_000_000, state.batch)
        return _conclude({name: state for name, state in states.items() if state.batch.changed})

    def schedule(self, announcements: Iterable[Announcement]) -> None:
        """Take what is announced for a file's assets, before its first rows."""
        self._file.store.schedule.add(announcements)

    def observe(self, observations: Observations) -> BatchResult:
        """The result of a file's next rows."""
        room = self._settings.max_assets - len(self._file.converter.price_states)
        self._file.take(read_at(observations, self._opened_at, self._settings), room)
        return _conclude({"": self._file})[""]

    def finish(self) -> BatchResult:
        """The result of the bars that are open at the end of a file."""
        self._file.converter.finish(self._file.batch)
        return _conclude({"": self._file})[""]

    def restore(self, stream: str, hashes: Hashes) -> dict[bytes, str]:
        """Take up some of a stream's assets, and return the damaged ones with their causes.

        `hashes` has, for each name in `state.HASHES`, the values of the same assets; a missing one
        is left out or None. It may also have the whole schedule. A damaged asset starts afresh with
        its next entry. `NewerFormat` is raised before any of these assets is taken up.
        """
        state = self._stream_state(stream)
        damaged: dict[bytes, str] = {}
        before = len(state.converter.price_states)
        for name, price_state in state.store.restore(hashes, damaged):
            state.converter.resume(name, price_state)
        self._assets += len(state.converter.price_states) - before
        return damaged

    def count(self, stream: str) -> int:
        """How many assets of a stream are followed."""
        return len(self._stream_states[stream].store.assets) if stream in self._stream_states else 0

    def drop(self, stream: str) -> None:
        """Free all that is held for a stream."""
        if state := self._stream_states.pop(stream, None):
            del self._feeds[stream]
            self._assets -= len(state.converter.price_states)
            for asset in list(state.store.assets):
                state.store.remove(asset)

    @cached_property
    def _file(self) -> StreamState:
        return StreamState(self._forecasters[None], live=False)

    def _stream_state(self, stream: str) -> StreamState:
        if stream not in self._stream_states:
            forecaster = self._forecasters[self._settings.pattern_for(stream)]
            self._stream_states[stream] = StreamState(forecaster, live=True)
            self._feeds[stream] = Feed.of(stream, forecaster.settings)
        return self._stream_states[stream]

    def _room(self, state: StreamState) -> int:
        """How many more assets a stream may have, by the worker's limit and by its own."""
        its_own = state.forecaster.settings.max_assets - len(state.converter.price_states)
        return min(self._settings.max_assets - self._assets, its_own)


def _conclude(states: Mapping[str, StreamState]) -> dict[str, BatchResult]:
    """Enter each engine once for all the streams that share it."""
    sharing = defaultdict(list)
    for name, state in states.items():
        sharing[state.forecaster].append(name)
    results = {}
    for forecaster, names in sharing.items():
        found = forecaster.forecast([(states[name].store, states[name].batch) for name in names])
        for name, result in zip(names, found, strict=True):
            results[name] = states[name].conclude(result)
    return results
