"""What has been announced for an asset, as compiled code reads it.

An agenda is a table of `ITEM`s in order of time and code. An asset has one of its own, and one that
it shares with other assets. At each return, `gather` copies what is near of both into one list.
"""

import numpy as np
from numpy.typing import NDArray

from volwatch_engine.clock.timetable import NEVER
from volwatch_engine.clock.units import DAY, HOUR
from volwatch_engine.jit.compiler import kernel
from volwatch_engine.jit.memory import Record, assign, record

ITEM = np.dtype(
    [
        ("time", "i8"),  # On the zone's clock.
        ("code", "i8"),  # Of its kind. See below.
        ("given", "i8"),  # The announcement's own time, which the engine does not read.
    ]
)
# A kind's code is a multiple of `CODE_STEP`. An announcement with a bare date is two items, a day
# apart, whose codes are that and `FIRST_DAY` or `SECOND_DAY`.
CODE_STEP, FIRST_DAY, SECOND_DAY = 4, 1, 2
CLOSE, HOLIDAY, FIRST_FREE_CODE = CODE_STEP, 2 * CODE_STEP, 3 * CODE_STEP
LAST_CODE = 2**31 - 1

MOST_NEAR = 256
LOOK_BACK = HOUR  # A session's last return may come this long after its announced close, at most.
_SIZE = ITEM.itemsize

# Where a return's two agendas are, and the time up to which they hold an exchange's calendar.
PLACES = np.dtype(
    [(name, "i8") for name in ("own", "own_end", "shared", "shared_end", "calendar_until")]
)


class Agenda:
    """Owns a table of items, which never changes. `start` and `end` are its addresses."""

    __slots__ = ("calendar_until", "end", "items", "start")

    def __init__(self, items: NDArray[np.void]) -> None:
        self.items = np.ascontiguousarray(items, ITEM)
        self.start: int = self.items.ctypes.data
        self.end = self.start + self.items.nbytes
        times = self.items["time"][self.items["code"] < FIRST_FREE_CODE]
        self.calendar_until = int(times[-1]) if len(times) else -NEVER


NOTHING_ANNOUNCED = Agenda(np.zeros(0, ITEM))


def places_of(own: Agenda, shared: Agenda) -> tuple[int, int, int, int, int]:
    """A row of `PLACES`. It is good for as long as the two agendas live."""
    until = max(own.calendar_until, shared.calendar_until)
    return own.start, own.end, shared.start, shared.end, until


@kernel
def item_at(address: int, index: int) -> Record:
    return record(address + index * _SIZE, ITEM)


@kernel
def gather(places: Record, after: int, until: int, near: int) -> bool:
    """List at `near` the items from `after` to `until`, and tell whether there are any.

    The list ends with an item whose time is `NEVER`. An item that both agendas have counts once.
    """
    own = _first_after(places.own, places.own_end, after)
    shared = _first_after(places.shared, places.shared_end, after)
    count = 0
    while count < MOST_NEAR and (own < places.own_end or shared < places.shared_end):
        if shared == places.shared_end or (own < places.own_end and _is_before(own, shared)):
            item, own = record(own, ITEM), own + _SIZE
        else:
            item, shared = record(shared, ITEM), shared + _SIZE
        if item.time > until:
            break
        last = item_at(near, max(count - 1, 0))
        if not count or (last.time, last.code) != (item.time, item.code):
            assign(item_at(near, count), item)
            count += 1
    item_at(near, count).time = NEVER
    return count > 0


@kernel
def first_of(near: int, code: int, earliest: int, latest: int) -> int:
    """The time of the first item of one code between two times, or `NEVER`."""
    index = 0
    while near and item_at(near, index).time <= min(latest, NEVER - 1):
        if item_at(near, index).code == code and item_at(near, index).time >= earliest:
            return item_at(near, index).time
        index += 1
    return NEVER


@kernel
def is_holiday(near: int, time: int, last_noon: int) -> bool:
    """Whether the date of `time` is one. A holiday's item stands at its noon."""
    midnight = time - time % DAY
    return first_of(near, HOLIDAY, midnight, min(midnight + DAY - 1, last_noon)) != NEVER


@kernel
def _first_after(start: int, end: int, time: int) -> int:
    while start < end:
        middle = start + (end - start) // _SIZE // 2 * _SIZE
        start, end = (middle + _SIZE, end) if record(middle, ITEM).time <= time else (start, middle)
    return start


@kernel
def _is_before(address: int, other_address: int) -> bool:
    item, other = record(address, ITEM), record(other_address, ITEM)
    return (item.time, item.code) < (other.time, other.code)
