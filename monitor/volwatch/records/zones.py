"""Times on the clock of a zone."""

from datetime import UTC, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from volwatch.records.observations import NO_TIME

_QUARTER_HOUR = 900 * 10**9  # Zones change their offset only at a multiple of this.
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def wall_clock(times: NDArray[np.int64], zone: str) -> NDArray[np.int64]:
    """Times as the clock in a zone shows them, in nanoseconds. `NO_TIME` stays."""
    if zone == "UTC":
        return times
    quarters, index = np.unique(times // _QUARTER_HOUR, return_inverse=True)
    offsets = np.array([_offset(quarter, zone) for quarter in quarters.tolist()], np.int64)
    return np.where(times == NO_TIME, NO_TIME, times + offsets[index])


def local_time(time: int, zone: str) -> int:
    """`wall_clock` of one time."""
    return time if zone == "UTC" else time + _offset(time // _QUARTER_HOUR, zone)


@lru_cache(maxsize=256)
def _offset(quarter: int, zone: str) -> int:
    moment = (_EPOCH + timedelta(minutes=15 * quarter)).astimezone(ZoneInfo(zone))
    return int((moment.utcoffset() or timedelta()).total_seconds()) * 10**9
