"""The trades, tickers and candles that cryptofeed's Redis stream backends write.

As of version 2.5.0. The time is `timestamp`, or else `receipt_timestamp`; a candle's is `stop`.
"""

from math import nan

from volwatch.feeds.values import (
    Fields,
    PassedOver,
    Reading,
    event_time,
    is_true,
    name,
    number,
    optional_numbers,
    sides,
)
from volwatch.records.observations import NO_TIME


def recognises(fields: Fields) -> bool:
    """Whether the entry is cryptofeed's."""
    return b"exchange" in fields and b"symbol" in fields


def read(entry: Fields) -> Reading:
    """The entry's reading; raises `Refusal` or `PassedOver`."""
    fields = {key: value for key, value in entry.items() if value not in (b"None", b"")}
    # The same symbol trades at other prices on other exchanges.
    asset = f"{name(fields.get(b'exchange'), 'exchange')}:{name(fields.get(b'symbol'), 'symbol')}"
    if b"close" in entry:
        return _candle(asset, fields)
    time = _time(fields, "timestamp", "receipt_timestamp")
    if b"bid" in entry or b"ask" in entry:
        bid, ask = sides(fields.get(b"bid"), fields.get(b"ask"))
        return Reading(asset=asset, value=nan, is_price=True, time=time, bid=bid, ask=ask)
    return Reading(
        asset=asset, value=number(fields.get(b"price"), "price"), is_price=True, time=time
    )


def _candle(asset: str, fields: Fields) -> Reading:
    stop = _time(fields, "stop", "timestamp")
    if b"closed" in fields:
        # The writer gives False where the exchange does not say, so this may be the last update.
        closed = is_true(fields[b"closed"])
    else:
        closed = _time(fields, "receipt_timestamp") >= stop > NO_TIME
    if not closed and b"stop" not in fields:
        raise PassedOver("a candle that is not closed, and has no stop")
    close, optional = number(fields.get(b"close"), "close"), optional_numbers(fields)
    return Reading(
        asset=asset,
        value=close,
        is_price=True,
        time=stop,
        at_end=True,
        optional=optional,
        forming=not closed,
    )


def _time(fields: Fields, *choices: str) -> int:
    for field in choices:
        if raw := fields.get(field.encode()):
            return event_time(raw, field)
    return NO_TIME
