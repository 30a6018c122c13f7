"""The forecasts that a backtest scores."""

import numpy as np
import pytest
from arch import arch_model
from scipy.optimize import minimize
from scipy.signal import lfilter

from tests.support.series import garch_returns
from volwatch import Tracker
from volwatch.backtest import walk as walking
from volwatch.records.observations import NO_TIME
from volwatch.returns import Series
from volwatch.settings import Settings

RETURNS = garch_returns(1500)


def walk(returns, **options):
    walker = walking.Walker(Settings(model="constant", **options))
    times = np.full(len(returns), NO_TIME)
    series = Series(times, returns, np.full(len(returns), np.nan), times)
    return walker.walk("X", series, lambda count: None)


def test_the_model_gives_what_a_tracker_gives():
    returns = RETURNS * np.repeat([1, 5], 750)
    result, history = walk(returns), Tracker("constant", asset="X").update_many(returns)
    own = result.forecasts["constant"]
    np.testing.assert_array_equal(own.variance, history.variance)
    np.testing.assert_array_equal(own.total_variance[:, 1], history.total_variance_10)
    assert [event.id for event in result.events] == [event.id for event in history.breaks] != []


def test_nothing_looks_ahead():
    plain, changed = walk(RETURNS), walk(np.append(RETURNS[:700], 9 * RETURNS[700:]))
    for name, forecasts in plain.forecasts.items():
        for field, values in vars(forecasts).items():
            others = getattr(changed.forecasts[name], field)
            np.testing.assert_array_equal(values[:700], others[:700])
            assert not np.array_equal(values[700:], others[700:])


def test_chunks_and_other_horizons_change_nothing(monkeypatch):
    whole = walk(RETURNS)
    monkeypatch.setattr(walking, "_CHUNK", 400)
    for name, forecasts in walk(RETURNS, horizons=[10]).forecasts.items():
        expected = whole.forecasts[name]
        np.testing.assert_allclose(forecasts.variance, expected.variance, rtol=1e-9)
        np.testing.assert_allclose(
            forecasts.total_variance, expected.total_variance[:, 1:], rtol=1e-9
        )


def test_ewma_is_a_weighted_mean_of_squares():
    forecasts = walk(RETURNS).forecasts["ewma"]
    for t in (0, 5, 900):
        expected = np.average(RETURNS[: t + 1] ** 2, weights=0.94 ** np.arange(t, -1, -1))
        assert forecasts.total_variance[t] == pytest.approx([expected, 10 * expected])
        assert forecasts.sided_risk[t, 0, 0, 1] == pytest.approx(2.326348 * expected**0.5)


@pytest.mark.parametrize(("name", "asymmetry"), [("rolling-garch", 0), ("rolling-gjr", 1)])
def test_rolling_fits_agree_with_the_arch_package(name, asymmetry):
    ours, errors = walk(RETURNS).forecasts[name].total_variance, []
    for end in range(500, 1501, 100):
        fit = arch_model(RETURNS[end - 500 : end], mean="Zero", o=asymmetry).fit(disp="off")
        path = fit.forecast(horizon=10).variance.to_numpy()[-1]
        errors.append(np.abs(np.log(ours[end - 1] / [path[0], path.sum()])))
    # arch starts its recursion afresh in each window, which moves a few fits a long way.
    assert np.median(errors) < 0.015


@pytest.mark.parametrize("end", [800, 1300])
def test_a_rolling_fit_is_the_maximum_of_the_likelihood(end):
    returns = RETURNS[:end]

    def variances(omega, gain, loss, beta):
        return lfilter([1], [1, -beta], omega + np.where(returns < 0, loss, gain) * returns**2)

    def cost(params):
        before = variances(*params)[-501:-1]
        return np.sum(np.log(before) + returns[-500:] ** 2 / before)

    best = minimize(cost, [0.05, 0.1, 0.1, 0.8], bounds=[(1e-4, 9), (0, 1), (0, 1), (0, 0.98)])
    ours = walk(returns).forecasts["rolling-gjr"].variance[-1]
    assert ours == pytest.approx(variances(*best.x)[-1], rel=2e-3)
