"""Give years of two digits the century that the order of the rows demands."""

import numpy as np
from numpy.typing import NDArray

from volwatch.files.spool import Spool
from volwatch.records.times import DAY

_HALF_CENTURY = 18_262 * DAY


class _TimeSteps:
    """The steps in time of one asset's rows. A wrap is a step of over half a century."""

    def __init__(self) -> None:
        self.last = np.empty(0, np.int64)
        self.forwards = self.backwards = 0
        self.wraps: list[tuple[int, bool]] = []

    def extend(self, times: NDArray[np.int64], lines: NDArray[np.int64]) -> None:
        steps = np.diff(np.concatenate([self.last, times]))
        wraps = np.abs(steps) > _HALF_CENTURY
        ends = lines[len(lines) - len(steps) :]
        self.wraps += zip(ends[wraps].tolist()[:2], (steps[wraps] < 0).tolist(), strict=False)
        self.forwards += int(np.sum(steps[~wraps] > 0))
        self.backwards += int(np.sum(steps[~wraps] < 0))
        self.last = times[-1:]

    def too_late(self) -> range:
        """The lines on the old side of the one wrap that goes against all the other steps."""
        if len(self.wraps) == 1:
            line, falls = self.wraps[0]
            if falls and self.forwards > 20 * self.backwards:
                return range(line)
            if not falls and self.backwards > 20 * self.forwards:
                return range(line, 1 << 62)
        return range(0)


def in_their_centuries(spool: Spool, by_asset: bool) -> tuple[Spool, list[str]]:
    """The records with any dates that were read a century too late moved back, and a note.

    Unless `by_asset`, all assets share one column of dates.
    """
    runs: dict[int, _TimeSteps] = {}
    for records in spool.as_added():
        keys = records["asset"] * by_asset
        order = np.argsort(keys, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
            run = runs.setdefault(int(keys[own[0]]), _TimeSteps())
            run.extend(records["time"][own], records["line"][own])
    spans = [runs[key].too_late() if key in runs else range(0) for key in range(len(spool.assets))]
    if not any(spans):
        return spool, []
    starts, stops = np.array([(span.start, span.stop) for span in spans]).T
    result = Spool(spool.extras, spool.assets)
    for records in spool.as_added():
        keys, lines = records["asset"] * by_asset, records["line"]
        late = (starts[keys] <= lines) & (lines < stops[keys])
        times = records["time"][late].view("M8[ns]")
        months = times.astype("M8[M]")
        records["time"][late] = (months - np.timedelta64(1200, "M") + (times - months)).view("i8")
        result.add(records)
    return result, ["the years have two digits, and the order of the rows gave their centuries"]
