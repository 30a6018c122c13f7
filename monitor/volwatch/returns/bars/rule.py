"""With bars: ticks are gathered by their time, and each bar that had any gives one return.

Only the entries and their ids decide what a bar holds. A bar has a deadline on the clock of the
ids, and an entry that arrives after it finds the bar closed, whether or not anybody had looked.

A bar holds the ticks from its start up to, but not including, its end, and its price is that of the
latest. It is due at its end plus `--lateness`, and closes on the first tick that is stamped at or
after that. With no such tick, a live bar closes when it is due, and a delayed one that much later.
History closes `--history-pause` after its last entry. Ticks count as history if they are marked, or
if their times advance by twice the time that they took to arrive, plus one bar.
"""

from math import inf, isnan, nan

from msgspec.structs import replace

from volwatch.records.observations import NO_TIME, Observation
from volwatch.records.rejects import Reason, Refusal
from volwatch.records.times import format_time
from volwatch.returns.adjustments import keep, noted, total, unsettle
from volwatch.returns.bars.ends import ends_of
from volwatch.returns.bars.measuring import Measuring
from volwatch.returns.bars.paths import POINT, points_of
from volwatch.returns.changes import advance, bounded, origin_of
from volwatch.returns.price_state import (
    Adjustment,
    Bar,
    BarSummary,
    Batch,
    PriceState,
    Return,
    Ticks,
)
from volwatch.settings import Settings
from volwatch.settings.intake import duration

MOST_BACKFILL = 2**62  # So that it can always be stored.


class Bars:
    """Gathers ticks one at a time. `kernel` keeps the same rules for the plain ticks of a batch."""

    def __init__(self, length: int, settings: Settings, live: bool) -> None:
        self.length = length
        self.ends = ends_of(length, settings.day_ends, settings.timezone)
        self.lateness = duration(settings.lateness)
        self.pause = duration(settings.history_pause)
        self.measuring = None
        if settings.measures == "auto":
            can_be_corrected = live or settings.on_repeat == "correct"
            self.measuring = Measuring(length, settings.differences, summarises=can_be_corrected)
        self._differences = settings.differences

    def check(self, state: PriceState, observation: Observation, batch: Batch) -> int:
        """Close what was due before the tick arrived, and give the end of the bar that takes it.

        Raises `Refusal` if none does.
        """
        if observation.time == NO_TIME:
            raise Refusal(Reason.MISSING_FIELD, "--bar needs a time, and this entry's id is none")
        end = self.ends.of(observation.time)
        ticks = state.ticks
        # No deadline is before the bar's due time.
        if ticks and ticks.bars and ticks.bars[0].end + self.lateness < observation.arrival:
            self.close_due(observation.asset, state, observation.arrival, batch)
        if self.has_closed(state, end):
            raise too_late(observation.time)
        if ticks and (bar := _bar_at(ticks.bars, end)) and bar.is_price != observation.is_price:
            raise Refusal(Reason.RETURN_AND_PRICE, "one bar cannot hold returns and prices")
        return end

    def has_closed(self, state: PriceState, end: int) -> bool:
        """Whether the bar with this end takes no more ticks."""
        ticks = state.ticks
        return end <= state.time or (ticks is not None and end + self.lateness <= ticks.newest)

    def take(self, state: PriceState, observation: Observation, batch: Batch) -> None:
        """Put a tick in its bar and close those that it leaves behind, or raise `Refusal`."""
        end = self.check(state, observation, batch)
        time, arrival = observation.time, observation.arrival
        ticks = state.ticks = state.ticks or Ticks(
            bars=[], newest=time, arrival=arrival, backfill=0
        )
        self._move_clocks(ticks, observation)
        bar = _bar_at(ticks.bars, end)
        if bar is None:
            bar = Bar(
                end=end,
                value=0.0,
                is_price=observation.is_price,
                time=time,
                source="",
                history=False,
            )
            ticks.bars.insert(_place_of(ticks.bars, end), bar)
        if observation.adjust:
            unsettle(state, observation)
        self._add(bar, observation)
        while ticks.bars[0].end + self.lateness <= ticks.newest:
            self.close(observation.asset, state, ticks.bars.pop(0), batch)

    def amend(self, state: PriceState, given: Observation) -> None:
        """Put a correction that is older than the tape in its open bar."""
        if isnan(given.value) or not state.ticks:
            return keep(state, given, time_is_good=True)
        tick = replace(given, arrival=state.ticks.arrival, history=False)
        bar = _bar_at(state.ticks.bars, self.ends.of(given.time))
        if not bar or bar.is_price or given.is_price:
            return self.take(state, tick, Batch())
        if given.time != bar.time:
            raise Refusal(Reason.TOO_OLD_TO_CORRECT, "only the sum of its bar's returns is kept")
        self._add(bar, replace(tick, value=given.value - bar.last_return))
        bar.last_return = given.value

    def deadline(self, ticks: Ticks) -> float:
        """When the oldest open bar closes if nothing more arrives, on the clock of the ids."""
        if ticks.arrival == NO_TIME:
            return inf
        due = ticks.bars[0].end + self.lateness
        # A delayed feed still owes the rest of the bar; history that raced in owes nothing.
        wait = self.pause if ticks.backfill >= self.length else due - ticks.newest
        return max(due, ticks.arrival + wait)

    def close_due(self, asset: str, state: PriceState, now: float, batch: Batch) -> None:
        """Close the bars whose deadline is before `now`."""
        while (ticks := state.ticks) and ticks.bars and self.deadline(ticks) < now:
            self.close(asset, state, ticks.bars.pop(0), batch)

    def close(self, asset: str, state: PriceState, bar: Bar, batch: Batch) -> None:
        """Add the return of the asset's oldest bar, which is no longer among its open ones."""
        adjust = total(bar.adjustments)
        measure, summary = nan, None
        if self.measuring:
            measure, summary = self.measuring.measure(state, bar, adjust)
        if bar.adjustments and (summary or any(each.time != bar.time for each in bar.adjustments)):
            summary = replace(summary or BarSummary(), adjustments=bar.adjustments)
        result = advance(state, bar.value, bar.is_price, self._differences, adjust)
        if result is None:
            state.origin = origin_of(bar.end, bar.value, bar.time, adjust, measure)
        else:
            state.count += 1
            price = bar.value if bar.is_price else nan
            batch.returns.append(
                Return(
                    asset=asset,
                    value=result,
                    time=bar.end,
                    timed=True,
                    source=bar.source,
                    history=bar.history,
                    arrival=bar.arrival,
                    measure=measure,
                    price=price,
                    adjust=adjust,
                    given_time=bar.time,
                    of_several=_is_of_several(bar),
                    summary=summary,
                )
            )
        state.time, state.given_time, state.step = bar.end, bar.time, self.length
        batch.changed[asset] = state

    def resume(self, state: PriceState) -> None:
        """Fit a stored state to these settings: each open bar goes where its last tick would."""
        if not state.ticks:
            return
        bars: list[Bar] = []
        for bar in sorted(state.ticks.bars, key=lambda bar: bar.time):
            points, bar.path = list(points_of(bar.path)), b""
            bar.end = self.ends.of(bar.time)
            if bars and bars[-1].end == bar.end:
                _absorb(bar, bars.pop())
            bars.append(bar)
            for time, value in points:
                if self.measuring and self.ends.of(time) == bar.end:
                    self.measuring.add_point(bar, time, value)
        state.ticks.bars = bars

    def _move_clocks(self, ticks: Ticks, observation: Observation) -> None:
        time, arrival = observation.time, observation.arrival
        waited = arrival - ticks.arrival
        advanced = time - ticks.newest if time > ticks.newest else 0
        backfill = ticks.backfill + advanced - 2 * waited
        if backfill < 0 or waited > self.pause or arrival == NO_TIME:
            backfill = 0
        if observation.history and backfill < self.length:
            backfill = self.length
        ticks.backfill = backfill if backfill < MOST_BACKFILL else MOST_BACKFILL
        ticks.newest += advanced
        ticks.arrival = arrival

    def _add(self, bar: Bar, observation: Observation) -> None:
        time, value = observation.time, observation.value
        if not bar.is_price:
            bar.value = bounded(bar.value + value)
        elif observation.adjust:
            told = Adjustment(time, observation.adjust)
            bar.adjustments = noted(bar.adjustments, told, replacing=observation.timed)
        if self.measuring:
            self.measuring.add(bar, observation)
        if time >= bar.time:
            bar.time, bar.source = time, observation.source
            bar.history, bar.arrival = observation.history, observation.arrival
            if bar.is_price:
                bar.value = value
            else:
                bar.last_return = value


def too_late(time: int) -> Refusal:
    """The refusal of a tick whose bar has closed."""
    return Refusal(
        Reason.LATE_TIME,
        f"the bar for {format_time(time)} has closed; --lateness keeps bars open for longer, "
        "and `volwatch correct` changes a closed one",
    )


def _is_of_several(bar: Bar) -> bool:
    return len(bar.path) > POINT.itemsize if bar.is_price else bar.value != bar.last_return


def _bar_at(bars: list[Bar], end: int) -> Bar | None:
    for bar in reversed(bars):
        if bar.end <= end:
            return bar if bar.end == end else None
    return None


def _place_of(bars: list[Bar], end: int) -> int:
    place = len(bars)
    while place and bars[place - 1].end > end:
        place -= 1
    return place


def _absorb(bar: Bar, earlier: Bar) -> None:
    """Make one bar of two, after a change to longer bars."""
    if bar.is_price == earlier.is_price:
        bar.path = earlier.path
        bar.adjustments = earlier.adjustments + bar.adjustments
        if not bar.is_price:
            bar.value = bounded(earlier.value + bar.value)
