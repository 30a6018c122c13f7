"""The time-of-day profile of intraday volatility, learned online.

The day is cut into five-minute slots, and the first bars after a night have finer slots of their
own. Each slot keeps the typical size of its returns, relative to the days before (`learning`).
Once a day these become the variance factors of the next day (`smoothing`), which are then only
looked up (`factors`).
"""

from volwatch_engine.clock.seasonality.factors import (
    change_step,
    factor,
    follow,
    learn,
    next_opening,
)
from volwatch_engine.clock.seasonality.records import PART, SLOT

__all__ = ["PART", "SLOT", "change_step", "factor", "follow", "learn", "next_opening"]
