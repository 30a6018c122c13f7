"""A portfolio's forecasts on their way out: as the engine's rows, and then as messages."""

from collections import Counter
from dataclasses import dataclass, field
from math import isfinite
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from volwatch.portfolios.account import Account
from volwatch.portfolios.learner import Rows
from volwatch.portfolios.warnings import Warnings
from volwatch.records.batch_result import BatchResult
from volwatch.records.messages import Break, Scheduled, decode_break, decode_forecast
from volwatch.records.observations import NO_TIME
from volwatch.returns.past import CORRECTION_WINDOW
from volwatch.state.recent import Published
from volwatch.tracking.encoding import (
    RowLayout,
    break_messages,
    columns_of,
    encode,
    forecast_data,
    warning_codes,
)
from volwatch_engine.clock.sampling import USUAL_STEPS


class Remarks(NamedTuple):
    """What a forecast tells beyond its row. It is `marked` if a member's entry was, as history."""

    time: int
    warnings: Warnings
    scheduled: list[Scheduled]
    marked: bool = False
    scaled: float = 0.0  # See `Period.scaled`.


@dataclass(slots=True)
class ForecastRun:
    """Some of one portfolio's, in order. Those from `first_revised` on replace earlier ones."""

    blocks: list[Rows] = field(default_factory=list)
    remarks: list[Remarks] = field(default_factory=list)
    first_revised: int | None = None

    def __len__(self) -> int:
        return len(self.remarks)

    @property
    def rows(self) -> Rows:
        """The engine's, with the record's `seq` and return."""
        return np.concatenate(self.blocks, dtype=self.blocks[0].dtype)

    @property
    def times(self) -> Any:
        """`NO_TIME` in a plain sequence."""
        return np.array([each.time for each in self.remarks], np.int64)

    def pop(self) -> tuple[Any, Remarks]:
        """Take out the last."""
        row, self.blocks[-1] = self.blocks[-1][-1], self.blocks[-1][:-1]
        return row, self.remarks.pop()


class Publisher(NamedTuple):
    """Makes the messages of forecasts, as of the time `now`, and notes them in their account."""

    layout: RowLayout
    source: str
    now: int
    history_after: int

    def publish(self, account: Account, made: ForecastRun, last_seq: int) -> BatchResult:
        """The newest forecast so far has the `last_seq`. Of revised ones, only the last is sent."""
        result, asset = BatchResult(), account.asset
        if not len(made):
            return result
        rows, times, remarks = made.rows, made.times, made.remarks
        historical = self._historical(account, made)
        times = np.where(times == NO_TIME, self.now, times)
        found = break_messages(rows, [asset] * len(rows), times, historical)
        _settle_events(account, found, made.first_revised, result)
        is_revision = made.first_revised is not None or rows["seq"][0] <= last_seq
        if made.first_revised is not None:
            rows, times, remarks, historical = rows[-1:], times[-1:], remarks[-1:], historical[-1:]

        count, columns = len(rows), columns_of(rows)
        scheduled = {at: each.scheduled for at, each in enumerate(remarks) if each.scheduled}
        sources = [self.source] * count
        result.assets, result.volatility = [asset.encode()] * count, columns["volatility"]
        data = forecast_data(columns, self.layout, [asset] * count, times, sources, scheduled)
        for place, (mask, own) in enumerate(zip(columns["warnings"], remarks, strict=True)):
            warnings = [*(warning_codes(mask) or ()), *own.warnings]
            if warnings:
                # They are counted by their codes, without the members' names.
                result.warnings[place] = tuple({each.partition(":")[0]: 0 for each in warnings})
            if own.warnings:
                data[place] = encode(replace(decode_forecast(data[place]), warnings=warnings))
        if is_revision:
            retracts = [event.id for event in result.retracted]
            revision = account.revisions + 1
            data[0] = encode(
                replace(decode_forecast(data[0]), revision=revision, retracts=retracts)
            )
        account.revisions = account.revisions + 1 if is_revision and count == 1 else 0
        result.forecast_data = data
        result.historical = {place for place in range(count) if historical[place]}
        result.beyond_var = Counter(
            (columns["beyond_var"][place], "long" if columns["last_return"][place] < 0 else "short")
            for place in range(int(is_revision), count)
            if isfinite(columns["beyond_var"][place]) and not historical[place]
        )
        return result

    def _historical(self, account: Account, made: ForecastRun) -> list[bool]:
        oldest_live = max(self.now - self.history_after, account.made_at)
        return [
            each.marked or NO_TIME < each.time < oldest_live - USUAL_STEPS * step
            for each, step in zip(made.remarks, made.rows["step"].tolist(), strict=True)
        ]


def _settle_events(
    account: Account, found: list[Break], first_revised: int | None, result: BatchResult
) -> None:
    """Retract the published events that a revision has undone, and publish the new ones."""
    new = {(event.id, event.direction): event for event in found}
    standing = []
    for published in account.events:
        event = decode_break(published.data)
        if new.pop((event.id, event.direction), None) or event.seq < (first_revised or np.inf):
            standing.append(published)
        else:
            result.retracted.append(event)
    result.breaks = list(new.values())
    result.break_data = list(map(encode, result.breaks))
    standing += map(Published, [event.seq for event in result.breaks], result.break_data)
    standing.sort(key=lambda each: each.seq)
    while standing and standing[0].seq < account.record[-1].seq - CORRECTION_WINDOW:
        account.last_event = standing.pop(0).data
    account.events = tuple(standing)
    if first_revised is not None and (result.retracted or result.breaks):
        last = standing[-1].data if standing else account.last_event
        result.last_breaks[account.asset.encode()] = last
    result.withdrawn = {e.id for e in result.retracted} - {e.id for e in result.breaks}
