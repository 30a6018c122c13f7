"""How entries and prices become returns."""

import re
from decimal import Decimal
from typing import Any, Literal, get_args

from pydantic import Field, field_validator

from volwatch.settings.field_map import FeedName, Roles
from volwatch.settings.group import Group

_DURATION = re.compile(r"(\d{1,12}(?:\.\d{1,9})?) ?(ms|s|sec|min|m|h|H|d|D|w|W|)", re.ASCII)
_TIME_OF_DAY = re.compile(r"((?:[01]?\d|2[0-3]):[0-5]\d|24:00)(?::00)?", re.ASCII)
_MILLISECONDS = {
    "ms": 1,
    **dict.fromkeys(("", "s", "sec"), 1000),
    **dict.fromkeys(("m", "min"), 60_000),
    "h": 3_600_000,
    "d": 86_400_000,
    "w": 604_800_000,
}


def duration(text: str) -> int:
    """Nanoseconds in a length of time such as `500ms`, `1m` or `1.5h`. A bare number is seconds."""
    if not (match := _DURATION.fullmatch(text.strip())):
        raise ValueError("give a length of time such as 500ms, 30s, 1m, 4h, 1d or 1w")
    return int(Decimal(match[1]) * _MILLISECONDS[match[2].lower()] * 10**6)


class Intake(Group):
    """Entries and bars"""

    bar: str | None = Field(
        None, description="turn ticks into bars of this length by event time, such as 1m"
    )
    day_ends: str | None = Field(
        None,
        description="when bars of a day end on the clock of --timezone, such as 17:00; "
        "by default at midnight UTC",
    )
    lateness: str = Field("2s", description="how long past its end a bar waits for late ticks")
    history_pause: str = Field(
        "10s", description="the pause that closes the last bar of ticks fed faster than real time"
    )
    history_after: str = Field(
        "12h",
        description="a break is historical, and pages nobody, if its data came this much and "
        "three bars late",
    )
    differences: bool = Field(
        False, description="price differences in place of log returns, for yields and spreads"
    )
    gaps: Literal["scale", "keep"] = Field(
        "scale", description="scale (down to one step) or keep (whole) a return across missing data"
    )
    measures: Literal["auto", "off"] = Field(
        "auto", description="auto (use ranges and realised variance) or off (closes alone)"
    )
    on_repeat: Literal["reject", "correct"] = Field(
        "reject", description="reject or correct: what a different value at the last time is"
    )
    wild_prints: float | None = Field(
        None,
        ge=2,
        description="drop a price that jumps this many typical moves, such as 10, and comes "
        "straight back",
    )
    field_map: Roles = Field(
        default_factory=dict,
        description="where other entries keep their fields, such as "
        "asset=sym,price=data.p,time=data.T",
    )
    feed: FeedName | None = Field(
        None,
        description="a shipped field map for a vendor's trades: " + ", ".join(get_args(FeedName)),
    )
    max_assets: int = Field(100_000, ge=1, description="most assets that one worker follows")

    @field_validator("bar", "lateness", "history_pause", "history_after", mode="before")
    @classmethod
    def _a_duration(cls, value: Any) -> str | None:
        if value is None:
            return None
        duration(str(value))
        return str(value)

    @field_validator("bar")
    @classmethod
    def _a_usable_bar(cls, text: str | None) -> str | None:
        if text is not None and not duration("1ms") <= duration(text) <= duration("90d"):
            raise ValueError("a bar is from 1ms to 90d long")
        return text

    @field_validator("day_ends", mode="before")
    @classmethod
    def _a_time_of_day(cls, value: Any) -> str | None:
        if value is None:
            return None
        # TOML has a type of its own for a time of day, which prints with seconds.
        if not (match := _TIME_OF_DAY.fullmatch(str(value).strip())):
            raise ValueError("give a time of day such as 17:00")
        return match[1]
