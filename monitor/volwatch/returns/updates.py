"""Complete what a feed leaves open: a quote's other side, and a candle that is still forming.

It also keeps an asset to one series, where a stream carries its trades, quotes and bars together.

cryptofeed marks a candle as not closed wherever the exchange does not say. Its last update then
counts once the next candle starts, or `--lateness` after its end.
"""

from collections.abc import Callable
from math import inf

from msgspec.structs import replace

from volwatch.records.observations import NO_TIME, Observation
from volwatch.records.rejects import Reason, Refusal, quoted
from volwatch.records.updates import PartialObservation, midpoint
from volwatch.returns.adjustments import Adjustments
from volwatch.returns.changes import bounded
from volwatch.returns.price_state import Batch, Pending, PriceState
from volwatch.settings.intake import Intake, duration

# Another series takes over once the asset's own has been silent for both of these.
_SILENT_FOR = duration("5m")
_SILENT_ENTRIES = 10


class Updates:
    """Stands before the rule that makes returns, and hands it whole observations by `take`."""

    def __init__(
        self, settings: Intake, take: Callable[[PriceState, Observation, Batch], None]
    ) -> None:
        self._take = take
        self._differences = settings.differences
        self._lateness = duration(settings.lateness)

    def take(self, state: PriceState, observation: Observation, batch: Batch) -> None:
        """Take a `PartialObservation`, or any observation of an asset with something pending."""
        pending = state.pending = state.pending or Pending()
        # What is pending must be stored even if the observation is then refused.
        batch.changed[observation.asset] = state
        if pending.candle:
            self.close_due(state, observation.arrival, batch)
        if held := pending.candle:
            if observation.time > held.time:
                self._count_candle(state, pending, held, observation.arrival, batch)
            elif observation.time == held.time:
                pending.candle = None
        if not isinstance(observation, PartialObservation):
            return self._take(state, observation, batch)
        whole = observation.plain()
        if observation.series:
            _keep_to_one_series(pending, observation)
        if observation.forming:
            return self._hold(state, pending, whole, batch)
        if observation.bid is not None or observation.ask is not None:
            whole.value = self._join(state, pending, observation)
        self._take(state, whole, batch)

    def deadline(self, state: PriceState) -> float:
        """When the time of the asset's forming candle is up, on the clock of the ids; or never."""
        if not (state.pending and (candle := state.pending.candle)):
            return inf
        if candle.arrival == NO_TIME:
            return inf
        due = candle.time + self._lateness
        # Old candles, as from a recording, are all overdue. A pause tells that no more will come.
        return due if candle.arrival <= due else candle.arrival + self._lateness

    def close_due(self, state: PriceState, now: float, batch: Batch) -> None:
        """Count the forming candle if its deadline is before `now`."""
        deadline, pending = self.deadline(state), state.pending
        if pending and pending.candle and deadline < now:
            self._count_candle(state, pending, pending.candle, int(deadline), batch)

    def _hold(self, state: PriceState, pending: Pending, candle: Observation, batch: Batch) -> None:
        if candle.time <= pending.counted:
            raise Refusal(Reason.LATE_TIME, "the candle has been counted already; see --lateness")
        if pending.candle and candle.time <= candle.arrival:
            # It is over, and a later one has started.
            self._count_candle(state, pending, candle, candle.arrival, batch)
        else:
            pending.candle = candle

    def _count_candle(
        self, state: PriceState, pending: Pending, candle: Observation, now: int, batch: Batch
    ) -> None:
        if candle is pending.candle:
            pending.candle = None
        pending.counted = candle.time
        batch.changed[candle.asset] = state
        try:
            self._take(state, replace(candle, arrival=now), batch)
        except Refusal as refusal:
            batch.rejects.append(refusal.of(candle.source))

    def _join(self, state: PriceState, pending: Pending, quote: PartialObservation) -> float:
        """The quote's middle. Its sides are kept even if that is refused: in a jump, one leads."""
        bid, ask, told, time = quote.bid, quote.ask, state.pending_adjustments, quote.time
        is_late = quote.timed and _is_stale(state, pending, time)
        if is_late and (bid is None or ask is None):
            if time < (pending.ask_time if bid is None else pending.bid_time):
                raise Refusal(Reason.LATE_TIME, "a later price of this side has come already")
            is_late = False  # The two sides may come with different delays.
        if bid is None:
            bid = _other_side(pending.bid, pending.quote_time, quote, told)
        if ask is None:
            ask = _other_side(pending.ask, pending.quote_time, quote, told)
        if not is_late:
            pending.bid, pending.ask = bid, ask
            pending.bid_time = pending.bid_time if quote.bid is None else time
            pending.ask_time = pending.ask_time if quote.ask is None else time
        if bid is None or ask is None:
            lacking = "bid" if bid is None else "ask"
            raise Refusal(Reason.MISSING_FIELD, f"the entry has no {lacking}, nor had any before")
        middle = midpoint(bid, ask, self._differences)
        if middle <= 0 and not self._differences:
            raise Refusal(Reason.NON_POSITIVE_PRICE, f"the quote's middle is {middle:.12g}")
        return middle


def _is_stale(state: PriceState, pending: Pending, time: int) -> bool:
    """Whether a later quote stands. One that is held as ahead of time may yet prove wrong."""
    held = state.spike_filter.held if state.spike_filter else ()
    newest = max(state.newest, held[-1].time) if held else state.newest
    return time < newest or time == newest < pending.quote_time


def _other_side(
    last: float | None, since: int, given: Observation, told: Adjustments
) -> float | None:
    """The side that stands beside a `given` one, adjusted for what has happened `since`."""
    if last is None or not (told or given.adjust):
        return last
    factors = {each.time: each.factor for each in told if each.time <= given.time}
    if given.adjust:
        factors[given.time] = given.adjust
    # The certain ones come first, so that none is taken for an older one that was sent again.
    for time, factor in sorted(factors.items(), key=lambda each: each[0] <= since):
        adjusted = bounded(last * factor)
        # Of one that is older than the side, or has no time, only the prices can tell.
        is_nearer = abs(adjusted - given.value) < abs(last - given.value)
        if time > since or (is_nearer and (time < since or not given.timed)):
            last = adjusted
    return last


def _keep_to_one_series(pending: Pending, update: PartialObservation) -> None:
    if pending.series not in ("", update.series):
        pending.other_series += 1
        silence = update.time - pending.series_time
        if pending.other_series <= _SILENT_ENTRIES or silence <= _SILENT_FOR:
            raise Refusal(
                Reason.MIXED_SERIES,
                f"the asset follows its {quoted(pending.series)}, not {quoted(update.series)}",
            )
    pending.series, pending.other_series = update.series, 0
    pending.series_time = update.time
