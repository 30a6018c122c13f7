"""Every published number has the time of day put back, on the clock of the stream's zone."""

import numpy as np
import pandas as pd
import pytest

from tests.support.entries import entry
from volwatch.settings import validate
from volwatch.tracking.pipeline import Pipeline

ZONE = "America/New_York"
# Around the clock, through the start of summer time on 10 March, and ending at 09:00 on the 12th.
TIMES = pd.date_range("2024-01-01", "2024-03-12 09:00", freq="30min", tz=ZONE)
DEVIATIONS = np.where(TIMES.hour == 9, 0.004, 0.001)
RETURNS = DEVIATIONS * np.random.default_rng(0).standard_normal(len(TIMES))


def result_of(returns, **options):
    seconds = (int(time.timestamp()) for time in TIMES)
    entries = [entry(t, asset="A", ret=r, time=t) for t, r in zip(seconds, returns, strict=True)]
    return Pipeline(validate({"model": "constant", **options})).process({"s": entries})["s"]


def test_the_wild_hour_moves_with_the_summer_time_of_the_zone():
    def before_and_in_the_hour(zone):
        forecasts = result_of(RETURNS, timezone=zone).forecasts
        return forecasts[-3].volatility, forecasts[-2].volatility

    assert before_and_in_the_hour(ZONE) == pytest.approx((0.001, 0.004), rel=0.4)
    assert before_and_in_the_hour("UTC")[1] < 0.002


def test_the_members_add_up_to_the_forecast_in_the_wild_hour():
    last = result_of(RETURNS, model="blend", members=True, timezone=ZONE).forecasts[-1]
    assert last.volatility == pytest.approx(0.004, rel=0.3)
    mixed = sum(member.weight * member.variance for member in last.members.values())
    assert mixed == pytest.approx(last.variance)


def test_a_shock_in_the_wild_hour_is_set_against_that_hour():
    shock = result_of([*RETURNS[:-1], 0.1], timezone=ZONE).breaks[-1]
    assert (shock.kind, shock.seq) == ("shock", len(TIMES))
    assert shock.volatility_before == pytest.approx(0.004, rel=0.3)
    assert shock.volatility_after == pytest.approx(0.1)


def test_entries_with_no_time_have_no_step_or_year_whatever_their_ids():
    entries = [
        entry(time.timestamp(), asset="A", ret=r) for time, r in zip(TIMES, RETURNS, strict=True)
    ]
    last = Pipeline(validate({"model": "constant"})).process({"s": entries})["s"].forecasts[-1]
    assert (last.step_seconds, last.annualised_volatility) == (None, None)
