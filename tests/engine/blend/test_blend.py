import numpy as np
import pytest

from tests.support.series import garch_returns
from volwatch import Tracker


def noise(count, seed=0):
    return np.random.default_rng(seed).standard_normal(count)


def members(returns):
    columns = Tracker(members=True).update_many(returns).to_dict()
    names = [name.removeprefix("weight_") for name in columns if name.startswith("weight_")]
    variances, weights = (
        np.array([columns[f"{kind}_{name}"] for name in names]).T for kind in ("variance", "weight")
    )
    return columns, names, variances, weights


def test_weights_follow_exponentiated_gradient_and_give_the_forecast():
    returns = garch_returns(500)
    columns, names, variances, weights = members(returns)
    np.testing.assert_allclose(columns["variance"], np.sum(weights * variances, axis=1), rtol=1e-12)
    assert names[-1] == "har"
    variances, weights = variances[:, :-1], weights[:, :-1] / (1 - weights[:, -1:])
    prior = expected = weights[9]
    for t in range(10, 500):
        blended = expected @ variances[t - 1]
        surprise = min(returns[t] ** 2 / blended, 25) - 1
        rate = 0.025 * (1 + 0.5 / np.sqrt(1 + t / 100))
        expected = expected * np.exp(rate * surprise * np.minimum(variances[t - 1] / blended, 3.5))
        expected = 0.9997 * expected / expected.sum() + 0.0003 * prior
        np.testing.assert_allclose(weights[t], expected, rtol=1e-9)


def test_members_are_the_local_models_and_plain_exponential_means():
    returns = garch_returns(300)
    columns, names, variances, _ = members(returns)
    for name in ("constant", "arch", "garch"):
        alone = Tracker(name).update_many(returns)
        np.testing.assert_allclose(variances[:, names.index(name)], alone.variance, rtol=1e-12)
    np.testing.assert_array_equal(columns["interval"], alone.interval)
    np.testing.assert_array_equal(columns["beta"], alone.beta)

    def mean(values, weight):
        means = [0.0]
        for count, value in enumerate(values, start=1):
            means.append(means[-1] + max(weight, 1 / count) * (value - means[-1]))
        return np.array(means[1:])

    np.testing.assert_allclose(columns["variance_ewma"][9:], mean(returns**2, 0.05)[9:])
    size = np.abs(returns)
    fast = mean(size - returns, 0.17)
    squares = (0.65 * fast + 0.17 * mean(size, 0.02) + 0.18 * mean(size, 0.001)) ** 2
    factor = 1.7
    for t in range(10, 300):
        factor += (min(returns[t] ** 2 / squares[t - 1], 8 * factor) - factor) / (t + 30)
        assert columns["variance_losses"][t] == pytest.approx(factor * squares[t])


@pytest.mark.parametrize("place", [2, 600])
def test_a_wild_print_is_forgotten(place):
    returns = noise(2500)
    returns[place : place + 2] = 1e5, -1e5
    variance = Tracker().update_many(returns).variance
    assert np.median(variance[place + 400 : place + 600]) < 4
    assert 0.7 < np.median(variance[-200:]) < 1.4


@pytest.mark.parametrize("factor", [0.25, 10])
def test_a_lasting_change_is_followed(factor):
    variance = Tracker().update_many(noise(1200) * np.repeat([1, factor], [1000, 200])).variance
    assert 0.6 < np.median(variance[-50:]) / factor**2 < 1.6
