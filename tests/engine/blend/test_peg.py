"""The floor under a deep calm that has jumped."""

import numpy as np
import pytest

from volwatch import Tracker

FREE, JUMP = 1000, 1300  # Returns before the calm, and before its jump.


def forecasts(calm, jump=0.0):
    """Of returns whose volatility falls from 1 to `calm`, with one of so many calm deviations."""
    returns = np.random.default_rng(0).standard_normal(4500)
    returns[FREE:] *= calm
    returns[JUMP] = jump * calm
    return Tracker(horizons=[1, 10], members=True).update_many(returns).to_dict()


def without_floor(columns):
    names = [key.removeprefix("weight_") for key in columns if key.startswith("weight_")]
    return sum(columns[f"weight_{name}"] * columns[f"variance_{name}"] for name in names)


@pytest.mark.parametrize(("calm", "jump"), [(0.02, 0), (0.02, 4), (0.5, 10)])
def test_there_is_none_without_both_a_deep_calm_and_a_jump(calm, jump):
    columns = forecasts(calm, jump)
    np.testing.assert_allclose(columns["variance"], without_floor(columns), rtol=1e-9)
    assert np.median(columns["volatility"][JUMP + 100 :]) == pytest.approx(calm, rel=0.15)


def test_a_jump_puts_a_floor_under_every_horizon_which_fades_and_is_never_learned():
    columns = forecasts(0.02, 10)
    later = JUMP + 100
    assert columns["volatility"][JUMP - 1] == pytest.approx(0.02, rel=0.3)
    assert 0.12 < columns["volatility"][later] < 0.2
    assert columns["total_variance_10"][later] == pytest.approx(10 * columns["variance"][later])
    assert columns["band_low"][later] < columns["volatility"][later] < columns["band_high"][later]
    assert columns["var_0.99"][later] > 2 * columns["volatility"][later]
    assert np.median(without_floor(columns)[later:]) ** 0.5 == pytest.approx(0.02, rel=0.15)
    assert columns["volatility"][-1] < columns["volatility"][later] / 3
