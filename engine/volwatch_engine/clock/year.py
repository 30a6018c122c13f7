"""How many returns make a year, and how much variance they carry between them.

The returns are counted against open time, and the timetable says how much of a year that is.
A holiday counts as open time with no returns, so daily returns on a stock give about 252.
"""

import numpy as np

from volwatch_engine.clock.units import DAILY, DAY, WEEK, WEEKEND, YEAR
from volwatch_engine.jit.compiler import kernel
from volwatch_engine.jit.memory import Record
from volwatch_engine.parts import NOT_NEGATIVE, Part, Setting

_UNKNOWN_HOURS = 0.5  # Of a day: midway, as a ratio, between a stock's session and a currency's.
# The counts are halved once they are beyond both of these: after four years of daily returns.
_ENOUGH_RETURNS, _ENOUGH_DAYS = 1000.0, 28.0

PART = Part(
    "year",
    np.dtype(
        [
            ("returns", "f8"),
            ("days", "f8"),  # Of open time. For daily returns, all time is open.
            ("closed_share", "f8"),  # Of the week.
            ("excess", "f8"),  # The mean variance factor of a week's returns, less 1.
            ("closed_days", "i8"),  # Of the week: 2 if it has been seen to close for weekends.
            ("carried", "f8"),  # `total` times the scale, before a change of step.
        ]
    ),
    limits={
        **dict.fromkeys(("returns", "days", "carried"), NOT_NEGATIVE),
        "closed_share": (0.0, 1.0 - 1e-9),
        "excess": (1e-9 - 1.0, 1e100),
        "closed_days": (0, 6),
    },
    settings=[Setting("periods_per_year", "f8", lambda spec: spec.periods_per_year or 0.0)],
    columns=[("annualised", "f8")],
)


@kernel
def count(state: Record, returns: float, open_time: int) -> None:
    state.returns += returns
    state.days += open_time / DAY
    if state.returns > _ENOUGH_RETURNS and state.days > _ENOUGH_DAYS:
        state.returns /= 2
        state.days /= 2


@kernel
def periods(state: Record) -> float:
    """The returns in a year, or 0 until time has passed."""
    if not state.days:
        return 0.0
    return YEAR / DAY * (1.0 - state.closed_share) * state.returns / state.days


@kernel
def week_steps(state: Record) -> float:
    return max(periods(state) * (WEEK / YEAR), 1.0)


@kernel
def total(state: Record) -> float:
    """The variance of a year over that of one adjusted return."""
    return periods(state) * (1.0 + state.excess)


@kernel
def variance_ratio(state: Record, step: int, new_step: int) -> float:
    """A first guess at the variance of a return at a new step, over that of one at this step."""
    open_share = 1.0 - state.closed_days / 7 if new_step < WEEKEND else 1.0
    if max(step, new_step) < DAILY:
        open_share = 1.0 - state.closed_share
    elif new_step < DAILY and state.closed_days:
        open_share *= _UNKNOWN_HOURS
    return total(state) / (YEAR / new_step * open_share) or new_step / step


@kernel
def restart(state: Record, step: int) -> None:
    """Count afresh. Daily steps start from a whole week, which their first few cannot tell."""
    state.returns, state.days, state.excess = 1.0, step / DAY, 0.0
    if step >= DAILY:
        state.closed_share = 0.0
        if step < WEEKEND:
            state.returns, state.days = (7 - state.closed_days) * DAY / step, 7.0
