"""What an observation is refused for at sight."""

import time
from math import isfinite

from volwatch.records.observations import NO_TIME, Observation
from volwatch.records.rejects import MAX_ASSET_BYTES, MAX_SIZE, Reason, Refusal, quoted
from volwatch.records.times import DAY, format_time
from volwatch.returns.adjustments import is_usable
from volwatch.returns.price_state import PriceState

LEAP = 40 * DAY
_LEAP_STEPS = 3
_LEAP_IN_SIMULATION = 3650 * DAY


def check_numbers(observation: Observation, differences: bool) -> None:
    """Refuse a value that is not finite, is too large or has no logarithm, and a bad `adjust`."""
    value, is_price = observation.value, observation.is_price
    if not abs(value) <= MAX_SIZE or (is_price and value <= 0 and not differences):
        raise _bad_value(value, is_price)
    if observation.adjust is not None and not is_usable(observation.adjust):
        raise _bad_adjust(observation.adjust)


def has_usable_numbers(observation: Observation, differences: bool) -> bool:
    """Whether it passes `check_numbers`."""
    try:
        check_numbers(observation, differences)
    except Refusal:
        return False
    return True


def _bad_value(value: float, is_price: bool) -> Refusal:
    given = f"the {'price' if is_price else 'return'} {value:.12g}"
    if not isfinite(value):
        return Refusal(Reason.NOT_FINITE, f"{given} is not a finite number")
    if abs(value) > MAX_SIZE:
        return Refusal(Reason.VALUE_TOO_LARGE, f"{given} is over 1e12 in size")
    return Refusal(
        Reason.NON_POSITIVE_PRICE,
        f"{given} is not positive, so it has no log return; --differences allows it",
    )


def _bad_adjust(adjust: float) -> Refusal:
    reason = Reason.NON_POSITIVE_PRICE if adjust <= 0 else Reason.VALUE_TOO_LARGE
    return Refusal(
        reason if isfinite(adjust) else Reason.NOT_FINITE,
        f"adjust is {adjust:.12g}; give a factor from 1e-12 to 1e12, such as 0.25 for a 4:1 split",
    )


def check_future(state: PriceState | None, observation: Observation, live: bool) -> None:
    """Refuse a time that is over a day ahead of its arrival, unless its series simply runs on."""
    if live and observation.arrival != NO_TIME:
        raise _from_the_future(observation, "the entry's own time")
    # A simulated series may run on past today, so only a leap there is taken for a mistake.
    tomorrow = time.time_ns() + DAY
    if observation.time <= tomorrow:
        return
    if state is None or state.newest == NO_TIME:
        if live:
            raise _from_the_future(observation, "now")
        return
    leap = _LEAP_IN_SIMULATION if state.newest > tomorrow - DAY else LEAP
    if observation.time - state.newest > max(leap, _LEAP_STEPS * state.step):
        raise _from_the_future(observation, "now, and far ahead of the asset's last time")


def check_newcomer(asset: str, has_room: bool, max_assets: int) -> None:
    """Refuse an asset that cannot be followed."""
    try:
        size = len(asset.encode())
    except UnicodeEncodeError:
        raise Refusal(Reason.BAD_UTF8, f"asset is not UTF-8: {quoted(asset)}") from None
    if not size:
        raise Refusal(Reason.MISSING_FIELD, "the asset's name is empty")
    if size > MAX_ASSET_BYTES:
        detail = f"{quoted(asset)} has {size:,} bytes; the limit is {MAX_ASSET_BYTES}"
        raise Refusal(Reason.ASSET_TOO_LONG, detail)
    if not has_room:
        detail = f"no room for {quoted(asset)}: --max-assets is {max_assets}"
        raise Refusal(Reason.TOO_MANY_ASSETS, detail)


def _from_the_future(observation: Observation, clock: str) -> Refusal:
    detail = f"{format_time(observation.time)} is more than a day ahead of {clock}"
    return Refusal(Reason.FUTURE_TIME, detail)
