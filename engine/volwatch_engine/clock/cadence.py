"""The pace of a series of times, as an asset's clock would follow it. Portfolios ask this."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from volwatch_engine.clock import sampling
from volwatch_engine.clock.units import DAILY, DAY, LONGEST_SPAN, NIGHT, WEEKEND
from volwatch_engine.jit.compiler import entry
from volwatch_engine.jit.memory import stack_record

CADENCE = np.dtype(
    [
        # 0 for a lone time. A shorter step holds at once, and a longer must be confirmed.
        ("step", "i8"),
        ("regular", "?"),  # Whether it has a time at every step while it trades.
        ("has_nights", "?"),
        ("closing", "?"),  # Whether its last night began at this time of day.
    ]
)

_SAMPLING = sampling.PART.state
_NIGHTS_KEPT = 450  # Spans after which a night is forgotten.
_SHORTEST_KEPT = 32  # The same for the shortest span, which stands for an irregular asset's step.


def cadence_of(times: NDArray[np.int64]) -> NDArray[Any]:
    """A row of `CADENCE` for each of some rising times. The first few share what they show."""
    rows = np.zeros(len(times), CADENCE)
    _follow(np.ascontiguousarray(times), rows)
    if len(times) > 1:
        early = min(sampling.KNOWN_AFTER + 1, len(times) - 1)
        rows["step"][0], rows["regular"][0] = rows["step"][1 : early + 1].min(), True
    return rows


@entry
def _follow(times: Any, rows: Any) -> None:
    state = stack_record(_SAMPLING)
    night_began, night_at = 0, -_NIGHTS_KEPT
    for at in range(1, len(times)):
        span = int(min(max(float(times[at]) - float(times[at - 1]), 1.0), LONGEST_SPAN))
        span = sampling.in_whole_days(state, span)
        sampling.follow(state, span, 0)
        row = rows[at]
        row.regular = sampling.is_regular(state)
        row.step = min(state.step, span)
        if not row.regular or not sampling.is_known(state):
            first = max(at - _SHORTEST_KEPT, 0)
            for later in range(first + 1, min(max(at, sampling.KNOWN_AFTER + 1) + 1, len(times))):
                row.step = min(row.step, max(times[later] - times[later - 1], 1))
        if state.step < DAILY and max(NIGHT, 3 * state.step) <= span < WEEKEND:
            night_began, night_at = times[at - 1], at
        row.has_nights = at - night_at < _NIGHTS_KEPT
        row.closing = row.has_nights and (times[at] - night_began) % DAY == 0
