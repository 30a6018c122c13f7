"""Compile the road of entries before the first of them, which would hold up every stream."""

from typing import Any

from volwatch.feeds import Feed
from volwatch.feeds.batches.replies import ReplyReader
from volwatch.records.ids import FIRST_ID
from volwatch.returns import Batch, Converter
from volwatch.settings import Settings

# Enough to be taken as columns.
_TICKS = 64


def warm_up(settings: Settings) -> None:
    """Read a made-up reply and a few made-up ticks, and make bars if any stream has them."""
    reader = ReplyReader()
    reader.feed(reply := bytearray(b"+OK\r\n"), 0, len(reply))
    reader.gets()
    fields = {b"asset": b"A", b"price": b"1"}
    entries = [(b"%d-0" % (FIRST_ID + 1000 * second), fields) for second in range(_TICKS)]
    observations: Any = Feed("", {}).observations(entries, [])
    if any(settings.under(pattern).bar for pattern in (None, *settings.stream)):
        Converter(Settings(bar="1s"), live=True).take(observations, Batch(), room=1)
