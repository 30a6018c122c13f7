"""When an entry arrived, as its id tells.

Redis makes an id from its clock, but a producer may give its own: a counter, or a time in seconds
or microseconds. After one that is too large, the server can only count on from there.

Whether an id is over a day ahead is judged when the entry is read. That is the one way in which lag
can change the output. Where ids are not times, the lag in seconds reads 0.
"""

from volwatch.records.observations import NO_TIME

MILLISECOND = 10**6
# March 1973. Counters, and times in seconds, lie below it.
FIRST_ID = 10**11
_MOST_AHEAD = 86_400_000


def last_id(clock_ms: int) -> int:
    """The greatest id that can be a time, when the server's clock shows `clock_ms`.

    There is no such bound behind the clock: an old id may only have waited long to be read.
    """
    return clock_ms + _MOST_AHEAD


def arrival_of(entry_id: bytes, clock_ms: int) -> int:
    """An entry's own time in nanoseconds, or `NO_TIME` if its id is not a time."""
    milliseconds = int(entry_id.partition(b"-")[0])
    return milliseconds * MILLISECOND if FIRST_ID <= milliseconds <= last_id(clock_ms) else NO_TIME
