"""Entering a period in the record: what it made, against the VaR that stood before it."""

from math import isfinite, nan
from typing import Any

import numpy as np
from msgspec.structs import replace

from volwatch.portfolios.account import Period
from volwatch.portfolios.periods import Periods
from volwatch.portfolios.profits import Profits
from volwatch_engine.diagnostics import VAR_EXCEEDED
from volwatch_engine.risk.exceedances import LEVEL, RED_ZONE, WINDOW

_LEAD_LAG_KEPT = 0.999
# What a row says of the period that has passed, and not of the next.
_OF_THE_PAST = ("shock", "change")


def facts_of(periods: Periods, place: int) -> dict[str, Any]:
    """The fields of a `Period` that say which one it is."""
    return {
        "time": int(periods.times[place]),
        "cut": int(periods.cuts[place]),
        "end": int(periods.ends[place]),
        "reach": int(periods.reaches[place]),
        "step": int(periods.steps[place]),
    }


def share_of_a_step(row: Any) -> float:
    """What the engine scaled a row's return by, where all the members' data was missing."""
    return float(row["last_return"] / row["given_return"]) if abs(row["given_return"]) > 0 else 1.0


def entered(
    before: Period, levels: tuple[float, ...], lead_lag: float, share: float, **facts: Any
) -> Period:
    """The period after `before`, with these facts. It has no VaR of its own yet."""
    period = replace(before, **facts, seq=before.seq + 1, beyond=None, var=())
    period.scaled = share * period.profit
    period.lead_lag = _LEAD_LAG_KEPT * before.lead_lag + lead_lag
    period.lead_lag_squares = _LEAD_LAG_KEPT**2 * before.lead_lag_squares + lead_lag**2
    period.passed = tuple(seq for seq in before.passed if abs(seq) > period.seq - WINDOW)
    if levels and len(before.var) == 2 * len(levels):
        is_gain = period.profit > 0
        limits = before.var[len(levels) :] if is_gain else before.var[: len(levels)]
        passed = [
            at for at, var in zip(levels, limits, strict=True) if 0 < var < abs(period.scaled)
        ]
        period.beyond = max(passed, default=None)
        period.checked += 1
        period.exceeded += period.beyond == levels[-1] and not is_gain
        if LEVEL in passed:
            period.passed += (-period.seq if is_gain else period.seq,)
    return period


def lead_lag_sums(past: Profits) -> tuple[float, float]:
    """`Period.lead_lag` and its squares, had these always been the positions."""
    faded = past.lead_lags() * _LEAD_LAG_KEPT ** np.arange(len(past))[::-1]
    return float(faded.sum()), float(faded @ faded)


def take_events(period: Period, row: Any, stamps: dict[int, int]) -> None:
    """Number and stamp a row's events as the record does, and drop a break that has been told.

    Other positions may show the same change a few periods later.
    """
    for name in _OF_THE_PAST:
        row[name]["change_seq"] = max(row[name]["change_seq"] + period.seq - row["seq"], 1)
        row[name]["change_time"] = stamps.get(row[name]["change_time"], row[name]["change_time"])
    change = row["change"]
    if change["direction"] * period.last_break >= change["change_seq"]:
        change["direction"] = 0
    elif change["direction"]:
        period.last_break = int(change["direction"]) * period.seq


def keep_events(restated: Any, row: Any | None) -> None:
    """Give a restated row the events of the `row` that the positions held then made, or none."""
    for name in _OF_THE_PAST:
        if row is None:
            restated[name]["direction"] = 0
        else:
            restated[name] = row[name]


def stand_by(period: Period, levels: tuple[float, ...], row: Any) -> None:
    """Let a row's VaR stand for the next period, and make the row tell of the record."""
    var = (*row["var"].tolist(), *row["short_var"].tolist())
    period.var = var if var and isfinite(var[0]) and var[0] > 0 else ()
    row["seq"], row["last_return"], row["given_return"] = period.seq, period.profit, nan
    row["beyond_var"] = period.beyond or nan
    if LEVEL in levels:
        losses = sum(seq > 0 for seq in period.passed)
        is_failing = max(losses, len(period.passed) - losses) >= RED_ZONE
        row["warnings"] = row["warnings"] & ~VAR_EXCEEDED | VAR_EXCEEDED * is_failing


def highest_var(period: Period) -> float | None:
    """The VaR of its losses at the highest level."""
    return period.var[len(period.var) // 2 - 1] if period.var else None
