"""Checks that a stored record holds nothing that its readers cannot take.

A checksum shows that a value is as it was written. These catch a value that was written wrong, so
that it costs one asset its state, and not the daemon its life at every start.
"""

from typing import Any

from msgspec import Struct

from volwatch.records.observations import NO_TIME
from volwatch.records.rejects import MAX_SIZE
from volwatch.records.times import LAST_TIME
from volwatch.returns import tape
from volwatch.returns.bars.paths import POINT
from volwatch.returns.price_state import PriceState

_PRICES = {"value", "price", "last_return", "bid", "ask"}


def check_price_state(price_state: PriceState) -> None:
    """Raise `ValueError` if a number anywhere in the price state is out of range."""
    _check("price_state", price_state)
    for stretch in price_state.tape.stretches if price_state.tape else ():
        checkpoint, inputs = tape.read([stretch])
        check_price_state(checkpoint)
        # Their values may have been refused, and are checked whenever they are run.
        _check("time", [(each.time, each.arrival) for each in inputs])
    for bar in price_state.ticks.bars if price_state.ticks else ():
        if len(bar.path) % POINT.itemsize:
            raise ValueError("an open bar's path is cut short")


def _check(name: str, value: Any) -> None:
    if isinstance(value, Struct):
        for field in value.__struct_fields__:
            _check(field, getattr(value, field))
    elif isinstance(value, tuple | list):
        for item in value:
            _check(name, item)
    elif isinstance(value, int | float) and not _is_in_range(name, value):
        raise ValueError(f"its {name} is out of range")


def _is_in_range(name: str, number: float) -> bool:
    if isinstance(number, int):
        return number == NO_TIME or abs(number) <= LAST_TIME
    if name in ("factor", "ratio"):
        return 1 / MAX_SIZE <= number <= MAX_SIZE
    # A candle's range and variance are kept as they were given, and checked when they are used.
    return abs(number) <= MAX_SIZE or name not in _PRICES
