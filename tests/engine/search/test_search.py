"""The fast search against its slow twin."""

import numpy as np
import pytest

from harness import slow_search
from harness.agreement import compare
from tests.support.series import garch_returns, real_returns
from volwatch import Tracker
from volwatch_engine.search.critical_values import cell_of
from volwatch_engine.search.grid import Grid
from volwatch_engine.search.paper import TABLE_1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "moments", "agreement"),
    [("constant", 500, 0.995), ("arch", 100, 0.97), ("garch", 50, 0.95)],
)
def test_real_series_give_the_slow_search_s_intervals_and_maxima(model, moments, agreement):
    results = []
    for name in ("dax", "fx_eurchf", "crypto_btc", "oil_brent"):
        returns = real_returns(name)[1][-3000:]
        results += compare(model, returns, np.linspace(700, 2999, moments).astype(int))
    same, shortfall = np.array(results).T
    assert same.mean() >= agreement
    assert np.mean(shortfall < 0.05) >= 0.99


@pytest.mark.parametrize("model", ["constant", "arch", "arch2", "arch3", "garch", "gjr"])
def test_short_histories_and_a_break_give_the_slow_search_s_results(model):
    returns = garch_returns(330, seed=3) * np.repeat([1.0, 4.0], [260, 70])
    same, shortfall = np.array(list(compare(model, returns, [9, 11, 40, 130, 259, 290, 329]))).T
    assert same.all()
    assert shortfall.max() < 0.05


def test_the_default_grid_is_the_paper_s():
    assert list(Grid().lengths) == slow_search.LENGTHS
    assert Grid().edges[-2] - Grid().edges[1] == 449


@pytest.mark.parametrize(
    ("alpha", "beta", "line"),
    [
        (0.3, 0.8, (26.4, 14.5)),
        (0, 0, (15.5, 5.5)),
        (0.07, 0.91, (17.9, 14.0)),
        (1, 0, (88.6, 60.9)),
    ],
)
def test_a_fit_is_rounded_up_and_takes_the_largest_values_below_it(alpha, beta, line):
    assert tuple(TABLE_1.lookup[cell_of.py_func(alpha), cell_of.py_func(beta)]) == line


@pytest.mark.parametrize("model", ["constant", "garch"])
@pytest.mark.parametrize("grid", [(5, 3.0, 50), (5, 1.15, 64), (12, 2.0, 1600)])
def test_other_grids_select_their_longest_interval_until_a_break(model, grid):
    first, ratio, longest = grid
    returns = np.random.default_rng(1).standard_normal(1750) * np.repeat([1.0, 50.0], [1690, 60])
    tracker = Tracker(
        model, first_length=first, ratio=ratio, longest=longest, critical_values="40,40"
    )
    intervals = tracker.update_many(returns).interval
    assert intervals[first - 2 : first].tolist() == [0, first]
    assert intervals[1689] == Grid(*grid).lengths[-1]
    assert intervals[1700:].min() < intervals[1689]
