"""pandas' periods, which are stored as counts from 1970, as the times at which they start."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
# 1970 began on a Thursday.
_WEEKDAYS = ["THU", "FRI", "SAT", "SUN", "MON", "TUE", "WED"]
# By the names of pandas 2.2 and later, and by the earlier ones.
_MONTHS_IN = {"Y": 12, "A": 12, "Q": 3, "M": 1}
_UNITS = {"D": "D", "h": "h", "min": "m", "s": "s", "ms": "ms", "us": "us", "ns": "ns"}
_UNITS |= {"H": "h", "T": "m", "S": "s", "L": "ms", "U": "us", "N": "ns"}


def period_starts(counts: NDArray[np.int64], frequency: str) -> NDArray[Any]:
    """The start of each period of a frequency such as D, W-FRI or Q-MAR, which names their end."""
    name, _, last = re.sub(r"^\d+", "", frequency).partition("-")
    if name in _MONTHS_IN:
        early = 11 - _MONTHS.index(last or "DEC")
        return (counts * _MONTHS_IN[name] - early).astype("M8[M]").astype("M8[s]")
    if name == "W":
        # The week numbered 1 is the first to end after 1970-01-03.
        end = (_WEEKDAYS.index(last or "SUN") - 3) % 7 + 3
        return (7 * (counts - 1) + end - 6).astype("M8[D]").astype("M8[s]")
    if name == "B":
        return np.busday_offset(np.datetime64("1970-01-01"), counts).astype("M8[s]")
    starts = counts.astype(f"M8[{_UNITS[name]}]")
    return starts.astype(np.promote_types(starts.dtype, "M8[s]"))
