"""Times as an index of pandas, spelled as the user's table spelled them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from volwatch.records.observations import NO_TIME
from volwatch.records.times import DAY
from volwatch.settings import Settings


class TimeStyle(NamedTuple):
    """The clock that times are shown on, and whether they say so.

    Attributes
    ----------
    zone
        A zone's name, or a `tzinfo`.
    aware
        None if the table has no typed times. Then dates are shown bare, and other times zoned.
    """

    zone: Any
    aware: bool | None

    def labels(self, times: NDArray[np.int64]) -> Any:
        """An index for some returns; row numbers if they have no times."""
        import pandas

        if (times == NO_TIME).all():
            return pandas.RangeIndex(len(times))
        index = pandas.DatetimeIndex(times.view("M8[ns]"), name="time")
        if not self.aware and not (times % DAY).any():
            return index
        zoned = index.tz_localize("UTC").tz_convert(self.zone)
        return zoned.tz_localize(None) if self.aware is False else zoned


def time_style(source: Any, settings: Settings) -> TimeStyle:
    """The style of the first typed times in a data frame's index or columns."""
    for kind in _dtypes(source):
        if getattr(kind, "kind", None) == "M" or hasattr(kind, "time_zone"):
            zone = getattr(getattr(kind, "pyarrow_dtype", kind), "tz", None) or getattr(
                kind, "time_zone", None
            )
            return TimeStyle(zone or settings.file_timezone or settings.timezone, bool(zone))
    return TimeStyle(settings.timezone, None)


def _dtypes(source: Any) -> list[Any]:
    """Those of a data frame's index and columns; none for a path."""
    kinds = list(source.dtypes) if hasattr(source, "columns") else []
    if hasattr(source, "iloc"):
        kinds[:0] = [level.dtype for level in getattr(source.index, "levels", [source.index])]
    return kinds
