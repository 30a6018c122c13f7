"""From one price to the next, and across a gap."""

from math import isnan, log

from volwatch.records.rejects import MAX_SIZE
from volwatch.returns.price_state import Origin, PriceState


def change(
    before: float | None, after: float, differences: bool, adjust: float = 1.0
) -> float | None:
    """The log return or the difference of two prices; None if there is nothing to start from."""
    if before is None:
        return None
    before *= adjust
    if differences:
        return bounded(after - before)
    # A price that was stored while differences were taken may have no logarithm.
    return log(after) - log(before) if before > 0 and after > 0 else None


def advance(
    state: PriceState, value: float, is_price: bool, differences: bool, adjust: float
) -> float | None:
    """Move the price state on to a price or by a return, and give the return if there is one."""
    before = state.price
    # After a return the old price is out of date, and would count that move a second time.
    state.price, state.last_return = (value, None) if is_price else (None, value)
    return change(before, value, differences, adjust) if is_price else value


def origin_of(time: int, price: float, given_time: int, adjust: float, measure: float) -> Origin:
    """The record of a price that gave no return."""
    return Origin(time, price, given_time, adjust, None if isnan(measure) else measure)


def bounded(value: float) -> float:
    """A sum or difference of accepted values, held to the size that the engine takes."""
    return max(-MAX_SIZE, min(value, MAX_SIZE))
