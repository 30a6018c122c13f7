"""What a notification says."""

import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple
from urllib.parse import urlencode

from volwatch.records.crossings import Crossing
from volwatch.records.messages import Break
from volwatch.records.sizes import amount, size_of
from volwatch.records.text import printable

ROOM = 3500  # For a text, in bytes of UTF-8. Slack splits a message at 4,000 characters.
RETRACTED = "retracted"
_SHARE_IN_FULL = 0.7  # Of the room, when not every line fits.
# Slack and Mattermost have no escape in common, so markup gets its full-width look-alikes.
_LOOK_ALIKES = str.maketrans("<>@`[]", "＜＞＠｀［］")
# Slack links an address or a domain even in code, unless a space of no width breaks it.
_LINKABLE = re.compile(r"(?<=:)(?=//)|(?<=\w\.)(?=[^\W\d_]{2})|(?<=&)(?=#?\w+;)")
_MEASURES = {
    "annualised_volatility": "volatility is {} a year",
    "volatility": "volatility is {} a step",
    "var": "VaR is {} for the next step",
}


class AlertLine(NamedTuple):
    """What is said of one asset. `topic` is all that is said where only its name has room."""

    stream: str
    asset: str
    words: str
    topic: str


def of_event(stream: str, event: Break, in_percent: bool) -> AlertLine:
    """A break or a shock."""
    size = size_of(event, in_percent)
    if event.kind == "shock":
        words = f"a shock at {_moment(event.time, event.seq)}: {size}"
        return AlertLine(stream=stream, asset=event.asset, words=words, topic="with a shock")
    verb = "rose" if event.direction == "up" else "fell"
    words = f"volatility {verb} {size}, since {_moment(event.change_time, event.change_seq)}"
    return AlertLine(
        stream=stream, asset=event.asset, words=words, topic=f"whose volatility {verb}"
    )


def of_retraction(stream: str, event: Break) -> AlertLine:
    """That an event no longer holds."""
    moment = _moment(event.time, event.seq)
    words = f"the {event.kind} reported at {moment} is retracted, since the data was corrected"
    return AlertLine(stream=stream, asset=event.asset, words=words, topic=RETRACTED)


def of_crossing(stream: str, crossing: Crossing, in_percent: bool) -> AlertLine:
    """That an asset is over a limit, or back under it."""
    side = "over" if crossing.over else "back under"
    value = _MEASURES[crossing.measure].format(amount(crossing.value, in_percent))
    words = (
        f"{side} the limit {as_text(crossing.name)} of {amount(crossing.limit, in_percent)}: "
        f"{value}, at {_moment(crossing.time, crossing.seq)}"
    )
    return AlertLine(stream=stream, asset=crossing.asset, words=words, topic=f"{side} a limit")


def of_silence(stream: str, asset: str, began: float) -> AlertLine:
    """That nothing has come since `began`, in seconds since the epoch."""
    words = f"gone quiet, with no new return since {_shown(datetime.fromtimestamp(began, UTC))}"
    return AlertLine(stream=stream, asset=asset, words=words, topic="gone quiet")


def digest(lines: Sequence[AlertLine], page: str | None, room: int = ROOM) -> str:
    """As many lines in full as fit in `room` bytes, and then the other assets by topic and name."""
    head = [_heading(lines)] if len(lines) > 1 else []
    in_full = [f"{as_text(line.asset)}: {line.words}.{_link(line, page)}" for line in lines]
    if _size(whole := "\n".join([*head, *in_full])) <= room:
        return whole
    if not head:
        return _cut(digest(lines, None, room) if page else whole, room)
    told, used = 0, _size(head[0])
    while (used := used + 1 + _size(in_full[told])) <= _SHARE_IN_FULL * room:
        told += 1
    while True:
        start = "\n".join([*head, *in_full[:told]])
        text = start + _rest(lines[told:], room - _size(start), page, is_more=told > 0)
        if _size(text) <= room or not told:
            return _cut(text, room)
        told -= 1


def as_text(name: str) -> str:
    """A name that can mention nobody, make no link, and start no markup or new line."""
    return "`" + _LINKABLE.sub("\u200b", printable(name).translate(_LOOK_ALIKES)) + "`"


def _heading(lines: Sequence[AlertLine]) -> str:
    retractions = sum(line.topic == RETRACTED for line in lines)
    counts = {"alert": len(lines) - retractions, "retraction": retractions}
    parts = [f"{count} {noun}{'s' * (count > 1)}" for noun, count in counts.items() if count]
    return f"volwatch has {' and '.join(parts)}:"


def _rest(lines: Sequence[AlertLine], room: int, page: str | None, is_more: bool) -> str:
    """A line for each topic: its count, and the names that fit in its share of the room."""
    assets = defaultdict(list)
    for line in lines:
        assets[line.topic].append(line.asset)
    rarest_first = sorted(assets, key=lambda topic: len(assets[topic]))
    starts = [f"\n{len(assets[each])}{' more' * is_more} {each}" for each in rarest_first]
    room -= sum(_size(start + ".") for start in starts)
    link = f"\n{page}" if page and 2 * _size(page) < room else ""
    room -= _size(link)
    text = ""
    for done, (topic, start) in enumerate(zip(rarest_first, starts, strict=True)):
        names = _names(assets[topic], room // (len(starts) - done))
        room -= _size(names)
        text += f"{start}{names}."
    return text + link


def _names(assets: Sequence[str], room: int) -> str:
    names = [as_text(asset) for asset in dict.fromkeys(assets)]
    if _size(whole := ": " + ", ".join(names)) <= room:
        return whole
    fitting, room = [], room - len(" and others")
    for name in names:
        if (room := room - _size(name) - len(", ")) < 0:
            break
        fitting.append(name)
    return f": {', '.join(fitting)} and others" if fitting else ""


def _size(text: str) -> int:
    """In bytes, which are never fewer than a service's characters, however it counts them."""
    return len(text.encode())


def _cut(text: str, room: int) -> str:
    if _size(text) <= room:
        return text
    return text.encode()[: max(0, room - len("..."))].decode(errors="ignore") + "..."


def _link(line: AlertLine, page: str | None) -> str:
    if not page:
        return ""
    address = urlencode({"stream": line.stream, "asset": line.asset})
    # Chat programs leave final punctuation out of a link, and read a pair of these as markup.
    address = re.sub(r"[.~]|[_-]$", lambda found: f"%{ord(found[0]):X}", address)
    return f" {page}#{address}"


def _moment(time: str | None, seq: int) -> str:
    return _shown(datetime.fromisoformat(time)) if time else f"return {seq:,}"


def _shown(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M:%S} UTC".removesuffix(" 00:00:00 UTC")
