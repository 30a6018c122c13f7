"""One stream's or one file's own part of the road: its converter, its corrections, its store."""

from collections.abc import Iterable
from itertools import groupby
from typing import Any

from volwatch.records.announcements import ScheduleEntry
from volwatch.records.batch_result import BatchResult
from volwatch.records.observations import Observation, Observations
from volwatch.returns import Batch, Converter
from volwatch.returns.corrections import Correction
from volwatch.returns.past import PastReturn
from volwatch.returns.resends import Resends
from volwatch.tracking import announcing
from volwatch.tracking.forecaster import Forecaster


class StreamState:
    """Gathers a `batch` of returns, so that those of many streams can enter the engine together.

    Only a correction or an announcement cannot wait, since it needs the returns before it done.
    """

    def __init__(self, forecaster: Forecaster, live: bool) -> None:
        settings = forecaster.settings
        self.forecaster = forecaster
        self.converter = Converter(settings, live)
        self.store = forecaster.new_store(journal=live or settings.on_repeat == "correct")
        self.batch = Batch()
        if self.store.period:
            self.converter.revisit = Resends(settings, self.converter, self).revisit
        self._earlier: BatchResult | None = None
        self._changed: set[str] = set()

    def take(self, entries: Iterable[Observation | ScheduleEntry], room: int) -> None:
        """Add to the batch. At most `room` new assets are followed."""
        if isinstance(entries, Observations):
            return self.converter.take(entries, self.batch, room)
        most = len(self.converter.price_states) + room
        for kind, run in groupby(entries, lambda each: type(each) is ScheduleEntry):
            alike: Iterable[Any] = run
            if kind:
                for entry in alike:
                    self._announce(entry)
            else:
                room = most - len(self.converter.price_states)
                self.converter.take(alike, self.batch, room)

    def conclude(self, result: BatchResult) -> BatchResult:
        """All since the last call, given the `result` of the batch, with what must be stored."""
        changed: Iterable[str] = self.batch.changed
        if self._earlier:
            self._earlier.extend(result)
            result, changed = self._earlier, self._changed.union(changed)
            for key in result.last_breaks:
                result.last_breaks[key] = self.store.assets[key.decode()].last_event
            self._earlier, self._changed = None, set()
        result.rejects, result.passed_over = self.batch.rejects, self.batch.passed_over
        if self.store.period:
            result.writes = self.store.writes(changed)
        self.batch = Batch()
        return result

    def newest(self, asset: str) -> list[PastReturn]:
        """An asset's journal, once the engine has had the batch so far."""
        self.batch.changed[asset] = self.converter.price_states[asset]
        self._flush()
        return self.store.assets[asset].rows()

    def revise(self, correction: Correction) -> None:
        """Run an asset's journal again, as corrected."""
        self._keep(self.forecaster.revise(self.store, correction))
        # It may have grown, and must not outgrow its base.
        self.store.settle([correction.asset])

    def _announce(self, entry: ScheduleEntry) -> None:
        if announcing.is_news(entry, self.store):
            # Whether a bar is still open must not depend on whether anybody had looked.
            self.converter.close_due(entry.arrival, self.batch)
            self._flush()
            for revision in announcing.announce(entry, self.forecaster, self.store, self.batch):
                self._keep(revision)

    def _flush(self) -> None:
        batch = self.batch
        (result,) = self.forecaster.forecast([(self.store, batch)])
        self._keep(result)
        self._changed.update(batch.changed)
        batch.returns.clear()
        batch.changed.clear()

    def _keep(self, result: BatchResult) -> None:
        self._earlier = self._earlier or BatchResult()
        self._earlier.extend(result)
