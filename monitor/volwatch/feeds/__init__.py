"""Stream entries as observations. Each format is one module with a `read` function."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import nan
from typing import Any, Self

from volwatch.feeds.batches.entries import Entries
from volwatch.feeds.formats import cryptofeed, native, nautilus
from volwatch.feeds.maps import FieldMap, paths_of
from volwatch.feeds.values import Entry, Fields, PassedOver, Reading, is_true
from volwatch.records.announcements import Announcement, ScheduleEntry
from volwatch.records.ids import arrival_of
from volwatch.records.observations import NO_TIME, Observation
from volwatch.records.rejects import MAX_ENTRY_BYTES, MAX_SIZE, Reason, Refusal, Reject
from volwatch.records.updates import PartialObservation, midpoint
from volwatch.settings.intake import Intake

__all__ = ["Entries", "Entry", "Feed"]

_WORTH_COLUMNS = 8


class Feed:
    """The reader of one stream. Formats are told apart entry by entry, so they may be mixed."""

    def __init__(
        self,
        stream: str,
        field_map: Mapping[str, str],
        bars: bool = False,
        differences: bool = False,
    ) -> None:
        self._map = FieldMap(field_map, stream) if field_map else None
        self._bars = bars
        self._differences = differences

    @classmethod
    def of(cls, stream: str, settings: Intake) -> Self:
        """The reader that a stream's settings ask for."""
        return cls(stream, paths_of(settings), bool(settings.bar), settings.differences)

    def observations(
        self,
        entries: Sequence[Entry],
        rejects: list[Reject],
        passed_over: Counter[str] | None = None,
    ) -> Iterable[Observation | ScheduleEntry]:
        """What the entries observe or announce.

        When its turn comes, a bad entry is added to `rejects`, and one that holds no observation
        is counted in `passed_over`, by what it is instead.
        """
        entries = Entries.of(entries)
        if len(entries) >= _WORTH_COLUMNS and not self._map:
            # This loads the compiler, which --help must not wait for.
            from volwatch.feeds.batches import columns

            if alike := columns.read(entries):
                return alike
        return self._one_by_one(entries, rejects, Counter() if passed_over is None else passed_over)

    def _one_by_one(
        self, entries: Entries, rejects: list[Reject], passed_over: Counter[str]
    ) -> Iterator[Observation | ScheduleEntry]:
        for entry_id, fields in entries:
            source = entry_id.decode()
            try:
                readings = self._read(fields)
            except Refusal as refusal:
                rejects.append(refusal.of(source))
                continue
            except PassedOver as cause:
                passed_over[str(cause)] += 1
                continue
            arrival = arrival_of(entry_id, entries.clock_ms)
            history = b"history" in fields and is_true(fields[b"history"])
            for reading in readings:
                if isinstance(reading, Announcement):
                    cancel = is_true(fields.get(b"cancel", b""))
                    yield ScheduleEntry(
                        reading, cancel=cancel, arrival=arrival, source=source, history=history
                    )
                    continue
                if isinstance(reading, Refusal):
                    # Its traceback makes a cycle, which would keep the whole batch in memory.
                    rejects.append(reading.with_traceback(None).of(source))
                    continue
                try:
                    yield self._observation(reading, arrival, source, history)
                except Refusal as refusal:
                    rejects.append(refusal.of(source))

    def _read(self, fields: Fields) -> Sequence[Reading | Announcement | Refusal]:
        size = len(b"".join(fields)) + len(b"".join(fields.values()))
        if size > MAX_ENTRY_BYTES:
            raise Refusal(
                Reason.ENTRY_TOO_LARGE, f"{size:,} bytes; the limit is {MAX_ENTRY_BYTES:,}"
            )
        if self._map and self._map.recognises(fields):
            return self._map.read(fields)
        if b"asset" in fields:
            return [_read_own(fields)]
        if cryptofeed.recognises(fields):
            return [cryptofeed.read(fields)]
        if nautilus.recognises(fields):
            return [nautilus.read(fields)]
        # Whichever reader the user meant will say what is missing.
        return self._map.read(fields) if self._map else [_read_own(fields)]

    def _observation(
        self, reading: Reading, arrival: int, source: str, history: bool
    ) -> Observation:
        timed = reading.time != NO_TIME
        time = reading.time if timed else arrival
        if timed and reading.at_end and self._bars:
            # A nanosecond earlier, the candle falls in the bar that it ends.
            time -= 1
        is_quote = reading.bid is not None or reading.ask is not None
        try:
            value = self._quoted_price(reading) if is_quote else reading.value
        except Refusal:
            if not reading.keeps_adjust:
                raise
            value, is_quote = nan, False
        optional: Mapping[str, Any] = reading.optional or {}
        is_partial = is_quote or (not reading.correct and (reading.forming or reading.series))
        observation = (PartialObservation if is_partial else Observation)(
            asset=reading.asset,
            value=value,
            is_price=reading.is_price,
            time=time,
            timed=timed,
            arrival=arrival,
            source=source,
            history=history,
            correct=reading.correct,
            **optional,
        )
        if isinstance(observation, PartialObservation):
            observation.bid, observation.ask = reading.bid, reading.ask
            if not reading.correct:
                observation.forming, observation.series = reading.forming, reading.series
        return observation

    def _quoted_price(self, quote: Reading) -> float:
        """The middle of a whole quote, or the one side that it has."""
        given = [side for side in (quote.bid, quote.ask) if side is not None]
        if (size := max(map(abs, given))) > MAX_SIZE:
            raise Refusal(Reason.VALUE_TOO_LARGE, f"a side of the quote is {size:g}, over 1e12")
        if len(given) == 2:
            return midpoint(given[0], given[1], self._differences)
        if quote.correct:
            raise Refusal(Reason.MISSING_FIELD, "a correction needs both sides of its quote")
        return given[0]


def _read_own(fields: Fields) -> Reading | Announcement:
    return (
        native.read_announcement(fields) if native.is_announcement(fields) else native.read(fields)
    )
