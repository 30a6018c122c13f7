"""Portfolios of real markets."""

import pytest

from harness.portfolios import Market, crisis_breaks, scores
from tests.support.needs import market_data


@pytest.mark.slow
@pytest.mark.parametrize("name", ["industries10_returns", "etf18_returns"])
def test_a_crisis_is_one_or_two_breaks(name):
    autumn, spring = crisis_breaks(Market(market_data(f"panels/{name}.csv")))
    assert {len(autumn), len(spring)} <= {1, 2}


def test_the_forecasts_beat_those_from_covariances():
    market = Market(market_data("panels/world9_prices.csv"))
    (score,) = scores(market, market.constant_books(0))
    assert min(score.riskmetrics, score.dcc) > 0
    assert 0.007 <= score.hits <= 0.014


@pytest.mark.slow
def test_a_book_that_changes_every_day_beats_riskmetrics_and_holds_its_var():
    market = Market(market_data("panels/world9_prices.csv"), days=750)
    (score,) = scores(market, [market.changing_book()])
    # One year is too short to tell it from DCC-GARCH, which `benchmarks.risk` does.
    assert score.riskmetrics > 0 and score.dcc > -0.02
    # Of 250 days, 2.5 are expected, and more than 6 is a chance of 1%.
    assert max(score.hits, score.short_hits) <= 6 / 250
