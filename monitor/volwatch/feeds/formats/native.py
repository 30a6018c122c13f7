"""Our own entries: `asset`, then `return`, `price`, or `bid` and `ask`, and perhaps more."""

from collections.abc import Mapping
from math import nan
from typing import Any

from volwatch.feeds.values import (
    Reading,
    event_time,
    is_true,
    missing,
    name,
    number,
    optional_numbers,
    sides,
)
from volwatch.records.announcements import Announcement, announcement_of
from volwatch.records.observations import NO_TIME
from volwatch.records.rejects import Reason, Refusal

_VALUES = (b"price", b"return", b"bid", b"ask")
_ANNOUNCED = ("asset", "scheduled", "time")
_OWN_NAMES = {role: role for role in ("asset", "time", "price", "return", "bid", "ask")}


def labels(paths: Mapping[str, str]) -> dict[str, str]:
    """What a reject calls each field, given where a map found it."""
    return {**_OWN_NAMES, **paths}


def read(fields: Mapping[bytes, Any], called: Mapping[str, str] = _OWN_NAMES) -> Reading:
    """The entry's reading, or a `Refusal` in which fields are `called` as given."""
    asset = name(fields.get(b"asset"), called["asset"])
    correct = b"correct" in fields and is_true(fields[b"correct"])
    optional = optional_numbers(fields)
    reading = Reading(
        asset=asset, value=nan, is_price=True, time=NO_TIME, optional=optional, correct=correct
    )
    try:
        _read_value(reading, fields, called)
    except Refusal:
        gives_no_value = all(fields.get(role) is None for role in _VALUES)
        if not (reading.keeps_adjust or (correct and reading.has_adjust and gives_no_value)):
            raise
    reading.time = event_time(fields.get(b"time"), called["time"])
    reading.at_end = fields.get(b"stamp") in (b"end", "end")
    return reading


def is_announcement(fields: Mapping[bytes, Any]) -> bool:
    """Whether an entry says that something is `scheduled`, and gives no value."""
    return b"scheduled" in fields and fields.keys().isdisjoint(_VALUES)


def read_announcement(fields: Mapping[bytes, Any]) -> Announcement:
    """The entry's announcement, or a `Refusal`."""
    asset, kind, time = (name(fields.get(key.encode()), key) for key in _ANNOUNCED)
    return announcement_of(asset, kind, time)


def _read_value(reading: Reading, fields: Mapping[bytes, Any], called: Mapping[str, str]) -> None:
    if b"return" in fields:
        if b"price" in fields:
            raise Refusal(Reason.RETURN_AND_PRICE, "the entry has both return and price")
        reading.value, reading.is_price = number(fields[b"return"], called["return"]), False
    elif b"price" in fields:
        reading.value = number(fields[b"price"], called["price"])
    elif b"bid" in fields or b"ask" in fields:
        names = called["bid"], called["ask"]
        reading.bid, reading.ask = sides(fields.get(b"bid"), fields.get(b"ask"), names)
    else:
        raise missing("return or price")
