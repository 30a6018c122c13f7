"""The warning that the value at risk is failing."""

import numpy as np
import pytest

from tests.support.daily import daily_runs
from volwatch import Tracker


@pytest.mark.parametrize("side", ["long", "short"])
def test_it_shows_within_100_returns_that_pass_one_time_in_six(side):
    rng, tracker = np.random.default_rng(1), Tracker()
    for value in 0.01 * rng.standard_normal(500):
        forecast = tracker.update(value)
    assert "var_exceeded" not in (forecast.warnings or ())
    for number in range(1, 101):
        if number % 6:
            forecast = tracker.update(0.01 * rng.standard_normal())
            continue
        risk = forecast.risk["0.99"]
        forecast = tracker.update(1.05 * (-risk.var if side == "long" else risk.short_var))
        assert forecast.beyond_var == 0.99
    assert "var_exceeded" in forecast.warnings


@pytest.mark.slow
def test_it_is_on_under_a_hundredth_of_the_daily_benchmark_s_forecasts():
    warned = ["var_exceeded" in codes for run in daily_runs() for codes in run.history.warnings]
    assert np.mean(warned) < 0.01
