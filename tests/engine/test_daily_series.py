"""The default model on every real daily series. The tests are together so as to share one run."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pytest

from harness import accuracy
from harness.accuracy import daily_series
from tests.support.needs import market_data
from volwatch import History, Tracker

pytestmark = pytest.mark.slow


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


def test_the_blend_beats_the_baselines_on_daily_series_with_true_var():
    scores = [accuracy.score_columns(run.returns, run.history.to_dict()) for run in daily_runs()]
    summary = accuracy.summarise(scores)
    assert summary["median_1"] <= -0.025
    assert summary["wins_1"] >= 0.8 * summary["series"]
    assert 0.008 <= summary["hit_rate_0.99"] <= 0.0125


def test_clean_daily_series_seldom_carry_one():
    # The index's returns were correlated in the 1960s and 1970s, and the thinly traded stock's
    # around 2000. Dogecoin once rose fivefold.
    deserving = {"sp500", "stock_meggitt_illiquid", "crypto_doge"}
    for run in daily_runs():
        share = np.mean(run.history.warnings != "")
        assert share < (0.12 if run.name in deserving else 0.02), run.name


def test_var_exceeded_is_on_under_a_hundredth_of_the_forecasts():
    warned = ["var_exceeded" in codes for run in daily_runs() for codes in run.history.warnings]
    assert 0 < np.mean(warned) < 0.01
