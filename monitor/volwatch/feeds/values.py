"""Names, numbers and times out of an entry's fields, or out of a decoded payload.

Each function takes the raw value, None if it is absent, and raises `Refusal` if it is of no use.
"""

from collections.abc import Mapping
from contextlib import suppress
from math import isfinite
from typing import Any

import msgspec

from volwatch.records.observations import NO_TIME, OPTIONAL_NUMBERS
from volwatch.records.rejects import Reason, Refusal, quoted
from volwatch.records.times import parse_time

Fields = dict[bytes, bytes]
Entry = tuple[bytes, Fields]

# The optional numbers that are prices. With any of them, an entry is a candle.
CANDLE_PRICES = ("open", "high", "low")
_OPTIONAL_KEYS = {field.encode(): field for field in OPTIONAL_NUMBERS}


class Reading(msgspec.Struct, gc=False):
    """One observation as its message gives it: the fields of a `PartialObservation`, and these.

    Attributes
    ----------
    value
        NaN for a quote, and where there is an `adjust` but no usable price.
    time
        `NO_TIME` if the message gives none.
    at_end
        Whether it is a candle that is stamped at its end.
    optional
        Those of `OPTIONAL_NUMBERS` that it has.
    """

    asset: str
    value: float
    is_price: bool
    time: int
    at_end: bool = False
    optional: dict[str, float] | None = None
    correct: bool = False
    bid: float | None = None
    ask: float | None = None
    forming: bool = False
    series: str = ""

    @property
    def has_adjust(self) -> bool:
        """Whether it tells of a split or a roll."""
        return self.optional is not None and "adjust" in self.optional

    @property
    def keeps_adjust(self) -> bool:
        """Whether a bad price must go on as NaN, to be rejected later: its split still happened."""
        return self.has_adjust and not self.correct


class PassedOver(Exception):
    """Raised for a sound message that holds no observation. Its text says what it is instead."""


# Numbers stay text, so that a time with a fraction loses no digit to a float.
_json = msgspec.json.Decoder(float_hook=str)


def name(raw: Any, field: str) -> str:
    """Text that is not empty. Its length is checked when the asset is first followed."""
    if not raw and raw != 0:
        raise missing(field)
    if type(raw) is bytes:
        try:
            return raw.decode()
        except UnicodeDecodeError:
            raise _unreadable(raw, field, Reason.BAD_UTF8, "text") from None
    if type(raw) not in (str, int):
        raise Refusal(Reason.BAD_PAYLOAD, f"{field} is {quoted(raw)}, not a name")
    return str(raw)


def number(raw: Any, field: str) -> float:
    """A float, which may yet be NaN or too large: files share those checks."""
    if raw is None:
        raise missing(field)
    # float() would also take True, and 1_000.
    digits = text(raw)
    try:
        if 0x5F not in digits:
            return float(digits)
    except ValueError:
        pass
    raise _unreadable(raw, field, Reason.NOT_A_NUMBER, "a number")


def sides(
    raw_bid: Any, raw_ask: Any, fields: tuple[str, str] = ("bid", "ask")
) -> tuple[float | None, float | None]:
    """A quote's bid and ask. One may be absent, but not zero: feeds show an empty book so."""
    if raw_bid is None and raw_ask is None:
        raise missing(" or ".join(fields))
    return _side(raw_bid, fields[0]), _side(raw_ask, fields[1])


def _side(raw: Any, field: str) -> float | None:
    if raw is None:
        return None
    price = number(raw, field)
    if not isfinite(price):
        raise Refusal(Reason.NOT_FINITE, f"{field} is {price}")
    if price == 0:
        raise Refusal(Reason.MISSING_FIELD, f"the quote has an empty side: {field} is 0")
    return price


def optional_numbers(fields: Mapping[bytes, Any]) -> dict[str, float] | None:
    """Those of `OPTIONAL_NUMBERS` that can be used.

    A bad one is left out, since the close is good without it. But a return is wrong without its
    `adjust`, so a bad one of those raises `Refusal`.
    """
    if _OPTIONAL_KEYS.keys().isdisjoint(fields):
        return None
    found = {}
    for key, field in _OPTIONAL_KEYS.items():
        if (raw := fields.get(key)) in (None, b"", ""):
            continue
        if field == "adjust":
            found[field] = _factor(number(raw, field))
            continue
        with suppress(Refusal):
            if isfinite(amount := number(raw, field)):
                found[field] = amount
    return found


def _factor(adjust: float) -> float:
    if not isfinite(adjust):
        raise Refusal(Reason.NOT_FINITE, f"adjust is {adjust}")
    if adjust <= 0:
        raise Refusal(Reason.NON_POSITIVE_PRICE, f"adjust is {adjust:g}, and must be positive")
    return adjust


def event_time(raw: Any, field: str) -> int:
    """Nanoseconds since the epoch, or `NO_TIME` if the field is absent."""
    if raw is None:
        return NO_TIME
    try:
        return parse_time(text(raw))
    except ValueError:
        kind = "an ISO 8601 or epoch time in the years 1678 to 2261"
        raise _unreadable(raw, field, Reason.BAD_TIME, kind) from None


def payload(raw: bytes, field: str) -> Any:
    """The JSON or msgpack document in a field. Some vendors' keep-alives are bare words."""
    if len(raw) < 12 and raw.strip().lower() in (b"ping", b"pong", b"heartbeat"):
        raise PassedOver("a heartbeat")
    try:
        # No JSON text starts with the byte of a msgpack map or array.
        return msgspec.msgpack.decode(raw) if raw[:1] >= b"\x80" else _json.decode(raw)
    except (ValueError, TypeError, OverflowError, RecursionError):
        raise Refusal(
            Reason.BAD_PAYLOAD, f"{field} is neither JSON nor msgpack: {quoted(raw)}"
        ) from None


def is_true(raw: Any) -> bool:
    """Whether a flag is set, in any of the usual spellings."""
    return text(raw).lower() in (b"1", b"true")


def missing(field: str) -> Refusal:
    """The refusal of an entry that lacks `field`."""
    return Refusal(Reason.MISSING_FIELD, f"the entry has no {field}")


def text(raw: Any) -> bytes:
    """A plain value as it would be spelled in an entry's field."""
    if type(raw) is bytes:
        return raw
    return b"" if isinstance(raw, dict | list) else str(raw).encode()


def _unreadable(raw: Any, field: str, reason: Reason, kind: str) -> Refusal:
    if isinstance(raw, bytes):
        try:
            raw.decode()
        except UnicodeDecodeError:
            return Refusal(Reason.BAD_UTF8, f"{field} is not UTF-8: {quoted(raw)}")
    return Refusal(reason, f"{field} is not {kind}: {quoted(raw)}")
