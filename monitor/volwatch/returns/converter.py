"""One stream's observations as returns, under the rules that entries and file rows share.

An observation passes, in this order: the checks at sight, `Updates`, `EarlyTimes`, `WildPrints`,
and then the rule that makes returns, which is `Steps` or `Bars`. Each may hold it back.
"""

from collections.abc import Callable, Iterable
from math import inf
from typing import TYPE_CHECKING

from volwatch.records.observations import Observation, Observations
from volwatch.records.rejects import MAX_SIZE, Reason, Refusal
from volwatch.records.times import DAY
from volwatch.records.updates import PartialObservation, is_forming
from volwatch.returns import adjustments, tape
from volwatch.returns.guards.checks import (
    check_future,
    check_newcomer,
    check_numbers,
    has_usable_numbers,
)
from volwatch.returns.guards.early_times import EarlyTimes
from volwatch.returns.guards.wild_prints import WildPrints
from volwatch.returns.price_state import Batch, PriceState
from volwatch.returns.steps import Steps
from volwatch.returns.updates import Updates
from volwatch.settings import Settings
from volwatch.settings.intake import duration

if TYPE_CHECKING:
    from volwatch.returns.bars.columns import TickColumns
    from volwatch.returns.bars.rule import Bars


class Converter:
    """Keeps the price state of each asset of one stream, or of one file if not `live`.

    Attributes
    ----------
    revisit
        Where values can be corrected, it first sees each observation that may concern the past,
        and gives it back unless it has dealt with it. Only then are tapes kept.
    """

    revisit: Callable[[Observation, Batch], Observation | None] | None = None
    bars: "Bars | None" = None

    def __init__(self, settings: Settings, live: bool) -> None:
        self.price_states: dict[str, PriceState] = {}
        self._settings = settings
        self._live = live
        self._rules = tape.rules_of(settings)
        self._filter = None
        if limit := settings.wild_prints:
            self._filter = WildPrints(limit, duration(settings.bar or "0s"), settings.differences)
        self._columns: TickColumns | None = None
        if settings.bar:
            # These load the compiler, which --help must not wait for.
            from volwatch.returns.bars import columns, rule

            self.bars = rule.Bars(duration(settings.bar), settings, live)
            if not self._filter and settings.on_repeat != "correct":
                self._columns = columns.TickColumns(self.bars, settings, live)
        self._rule = self.bars or Steps(settings)
        self._early = EarlyTimes(settings, self._sift, self._reject)
        self._updates = Updates(settings, self._admit)
        self._deadlines: dict[str, float] = {}
        self._soonest: float = inf

    def take(self, observations: Iterable[Observation], batch: Batch, room: int) -> None:
        """Add to `batch` what the observations yield. At most `room` new assets are followed."""
        most = len(self.price_states) + room
        if self._columns and isinstance(observations, Observations):
            self._columns.take(
                observations,
                self.price_states,
                batch,
                lambda rows: self._one_by_one(rows, batch, most),
            )
        else:
            self._one_by_one(observations, batch, most)
        self._schedule_changed(batch)

    def catch_up(self, asset: str, now: int, batch: Batch) -> None:
        """Amid `take`, end one asset's waits that are over, and let the batch be used up."""
        self.end_waits(asset, self.price_states[asset], now, batch)
        self._schedule_changed(batch)

    def period_end(self, time: int) -> int:
        """The end of the bar that holds `time`; without bars, `time` itself."""
        return self.bars.ends.of(time) if self.bars else time

    def close_due(self, now: float, batch: Batch) -> None:
        """End the waits whose deadline is before `now`, in nanoseconds on the clock of the ids."""
        if now <= self._soonest:
            return
        due = sorted((when, asset) for asset, when in self._deadlines.items() if when < now)
        for _, asset in due:
            state = self.price_states[asset]
            self.end_waits(asset, state, now, batch)
            self._schedule(asset, state)
        self._soonest = min(self._deadlines.values(), default=inf)

    def end_waits(self, asset: str, state: PriceState, now: float, batch: Batch) -> None:
        """`close_due` for one asset."""
        self._updates.close_due(state, now, batch)
        if self._early.deadline(state) < now:
            self._early.close_due(state, now, batch)
            batch.changed[asset] = state
        if self.bars:
            self.bars.close_due(asset, state, now, batch)

    def finish(self, batch: Batch) -> None:
        """End a file: close every bar, and settle the prices that are still on hold."""
        self.close_due(inf, batch)
        for asset, state in self.price_states.items():
            if self._filter and state.spike_filter and state.spike_filter.held:
                for passed in self._filter.finish(state.spike_filter, batch):
                    self._convert(state, passed, batch)
                batch.changed[asset] = state

    def resume(self, asset: str, state: PriceState) -> None:
        """Follow an asset from its stored price state, which other settings may have made."""
        self._rule.resume(state)
        if state.spike_filter and not self._filter:
            for held in state.spike_filter.held:
                adjustments.keep(state, held, time_is_good=True)
            state.spike_filter = None
        tape.restart(state, self._rules)
        self.price_states[asset] = state
        self._schedule(asset, state)

    def run_again(
        self, asset: str, state: PriceState, observations: list[Observation], now: int
    ) -> Batch:
        """Take a copy of an asset's price state through observations, and on to the time `now`."""
        batch = Batch()
        for observation in observations:
            self.take_one(state, observation, batch)
        self.end_waits(asset, state, now, batch)
        return batch

    def take_one(
        self, state: PriceState | None, observation: Observation, batch: Batch, room: int = 0
    ) -> None:
        """Take an observation through every check and guard. `state` is None for a new asset."""
        asset = observation.asset
        try:
            if state is None:
                self._check_at_sight(state, observation)
                check_newcomer(asset, room > 0, self._settings.max_assets)
                state = self.price_states[asset] = batch.changed[asset] = PriceState()
            if self.revisit:
                self._record(state, observation, batch)
            self._check_at_sight(state, observation)
            if state.pending or type(observation) is PartialObservation:
                self._updates.take(state, observation, batch)
            elif self._live:
                self._admit(state, observation, batch)
            else:
                self._sift(state, observation, batch)
        except Refusal as refusal:
            self._reject(state, observation, refusal, batch)

    def _one_by_one(self, observations: Iterable[Observation], batch: Batch, most: int) -> None:
        price_states, changed, take = self.price_states, batch.changed, self._rule.take
        floor = -MAX_SIZE if self._settings.differences else 0.0
        trusts_prices, trusts_returns = self._filter is None, self.bars is None
        for observation in observations:
            asset, value, time = observation.asset, observation.value, observation.time
            state = price_states.get(asset)
            if (
                state
                and state.given_time < time <= observation.arrival
                and (
                    trusts_prices and floor < value <= MAX_SIZE
                    if observation.is_price
                    else trusts_returns and -MAX_SIZE <= value <= MAX_SIZE
                )
                and type(observation) is Observation
                and observation.adjust is None
                and not (observation.correct or state.tape or state.resent or state.pending)
                and not (state.clock_skew or state.early or state.pending_adjustments)
            ):
                # Nothing is in doubt, as with most observations.
                try:
                    take(state, observation, batch)
                    changed[asset] = state
                except Refusal as refusal:
                    self._reject(state, observation, refusal, batch)
            elif new := self.revisit(observation, batch) if self.revisit else observation:
                self.take_one(state, new, batch, most - len(price_states))

    def _check_at_sight(self, state: PriceState | None, observation: Observation) -> None:
        check_numbers(observation, self._settings.differences)
        if observation.time - observation.arrival > DAY and not is_forming(observation):
            check_future(state, observation, self._live)

    def _record(self, state: PriceState, observation: Observation, batch: Batch) -> None:
        """Put an observation on the asset's tape, if it or one shortly before was not plain."""
        is_late = observation.timed and observation.time < state.given_time
        is_plain = self._is_plain(state, observation)
        if (is_late and not observation.adjust) or (is_plain and not state.tape):
            return
        if not state.tape or state.tape.stretches[-1].count >= tape.LENGTH:
            # What the checkpoint holds must not depend on whether anybody had looked.
            self.end_waits(observation.asset, state, observation.arrival, batch)
            tape.take_checkpoint(state, self._rules)
        tape.record(state, observation, is_plain)
        batch.changed[observation.asset] = state

    def _is_plain(self, state: PriceState, observation: Observation) -> bool:
        """Whether its return will tell all that a correction needs."""
        if not (observation.timed or self.bars):
            return True  # No correction can name it.
        if type(observation) is not Observation or observation.adjust is not None:
            return False
        if state.early or state.pending_adjustments or (state.pending and state.pending.candle):
            return False
        if self._filter if observation.is_price else self.bars:
            return False
        if not has_usable_numbers(observation, self._settings.differences):
            return False
        return not (self._live and self._early.doubts(state, observation))

    def _admit(self, state: PriceState, observation: Observation, batch: Batch) -> None:
        """Take a whole observation, unless its time is in doubt."""
        early = self._early
        if not (state.early or state.clock_skew or observation.time > observation.arrival):
            return self._sift(state, observation, batch)
        batch.changed[observation.asset] = state
        early.close_due(state, observation.arrival, batch)
        try:
            # One that is refused anyway must not decide the fate of those on hold.
            self._rule.check(state, observation, batch)
        except Refusal as refusal:
            return self._reject(state, observation, refusal, batch)
        early.take(state, observation, batch)

    def _sift(self, state: PriceState, observation: Observation, batch: Batch) -> None:
        """Take an observation whose time is believed, unless its price is in doubt."""
        try:
            if not (state.pending_adjustments or self._filter):
                self._rule.take(state, observation, batch)
            else:
                # As above, nor must it use up an `adjust` that is pending.
                self._rule.check(state, observation, batch)
                if state.pending_adjustments:
                    observation = adjustments.settle(state, observation)
                passing: Iterable[Observation] = [observation]
                if self._filter and observation.is_price:
                    if observation.adjust:
                        observation = adjustments.once(state, observation)
                    passing = self._filter.sift(state, observation, batch)
                for passed in passing:
                    self._convert(state, passed, batch)
            batch.changed[observation.asset] = state
        except Refusal as refusal:
            self._reject(state, observation, refusal, batch)

    def _convert(self, state: PriceState, observation: Observation, batch: Batch) -> None:
        try:
            if state.pending_adjustments:
                # That of a price which the filter held until it was too late.
                self._rule.check(state, observation, batch)
                observation = adjustments.settle(state, observation)
            self._rule.take(state, observation, batch)
        except Refusal as refusal:
            self._reject(state, observation, refusal, batch)

    def _reject(
        self, state: PriceState | None, observation: Observation, refusal: Refusal, batch: Batch
    ) -> None:
        batch.rejects.append(refusal.of(observation.source))
        if state and observation.adjust:
            adjustments.keep(state, observation, refusal.reason is not Reason.FUTURE_TIME)
            batch.changed[observation.asset] = state

    def _schedule_changed(self, batch: Batch) -> None:
        for asset, state in batch.changed.items():
            if self.bars or state.pending or state.early:
                self._schedule(asset, state)

    def _schedule(self, asset: str, state: PriceState) -> None:
        deadline = min(self._updates.deadline(state), self._early.deadline(state))
        if self.bars and state.ticks and state.ticks.bars:
            deadline = min(deadline, self.bars.deadline(state.ticks))
        if deadline < inf:
            self._deadlines[asset] = deadline
            self._soonest = min(self._soonest, deadline)
        else:
            self._deadlines.pop(asset, None)
