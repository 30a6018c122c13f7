"""Every local model against the truth, the `arch` package, and the slow twin."""

import math

import numpy as np
import pytest
from arch import arch_model

from harness.slow_general import GENERAL, SlowGeneral, deviance_terms, variances
from tests.support.series import garch_returns
from volwatch import Tracker
from volwatch_engine.models import LOCAL_MODELS

# Omega, then the alphas, betas and gammas; and how near 9,000 returns must come to the latter.
TRUTHS = {
    "constant": (2.5, [], [], [], 0),
    "arch": (2.0, [0.3], [], [], 0.04),
    "arch2": (2.0, [0.15, 0.3], [], [], 0.04),
    "arch3": (2.0, [0.25, 0.1, 0.2], [], [], 0.04),
    "garch": (0.3, [0.12], [0.8], [], 0.04),
    "gjr": (0.3, [0.05], [0.8], [0.15], 0.04),
    "garch12": (0.3, [0.25], [0.2, 0.45], [], 0.1),
    "garch21": (0.3, [0.08, 0.2], [0.62], [], 0.05),
    "garch22": (0.3, [0.2, 0.1], [0.1, 0.5], [], 0.1),
    "egarch": (0.1, [0.25], [0.92], [-0.1], 0.04),
    "qgarch": (0.3, [0.12], [0.8], [-0.25], 0.06),
}


def simulate(model, count, seed=0):
    omega, alphas, betas, gammas, _ = TRUTHS[model]
    y, v = [0.0] * 3, [3.0] * 3
    for z in np.random.default_rng(seed).standard_normal(count).tolist():
        if model == "egarch":
            last = y[-1] / math.sqrt(v[-1])
            news = alphas[0] * (abs(last) - math.sqrt(2 / math.pi)) + gammas[0] * last
            v.append(math.exp(omega + news + betas[0] * math.log(v[-1])))
        else:
            news = y[-1] if model == "qgarch" else min(y[-1], 0) ** 2
            variance = omega + sum(gammas) * news
            variance += sum(alpha * y[-1 - lag] ** 2 for lag, alpha in enumerate(alphas))
            v.append(variance + sum(beta * v[-1 - lag] for lag, beta in enumerate(betas)))
        y.append(z * math.sqrt(v[-1]))
    return np.array(y[3:])


def fit_all(model, y):
    """The forecast from one fit: the first interval is the whole series."""
    grid = {"first_length": len(y), "ratio": 1 + 1 / len(y), "longest": len(y) + 1}
    tracker = Tracker(model, critical_values="1,1", horizons=range(1, 11), **grid)
    tracker.update_many(y[:-1])
    return tracker.update(y[-1])


def flat(params):
    return [params.omega, *params.alpha, *params.beta, *(params.gamma or ())]


@pytest.mark.parametrize("model", LOCAL_MODELS)
def test_known_parameters_are_recovered(model):
    omega, alphas, betas, gammas, tolerance = TRUTHS[model]
    found = flat(fit_all(model, simulate(model, 9000)).params)
    assert found[0] == pytest.approx(omega, rel=0.3 if betas else 0.08)
    assert found[1:] == pytest.approx([*alphas, *betas, *gammas], abs=tolerance)


@pytest.mark.parametrize("model", [name for name in LOCAL_MODELS if name != "qgarch"])
def test_fits_and_forecasts_agree_with_the_arch_package(model):
    y = simulate(model, 5000, seed=1)
    _, alphas, betas, gammas, _ = TRUTHS[model]
    kind = {"constant": "Constant", "egarch": "EGARCH"}.get(model, "GARCH")
    theirs = arch_model(y, mean="Zero", vol=kind, p=len(alphas), o=len(gammas), q=len(betas))
    forecast = fit_all(model, y)
    params = forecast.params
    ours = [params.omega, *params.alpha, *(params.gamma or ()), *params.beta]
    best, fixed = theirs.fit(disp="off"), theirs.fix(ours)
    # The two start their recursions differently, which moves the maximum a little.
    assert ours == pytest.approx(best.params.to_numpy(), abs=0.015)
    assert fixed.loglikelihood > best.loglikelihood - 0.1
    drawn = {
        "method": "simulation",
        "simulations": 40_000,
        "rng": np.random.default_rng(0).standard_normal,
    }
    path = fixed.forecast(horizon=10, **drawn if model == "egarch" else {}).variance.to_numpy()[-1]
    steps = [horizon.variance for horizon in forecast.horizons.values()]
    assert steps[0] == pytest.approx(path[0], rel=1e-4)
    assert steps == pytest.approx(path, rel=0.01 if model == "egarch" else 1e-4)


@pytest.mark.slow
def test_qgarch_forecasts_decay_as_garch_does():
    y = simulate("qgarch", 2000)
    forecast = fit_all("qgarch", y)
    omega, alpha, beta, _ = params = flat(forecast.params)
    expected = [variances("qgarch", y, params)[-1]]
    for _ in range(9):
        expected.append(omega + (alpha + beta) * expected[-1])
    assert [each.variance for each in forecast.horizons.values()] == pytest.approx(expected, 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("model", GENERAL)
def test_the_general_search_agrees_with_its_slow_twin(model):
    z, selections, shortfalls = 8.0, [], []
    for seed in range(4):
        y = garch_returns(70, seed=seed)
        y[-16 - 3 * seed :] *= 1 + seed
        tracker = Tracker(model, longest=41, critical_values=(z, z))
        tracker.update_many(y[:-1])
        forecast, slow = tracker.update(y[-1]), SlowGeneral(model, y, longest=41)
        selections.append((forecast.interval, slow.selected_length(z)))
        deviance = deviance_terms(model, y, flat(forecast.params))[: forecast.interval].sum()
        shortfalls.append(deviance - slow.deviance(0, forecast.interval))
    assert sum(ours == theirs for ours, theirs in selections) >= 3, selections
    assert len({ours for ours, _ in selections}) > 1
    assert sorted(shortfalls)[-2] < 0.1


@pytest.mark.parametrize("model", GENERAL)
def test_a_wild_print_leaves_distant_forecasts_bounded(model):
    y = np.random.default_rng(0).standard_normal(160)
    y[150] = 1e9
    distant = Tracker(model, horizons=[250]).update_many(y).variance_250[9:]
    assert ((distant > 0) & (distant <= 1.001e18)).all()


@pytest.mark.parametrize("model", GENERAL)
def test_units_do_not_steer_a_climb_along_a_ridge(model):
    pegged = np.round(0.6 * np.random.default_rng(0).standard_normal(150))
    plain, scaled = (Tracker(model).update_many(pegged * unit) for unit in (1, 3e-5))
    assert (plain.interval == scaled.interval).all()
    np.testing.assert_allclose(scaled.variance, plain.variance * 9e-10, rtol=1e-9)
