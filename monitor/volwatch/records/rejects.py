"""Why an entry or a file's row was not used."""

from enum import StrEnum
from typing import NamedTuple

MAX_ENTRY_BYTES = 65_536
MAX_ASSET_BYTES = 128
MAX_SIZE = 1e12


class Reason(StrEnum):
    """The stable codes in the rejects stream."""

    MISSING_FIELD = "missing_field"
    """No asset, no value, or a quote with an empty side."""
    RETURN_AND_PRICE = "return_and_price"
    """Both in one entry or bar."""
    NOT_A_NUMBER = "not_a_number"
    """The value cannot be read."""
    NOT_FINITE = "not_finite"
    """NaN or infinity."""
    VALUE_TOO_LARGE = "value_too_large"
    """Over 1e12 in size."""
    NON_POSITIVE_PRICE = "non_positive_price"
    """Zero or less, without `--differences`."""
    BAD_UTF8 = "bad_utf8"
    """The text is not UTF-8."""
    BAD_PAYLOAD = "bad_payload"
    """Unreadable JSON or msgpack."""
    BAD_TIME = "bad_time"
    """Unreadable, or outside the years 1678 to 2261."""
    DUPLICATE_TIME = "duplicate_time"
    """The same as the asset's last time."""
    LATE_TIME = "late_time"
    """Before the asset's last time, or in a closed bar."""
    FUTURE_TIME = "future_time"
    """Stamped too far ahead."""
    ASSET_TOO_LONG = "asset_too_long"
    """Over 128 bytes."""
    ENTRY_TOO_LARGE = "entry_too_large"
    """Over 64 KiB."""
    TOO_MANY_ASSETS = "too_many_assets"
    """A new asset beyond `--max-assets`."""
    WILD_PRINT = "wild_print"
    """Dropped by `--wild-prints`."""
    NOTHING_TO_CORRECT = "nothing_to_correct"
    """The time has no value, and no room for one."""
    TOO_OLD_TO_CORRECT = "too_old_to_correct"
    """Beyond a correction's reach."""
    BAD_QUOTE = "bad_quote"
    """The ask is over 5 times the bid, or the bid over 2% above the ask."""
    MIXED_SERIES = "mixed_series"
    """Another series of the instrument, such as quotes among trades."""
    BAD_ANNOUNCEMENT = "bad_announcement"
    """The kind is not one word of up to 32 characters."""
    TOO_MANY_ANNOUNCEMENTS = "too_many_announcements"
    """The stream holds 250,000 already."""


class Reject(NamedTuple):
    """One entry of the rejects stream. `reason` is the text of a `Reason`."""

    source_id: str
    reason: str
    detail: str


class Refusal(Exception):
    """Raised for one entry before it has changed anything, and caught to make its reject."""

    def __init__(self, reason: Reason, detail: str) -> None:
        self.reason = reason
        self.detail = detail

    def of(self, source_id: str) -> Reject:
        """The reject for the entry or row `source_id`."""
        return Reject(source_id=source_id, reason=self.reason.value, detail=self.detail)


def quoted(value: object) -> str:
    """A user's value for a reject's detail: short, on one line, with control codes escaped."""
    if isinstance(value, bytes):
        value = value[:200].decode(errors="replace")
    if not isinstance(value, str | int | float):
        return f"a {type(value).__name__}"
    text = repr(value[:200] if isinstance(value, str) else value)
    return text if len(text) <= 60 else text[:57] + "..."
