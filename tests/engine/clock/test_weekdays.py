"""Daily returns get a factor for each weekday that stands out of the noise."""

import numpy as np
import pytest

from tests.support.clocks import DAY, MONDAY
from tests.support.sessions import drawn, published, ratios, within

WEEKS = {  # The variance of each weekday from Monday; 0 if it has no return.
    "a two-hour Sunday": (1, 1, 1, 1, 1, 0, 1 / 12),
    "a Sunday with the weekend's gap": (1, 1, 1, 1, 1, 0, 0.25),
    "a coin with calm weekends": (1, 1, 1, 1, 1, 0.25, 0.25),
    "a coin with half the variance at weekends": (1, 1, 1, 1, 1, 0.5, 0.5),
}


def daily(week, weeks, seed):
    variances = np.tile(week, weeks) * 1e-4
    days = np.flatnonzero(variances)
    return drawn(MONDAY + DAY * days, variances[days], seed=seed)


@pytest.mark.parametrize("name", WEEKS)
def test_each_weekday_is_within_a_fifth_after_a_year(name):
    found = []
    for seed in range(20):
        market = daily(WEEKS[name], 78, seed)
        days = np.count_nonzero(WEEKS[name])
        found.append(ratios(market, published(market))[52 * days :].reshape(-1, days).mean(axis=0))
    assert within(np.sqrt(np.median(found, axis=0)), 1.2)


def test_the_annual_figure_is_the_same_on_every_weekday():
    market = daily(WEEKS["a coin with calm weekends"], 200, 0)
    weeks = published(market).annualised_volatility[700:].reshape(-1, 7)
    assert within(np.median(weeks, axis=0) / market.yearly(), 1.06)


def test_a_horizon_adds_up_the_weekdays_ahead():
    found = published(daily(WEEKS["a coin with calm weekends"], 200, 0), horizons=(1, 2, 7))
    friday, saturday = -3, -2
    assert found.total_variance_2[friday] / found.total_variance_7[friday] == pytest.approx(
        0.5 / 5.5, rel=0.25
    )
    assert found.variance_2[saturday] / found.variance[saturday] == pytest.approx(4, rel=0.25)


@pytest.mark.parametrize("seed", range(5))
def test_a_stock_gets_none(seed):
    market = daily((1.2, 1, 1, 1, 1, 0, 0), 200, seed)
    on, off = (published(market, seasonality=mode) for mode in ("auto", "off"))
    np.testing.assert_equal(on.variance, off.variance)
