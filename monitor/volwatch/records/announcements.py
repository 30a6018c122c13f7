"""An announcement: that something of a kind will happen to some assets at a time."""

import re
from functools import lru_cache

from msgspec import Struct

from volwatch.records.rejects import MAX_ASSET_BYTES, Reason, Refusal, quoted
from volwatch.records.times import format_time, parse_time

SCHEDULE = "schedule"  # The hash of a stream's announcements. See `Announcement.field`.
MOST_ANNOUNCEMENTS = 250_000  # In one stream.
CLOSE, HOLIDAY = "close", "holiday"

_KIND = re.compile(r"\w[\w.+/-]{0,31}")
_DATE = re.compile(r"\d{4}-\d\d-\d\d|(19|20)\d\d[01]\d[0-3]\d")


class Announcement(Struct, frozen=True, array_like=True, gc=False):
    """`asset` is a name or a glob. If it is `dated`, `time` is its bare date's midnight in UTC."""

    asset: str
    kind: str
    time: int
    dated: bool

    @property
    def when(self) -> str:
        """Its time as ISO 8601 in UTC, or its date."""
        return spelled_time(self.time, self.dated)

    @property
    def entry(self) -> tuple[str, ...]:
        """The names and values of the entry that makes it."""
        return "asset", self.asset, "scheduled", self.kind, "time", self.when

    @property
    def field(self) -> bytes:
        """What stands for it in the stream's hash."""
        return f"{self.when} {self.kind} {self.asset}".encode()


class ScheduleEntry(Struct, gc=False):
    """An entry that makes an announcement, or withdraws it. The rest is as in an `Observation`."""

    announcement: Announcement
    cancel: bool
    arrival: int
    source: str
    history: bool


class Upcoming(Struct, array_like=True, gc=False):
    """What an announcement is forecast to add to the `variance` of the return `steps` ahead.

    One with a bare date has two, for that day and the next. `local` is on the stream's clock.
    One with no `kind` is what is left of past events.
    """

    kind: str
    when: str
    local: int
    steps: int
    variance: float


def announcement_of(asset: str, kind: str, time: str) -> Announcement:
    """The announcement that these texts make, or a `Refusal` that names the fault."""
    kind, time = kind.strip(), time.strip()
    if not _KIND.fullmatch(kind):
        detail = f"the kind {quoted(kind)} is not one word of up to 32 letters, such as earnings"
        raise Refusal(Reason.BAD_ANNOUNCEMENT, detail)
    if not asset:
        raise Refusal(Reason.MISSING_FIELD, "an announcement needs an asset; * stands for all")
    if len(asset.encode(errors="replace")) > MAX_ASSET_BYTES:
        raise Refusal(Reason.ASSET_TOO_LONG, f"{quoted(asset)} has over {MAX_ASSET_BYTES} bytes")
    try:
        nanoseconds = parse_time(time)
    except ValueError as error:
        raise Refusal(Reason.BAD_TIME, f"{error}: {quoted(time)}") from None
    kind = kind.lower() if kind.lower() in (CLOSE, HOLIDAY) else kind
    dated = _DATE.fullmatch(time) is not None
    if dated and kind == CLOSE:
        raise Refusal(Reason.BAD_TIME, "an early close needs its time of day")
    return Announcement(asset=asset, kind=kind, time=nanoseconds, dated=dated)


def from_field(field: bytes) -> Announcement | None:
    """The announcement in a field of the hash, or None if another program has put that there."""
    try:
        time, kind, asset = field.decode().split(" ", 2)
        return announcement_of(asset, kind, time)
    except (ValueError, Refusal):
        return None


@lru_cache(maxsize=1024)  # Thousands of assets may keep the text of one event.
def spelled_time(time: int, dated: bool) -> str:
    text = format_time(time) or ""
    return text.partition("T")[0] if dated else text
