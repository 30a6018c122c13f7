import numpy as np
import pytest

from benchmarks import reproduce_markets, reproduce_simulations
from tests.support.needs import market_data


def test_the_dax_errors_are_the_papers():
    path = market_data("series/dax.csv")
    _, inside, errors = reproduce_markets.errors(path, *reproduce_markets.EARLY_DAX)
    ours = [errors[model][inside].mean() for model in ("constant", "arch", "garch")]
    assert ours == pytest.approx([0.829, 0.844, 0.869], rel=0.04)


def test_breaks_in_omega_drive_beta_towards_one_unless_the_fit_is_local():
    returns, _ = reproduce_simulations.simulate(alpha=0.2, beta=0.1, series=40)
    before, after = (
        np.median(reproduce_simulations.parametric(returns[:, :end])[:, 2]) for end in (500, 1000)
    )
    local = reproduce_simulations.run(returns, model="garch")["params"][:, -1, 2]
    assert before < 0.3
    assert after > 0.8
    assert np.median(local) < 0.4
