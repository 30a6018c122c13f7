"""Which of a stream's published events still stand.

The stream of breaks is never rewritten. The hash `withdrawn` marks the events that a correction
has retracted, and for each asset that was reset, the id up to which its events are void.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

from volwatch.client.position import order
from volwatch.records.keys import Keys, reset_mark, retraction_mark
from volwatch.records.messages import Break


class PublishedEvent(NamedTuple):
    """A break or shock of an input `stream`, and the id of its `entry` in the stream of breaks."""

    stream: str
    entry: str
    event: Break


def standing(redis: Any, keys: Keys, events: Iterable[tuple[str, Break]]) -> list[PublishedEvent]:
    """Of events with their entry ids, newest first, those that stand, each once."""
    newest: dict[str, PublishedEvent] = {}
    for entry, event in events:
        newest.setdefault(event.id, PublishedEvent(stream=keys.stream, entry=entry, event=event))
    if not newest:
        return []
    found = list(newest.values())
    retracted = redis.hmget(keys("withdrawn"), [retraction_mark(each.event.id) for each in found])
    resets = redis.hmget(keys("withdrawn"), [reset_mark(each.event.asset) for each in found])
    return [
        each
        for each, is_retracted, reset in zip(found, retracted, resets, strict=True)
        if not is_retracted and order(each.entry) > order(reset or "0-0")
    ]
