"""Splits and rolls that are told, and prices in the wrong unit that are not."""

import math

import numpy as np
import pytest

from tests.monitor.returns.driving import DAY, Live, file_rows, from_file
from tests.support.entries import T0

COUNT = 200
CLEAN = np.round(100 * np.exp(np.cumsum(np.random.default_rng(1).normal(0, 2e-4, COUNT))), 2)
SETTINGS = [{}, {"bar": "1m"}, {"wild_prints": 10}, {"bar": "1m", "wild_prints": 10}]


def send(prices, told, options, timed=True):
    """The prices, 5 s apart. `told` gives more fields for some, by their number."""
    live = Live(**options)
    for number, price in enumerate(prices):
        fields = {"time": 5 * number if timed else None, "arrival": 5 * number}
        live.send(price=price, **fields | told.get(number, {}))
    return live.wait(DAY)


def split(prices, number, factor=0.25):
    return np.concatenate([prices[:number], factor * prices[number:]])


def assert_same(live, clean):
    np.testing.assert_allclose(live.returns, clean.returns, rtol=1e-9, atol=1e-14)
    np.testing.assert_allclose(live.measures, clean.measures, rtol=1e-6)
    assert live.rejects == clean.rejects and len(clean.returns) > 10


@pytest.mark.parametrize("options", SETTINGS)
@pytest.mark.parametrize("numbers", [[0], [96], [101], [107], [100, 103]])
def test_told_splits_and_rolls_give_the_clean_series(options, numbers):
    prices = CLEAN
    for number in numbers:
        prices = split(prices, number, 0.3)
    told = {number: {"adjust": 0.3} for number in numbers}
    assert_same(send(prices, told, options), send(CLEAN, {}, options))


@pytest.mark.parametrize("options", SETTINGS)
@pytest.mark.parametrize("number", [96, 107])
@pytest.mark.parametrize(
    ("factor", "ahead"),
    [(math.nan, 0), (-1, 0), (1, 3 * DAY), (1, 900), (100, 0)],
    ids=["nan", "negative", "far ahead", "ahead", "wild"],
)
def test_an_adjust_outlives_its_rejected_entry(options, number, factor, ahead):
    prices, told = CLEAN.copy(), {"time": 5 * number + ahead}
    prices[number] *= factor
    live = send(split(prices, number), {number: {**told, "adjust": 0.25}}, options)
    assert_same(live, send(prices, {number: told}, options))
    assert len(live.rejects) == (factor != 100 or "wild_prints" in options)


@pytest.mark.parametrize("options", SETTINGS)
def test_and_so_it_does_without_times(options):
    prices = CLEAN.copy()
    prices[100] = 0
    live = send(split(prices, 100), {100: {"adjust": 0.25}}, options, timed=False)
    assert_same(live, send(prices, {}, options, timed=False))


@pytest.mark.parametrize("options", SETTINGS[2:])
@pytest.mark.parametrize("number", [100, 101, 102])
@pytest.mark.parametrize("length", [3, 100], ids=["wild", "crash"])
def test_a_split_among_prices_on_hold(options, number, length):
    prices = CLEAN.copy()
    prices[100 : 100 + length] /= 2
    live = send(split(prices, number), {number: {"adjust": 0.25}}, options)
    assert_same(live, send(prices, {}, options))


@pytest.mark.parametrize("bar", [None, "1m"])
@pytest.mark.parametrize("first_price", [25, 0])
def test_an_adjust_that_is_sent_again_counts_once(bar, first_price):
    live = Live(bar=bar).send(0, 100).send(60, first_price, adjust=0.25).send(60, 25, adjust=0.25)
    live.send(120, 25).send(180, 25).send(60, 25, 180, adjust=0.25).send(240, 25)
    assert live.wait(DAY).returns == [0] * 4


@pytest.mark.parametrize(("bar", "time"), [(None, 120), (None, -DAY), ("1m", -DAY)])
def test_an_adjust_with_a_time_that_is_taken_counts_if_the_price_shows_it(bar, time):
    live = Live(bar=bar).send(0, 100).send(60, 100).send(120, 100).send(time, 25, 121, adjust=0.25)
    assert live.send(180, 26).wait(DAY).returns == pytest.approx([0, 0, math.log(1.04)])
    assert len(live.rejects) == 1


def test_an_adjust_on_a_tick_that_missed_its_bar_goes_to_the_next():
    live = Live(bar="1m").send(0, 100).send(70, 100).send(125, 25).send(110, 25, 126, adjust=0.25)
    assert (live.wait(DAY).returns, live.rejects) == ([0, 0], [(3, "late_time")])


def test_a_late_tick_from_before_a_split_closes_its_own_bar():
    live = Live(bar="1m", differences=True).send(0, 100).send(120.5, 27, adjust=0.25)
    assert live.send(119, 104, 121).wait(DAY).returns == [4, 1]


@pytest.mark.parametrize("adjust", [0, -4, math.inf, 1e13])
def test_an_unusable_adjust_is_rejected_with_its_price(adjust):
    series, rejects = from_file(file_rows([1, 5, 1], adjust=[math.nan, adjust, math.nan]))
    assert series.returns.tolist() == [0] and [number for number, _ in rejects] == [1]


@pytest.mark.parametrize("options", [{}, {"bar": "1d"}, {"differences": True}])
@pytest.mark.parametrize("run", [1, 2, 3])
@pytest.mark.parametrize("factor", [0.01, 1.5, 100])
def test_a_run_of_closes_in_the_wrong_unit_is_dropped(options, run, factor):
    days, wild = T0 + DAY * np.arange(COUNT), np.arange(100, 100 + run)
    prices = CLEAN.copy()
    prices[wild] *= factor
    series, rejects = from_file(file_rows(prices, days), wild_prints=10, **options)
    clean, _ = from_file(file_rows(np.delete(CLEAN, wild), np.delete(days, wild)), **options)
    assert rejects == [(number, "wild_print") for number in wild]
    assert series.returns.tolist() == clean.returns.tolist()


@pytest.mark.parametrize(("factor", "wait"), [(0.8, 1), (0.25, 3)])
def test_a_true_crash_waits_one_close_and_a_vast_one_three(factor, wait):
    prices = split(CLEAN, 100, factor)
    assert len(send(prices[: 100 + wait], {}, {"wild_prints": 10}).returns) == 99
    returns = send(prices[: 101 + wait], {}, {"wild_prints": 10}).returns
    assert returns == pytest.approx(np.diff(np.log(prices[: 101 + wait])))
