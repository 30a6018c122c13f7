"""Splits, rolls and dividends: each is counted once, whatever becomes of the entry that told it."""

from math import log, prod

from msgspec.structs import replace

from volwatch.records.observations import NO_TIME, Observation
from volwatch.records.rejects import MAX_SIZE
from volwatch.returns.changes import change
from volwatch.returns.price_state import Adjustment, PriceState

Adjustments = tuple[Adjustment, ...]

_MOST_KEPT = 8
# The log of a factor so far from 1 that the prices can show whether it is still to be counted.
_UNMISTAKABLE = 0.15


def is_usable(adjust: float) -> bool:
    """Whether prices can be multiplied by it."""
    return 1 / MAX_SIZE <= adjust <= MAX_SIZE


def product(*factors: float | None) -> float:
    """Several values of `adjust` as one."""
    return min(max(prod(factor or 1.0 for factor in factors), 1 / MAX_SIZE), MAX_SIZE)


def total(adjustments: Adjustments) -> float:
    """What a price from before them all must be multiplied by."""
    return product(*(each.factor for each in adjustments)) if adjustments else 1.0


def noted(adjustments: Adjustments, new: Adjustment, replacing: bool) -> Adjustments:
    """With one more. If `replacing`, one for the same time is the same news, and gives way."""
    kept = [each for each in adjustments if not (replacing and each.time == new.time)]
    if len(kept) == _MOST_KEPT:
        oldest, second = kept[:2]
        kept[:2] = [Adjustment(time=second.time, factor=product(oldest.factor, second.factor))]
    return (*kept, new)


def keep(state: PriceState, rejected: Observation, time_is_good: bool) -> None:
    """Keep a rejected price's `adjust` for the first price after it."""
    if not (rejected.is_price and rejected.adjust and is_usable(rejected.adjust)):
        return
    time = rejected.time if rejected.timed and time_is_good else NO_TIME
    told = Adjustment(time, rejected.adjust)
    if _is_overtaken(state, told):
        if abs(log(told.factor)) > _UNMISTAKABLE:
            state.pending_adjustments = (
                *(each for each in state.pending_adjustments if not _is_overtaken(state, each)),
                told,
            )
        return
    if time != NO_TIME:
        if state.settled and time == state.settled.time:
            return
        held = state.spike_filter.held if state.spike_filter else ()
        if any(each.time == time and each.adjust for each in held):
            return
        for bar in state.ticks.bars if state.ticks else ():
            if bar.time >= time:
                bar.adjustments = noted(bar.adjustments, told, replacing=True)
                return
    state.pending_adjustments = noted(state.pending_adjustments, told, replacing=rejected.timed)


def once(state: PriceState, observation: Observation) -> Observation:
    """The observation, without an `adjust` that an open bar or the filter has had for its time."""
    held = state.spike_filter.held if state.spike_filter else ()
    had = [Adjustment(each.time, each.adjust) for each in held if each.adjust]
    had += (each for bar in (state.ticks.bars if state.ticks else ()) for each in bar.adjustments)
    is_again = observation.timed and Adjustment(observation.time, observation.adjust or 1.0) in had
    return replace(observation, adjust=None) if is_again else observation


def settle(state: PriceState, observation: Observation) -> Observation:
    """The observation, with what is pending from before it in its `adjust`."""
    factors, later = [], []
    for each in state.pending_adjustments:
        if observation.timed and each.time > observation.time:
            later.append(each)
        elif _is_overtaken(state, each):
            if observation.adjust is None and _jumps_by(state, observation.value, each.factor):
                factors.append(each.factor)
        elif not _is_sent_again(each, observation):
            factors.append(each.factor)
            state.settled = each
    state.pending_adjustments = tuple(later)
    if not factors:
        return observation
    return replace(observation, adjust=product(*factors, observation.adjust))


def unsettle(state: PriceState, observation: Observation) -> None:
    """If a rejected tick comes again with its `adjust`, take it from the later one that had it."""
    settled = state.settled
    if not (settled and state.ticks and settled.time == observation.time):
        return
    state.settled = None
    for each in (each for bar in state.ticks.bars for each in bar.adjustments):
        if each.time >= settled.time:
            each.factor = product(each.factor, 1 / settled.factor)
            return


def _is_overtaken(state: PriceState, told: Adjustment) -> bool:
    """Whether a return has been made of a price from its time or later.

    Then it was most likely sent before, and has been counted. But its time may be what is wrong.
    """
    return NO_TIME < told.time <= (state.time if state.given_time == NO_TIME else state.given_time)


def _jumps_by(state: PriceState, price: float, factor: float) -> bool:
    """Whether a price is about `factor` times the asset's newest."""
    newest = state.ticks.bars[-1].value if state.ticks and state.ticks.bars else state.price
    rest = change(newest, price, differences=False, adjust=factor)
    return rest is not None and abs(rest) < abs(log(factor)) / 4


def _is_sent_again(pending: Adjustment, observation: Observation) -> bool:
    """Whether the observation is the rejected one, with its price or its time put right."""
    if pending.time == NO_TIME:
        return observation.adjust == pending.factor
    return observation.adjust is not None and observation.time == pending.time
