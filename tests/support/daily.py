"""The default model's forecasts of every real daily series, made once for all tests."""

from functools import cache
from typing import NamedTuple

import numpy as np

from harness.accuracy import daily_series
from tests.support.needs import market_data
from volwatch import History, Tracker


class DailyRun(NamedTuple):
    name: str
    returns: np.ndarray
    history: History


@cache
def daily_runs():
    return [
        DailyRun(name=name, returns=returns, history=Tracker().update_many(returns))
        for name, returns in daily_series(market_data("series"))
    ]
