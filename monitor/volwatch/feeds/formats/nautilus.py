"""The trades, quotes and bars on nautilus_trader's message bus, as JSON or msgpack."""

from math import nan
from typing import Any

from volwatch.feeds.values import (
    CANDLE_PRICES,
    Fields,
    PassedOver,
    Reading,
    event_time,
    name,
    number,
    optional_numbers,
    payload,
    sides,
)
from volwatch.records.rejects import Reason, Refusal

_MARKET_DATA = ("TradeTick", "QuoteTick", "Bar")
_MARKET_TOPICS = (b"data.trades", b"data.quotes", b"data.bars")
# An order event has an instrument and a price too, but nothing traded at it.
_OTHER_TOPICS = (b"events.", b"health:")
_PRICES = frozenset({"price", "bid_price", "ask_price", "close"})
_OTHER_TRAFFIC = "a message of nautilus_trader that is no trade, quote or bar"
_LONGEST_SERIES = 40


def recognises(fields: Fields) -> bool:
    """Whether the entry is nautilus_trader's."""
    return b"topic" in fields and b"payload" in fields


def read(fields: Fields) -> Reading:
    """The entry's reading; raises `Refusal`, or `PassedOver` for the bus's other traffic."""
    if fields[b"topic"].startswith(_OTHER_TOPICS):
        raise PassedOver(_OTHER_TRAFFIC)
    data = payload(fields[b"payload"], "payload")
    if not isinstance(data, dict):
        raise Refusal(Reason.BAD_PAYLOAD, "payload is not an object")
    if "ts_event" in data and data.get("type", "Bar") not in _MARKET_DATA:
        raise PassedOver(_OTHER_TRAFFIC)
    if _PRICES.isdisjoint(data) and not fields[b"topic"].startswith(_MARKET_TOPICS):
        raise PassedOver(_OTHER_TRAFFIC)
    time = event_time(data.get("ts_event"), "ts_event")
    if "bar_type" in data:
        return _bar(data, time)
    asset = name(data.get("instrument_id"), "instrument_id")
    if "bid_price" in data or "ask_price" in data:
        bid, ask = sides(data.get("bid_price"), data.get("ask_price"), ("bid_price", "ask_price"))
        return Reading(
            asset=asset, value=nan, is_price=True, time=time, bid=bid, ask=ask, series="quotes"
        )
    return Reading(
        asset=asset,
        value=number(data.get("price"), "price"),
        is_price=True,
        time=time,
        series="trades",
    )


def _bar(data: dict[str, Any], time: int) -> Reading:
    # INSTRUMENT-STEP-AGGREGATION-PRICE-SOURCE, and after an @ the bars it was built from.
    asset, *kind = name(data["bar_type"], "bar_type").partition("@")[0].rsplit("-", 4)
    close = number(data.get("close"), "close")
    optional = optional_numbers({field.encode(): data.get(field) for field in CANDLE_PRICES})
    series = f"{'-'.join(kind[:3])[:_LONGEST_SERIES]} bars"
    return Reading(
        asset=asset,
        value=close,
        is_price=True,
        time=time,
        at_end=True,
        optional=optional,
        series=series,
    )
