"""Each return is checked against the value at risk that was published before it."""

import copy

import numpy as np
import pytest

from tests.support.entries import T0, Store, entry
from tests.support.sessions import STOCK, published, trading
from volwatch import Tracker
from volwatch.settings import validate
from volwatch.tracking.pipeline import Pipeline

FAT = np.random.default_rng(0).standard_t(3, 1500) / 100


def highest_passed(returns, columns, levels):
    found = np.full(len(returns), np.nan)
    for level in sorted(levels):
        falls, rises = columns[f"var_{level}"][:-1], columns[f"short_var_{level}"][:-1]
        found[1:][(-returns[1:] > falls) | (returns[1:] > rises)] = level
    return found


def is_warned(history):
    return np.char.find(history.warnings, "var_exceeded") >= 0


@pytest.mark.parametrize("levels", [(0.95, 0.99), (0.9,), (0.995, 0.8, 0.975)], ids=str)
@pytest.mark.parametrize("model", ["constant", "blend"])
def test_beyond_var_is_the_highest_level_that_was_passed(model, levels):
    history = Tracker(model, risk_levels=levels).update_many(FAT)
    np.testing.assert_equal(history.beyond_var, highest_passed(FAT, history.to_dict(), levels))
    for side in (FAT < 0, FAT > 0):
        assert set(levels) <= set(history.beyond_var[side])


def test_a_night_is_set_against_the_forecast_at_the_close():
    market = trading(STOCK, weeks=4)
    market.returns[market.closes] *= np.resize([0.5, 1, 4, 0.2], market.closes.sum())
    found = published(market, gaps="keep")
    expected = highest_passed(market.returns, vars(found), (0.95, 0.99))
    np.testing.assert_equal(found.beyond_var, expected)
    assert 0 < np.isfinite(expected[market.closes]).sum() < 10


def restarted(settings_at_each_start):
    """The forecasts of `FAT`'s first returns, with a restart after every seven."""
    store, forecasts = Store(), []
    for number, settings in enumerate(settings_at_each_start):
        pipeline = Pipeline(validate({"model": "constant", **settings}))
        assert pipeline.restore("s", store.hashes) == {}
        places = range(7 * number, 7 * number + 7)
        results = pipeline.process({"s": [entry(T0 + n, asset="A", ret=FAT[n]) for n in places]})
        store.commit(results)
        forecasts += results["s"].forecasts
    return forecasts


def test_a_restart_changes_nothing():
    levels = {"risk_levels": (0.6, 0.9)}
    found = np.array([each.beyond_var for each in restarted([levels] * 30)], float)
    np.testing.assert_equal(found, Tracker("constant", **levels).update_many(FAT[:210]).beyond_var)
    assert np.isfinite(found[::7]).sum() > 10


def test_after_a_restart_with_other_levels_only_those_are_named():
    forecasts = restarted([{"risk_levels": (0.6, 0.7)}, {"risk_levels": (0.99, 0.999)}] * 15)
    passed = [each for each in forecasts[20:] if each.beyond_var is not None]
    assert all(str(each.beyond_var) in each.risk for each in passed)
    assert sum(each.beyond_var > 0.9 for each in passed) <= 6 < len(passed)


def passing(is_hit, sign, count, **settings):
    """Which of `count` returns are warned of, if after 500 others some just pass a 99% VaR."""
    twin, tracker = Tracker("constant"), Tracker("constant", **settings)
    random, updates, last = np.random.default_rng(1), [], None
    for number in range(-500, count):
        value = np.clip(random.normal(0, 0.01), -0.015, 0.015)
        if number >= 0 and is_hit(number):
            risk = last.risk["0.99"]
            value = 1.01 * (risk.short_var if sign(number) > 0 else -risk.var)
        last = twin.update(value)
        updates.append("var_exceeded" in (tracker.update(value).warnings or ()))
        tracker = copy.deepcopy(tracker) if number == 100 else tracker
    return np.flatnonzero(updates[500:]).tolist()


@pytest.mark.parametrize("levels", [(0.95, 0.99), (0.9,)], ids=str)
@pytest.mark.parametrize("side", [-1, 1])
def test_the_warning_stands_while_ten_of_250_returns_passed_one_side(side, levels):
    warned = passing(lambda n: n < 200 and n % 20 == 0, lambda n: side, 300, risk_levels=levels)
    assert warned == list(range(180, 250))


def test_nine_on_each_side_are_no_warning():
    assert passing(lambda n: n < 180 and n % 10 == 0, lambda n: n % 20 - 5, 300) == []


@pytest.mark.parametrize("sign", [lambda n: -1, lambda n: 1], ids=["falls", "rises"])
def test_one_in_six_is_warned_of_within_100_returns(sign):
    assert passing(lambda n: n % 6 == 5, sign, 100)[0] == 59


@pytest.mark.parametrize("side", ["long", "short"])
def test_the_default_model_warns_within_100_returns_that_pass_one_time_in_six(side):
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
