"""The paper's section 5.2: GARCH(1,1) with breaks in omega.

Its path of omega is only in a figure, so this one follows its words: 500 calm days, some changes,
and 250 calm days nearer to the first level.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.signal import lfilter

from volwatch.records.observations import NO_TIME
from volwatch.settings import validate
from volwatch.tracking.opening import open_bank
from volwatch_engine.models.rolling import rolling_forecasts
from volwatch_engine.search.tables import PAIRS

Floats = NDArray[np.float64]

OMEGA = np.repeat([0.1, 0.4, 0.15, 0.5, 0.15], [500, 80, 70, 100, 250])
DESIGNS = {"low": (0.2, 0.1), "high": (0.2, 0.7)}
LOCAL = ("constant", "arch", "garch")
HORIZONS = tuple(range(1, 11))
PAPERS_CHOICE = {"r": 0.5, "rho": 1.5}  # For local GARCH under the low GARCH effect.
_FIRST = 250  # Errors count from here.
_PAPER = {("constant", 1): 0.094, ("arch", 1): 0.075, ("garch", 1): 0.079}
_PAPER |= {("constant", 10): 0.107, ("arch", 10): 0.108, ("garch", 10): 0.116}


def simulate(alpha: float, beta: float, series: int) -> tuple[Floats, Floats]:
    """Returns and their true variances, with a row for each series."""
    noise = np.random.default_rng(0).standard_normal((series, len(OMEGA)))
    variances = np.full_like(noise, OMEGA[0] / (1 - alpha - beta))
    for t in range(1, len(OMEGA)):
        variances[:, t] = OMEGA[t] + (alpha * noise[:, t - 1] ** 2 + beta) * variances[:, t - 1]
    return noise * np.sqrt(variances), variances


def run(returns: Floats, **settings: Any) -> NDArray[Any]:
    """The engine's results for each series and return."""
    bank = open_bank(validate(settings))
    slots = np.repeat([bank.add() for _ in returns], returns.shape[1])
    none = np.full(returns.size, NO_TIME)
    return bank.update(slots, returns.ravel(), none, none).reshape(returns.shape)


def parametric(returns: Floats) -> Floats:
    """Omega, alpha and beta of one GARCH fit on all of each series."""
    count = returns.shape[1]
    # No search can start before its first interval is full, or go on to a second.
    grid = {"first_length": count, "ratio": 1 + 1 / count, "longest": count + 1}
    return run(returns, model="garch", critical_values="1,1", **grid)["params"][:, -1, :3]


def monthly(errors: Floats) -> Floats:
    """The mean over the last 21 days."""
    return lfilter(np.ones(21) / 21, 1, errors)


def study(series: int) -> Iterator[tuple[str, Any]]:
    """Named tables and figures."""
    rows = [["GARCH effect", "model", "r, rho", "1 day", "paper", "10 days", "paper"]]
    figure = Figure((8, 5), layout="constrained")
    columns = figure.subplots(2, 2, sharex=True).T
    for (design, (alpha, beta)), (above, below) in zip(DESIGNS.items(), columns, strict=True):
        returns, truth = simulate(alpha, beta, series)
        fitted = np.array(
            [rolling_forecasts(y, "garch", len(y), HORIZONS).variances for y in returns]
        )
        errors = {"parametric garch": ("", _errors(fitted, truth))}
        for model in LOCAL:
            (r, rho), results = _tuned(model, returns, truth)
            errors[model] = f"{r:g}, {rho:g}", _errors(results["horizon_variance"], truth)
            days = np.arange(_FIRST, len(OMEGA))
            below.plot(days, np.median(results["interval"][:, _FIRST:], axis=0))
        if design == "low":
            local = run(returns, model="garch", **PAPERS_CHOICE)["params"]
            yield "parameters", _parameters(returns, local, alpha, beta)
        for name, (pair, error) in errors.items():
            rows.append([design, name, pair])
            for days in (1, 10):
                paper = _PAPER.get((name, days), "") if design == "low" else ""
                rows[-1] += f"{error[_FIRST:, :days].mean():.3f}", str(paper)
            style = {"label": f"local {name}"} if pair else {"label": name, "color": "black"}
            above.plot(
                range(_FIRST, len(error)), monthly(np.nan_to_num(error[:, 0]))[_FIRST:], **style
            )
        above.set(title=f"{design} GARCH effect ({alpha}, {beta})", ylabel="error, monthly mean")
        below.set(xlabel="day", ylabel="median interval")
    columns[0, 0].legend(frameon=False)
    yield "Simulations: mean absolute error of the variance", rows
    yield "simulations", figure


def _errors(forecasts: Floats, truth: Floats) -> Floats:
    """The mean absolute error over the series, by day and horizon."""
    days = truth.shape[1] - HORIZONS[-1]
    later = truth[:, np.arange(days)[:, None] + HORIZONS]
    return np.abs(forecasts[:, :days] - later).mean(axis=0)


def _tuned(model: str, returns: Floats, truth: Floats) -> tuple[tuple[float, float], NDArray[Any]]:
    """As in the paper, r and rho are those with the least error one day ahead, in hindsight."""
    runs = ((p, run(returns, model=model, r=p[0], rho=p[1], horizons=HORIZONS)) for p in PAIRS)
    return min(
        runs, key=lambda each: _errors(each[1]["horizon_variance"], truth)[_FIRST:, 0].mean()
    )


def _parameters(returns: Floats, local: Floats, alpha: float, beta: float) -> Figure:
    days = np.arange(_FIRST, len(OMEGA) + 1, 15)
    estimates = {
        "all data": np.stack([parametric(returns[:, :day]) for day in days], axis=1),
        "local": local[:, days - 1],
    }
    truths = {
        "omega": OMEGA[days - 1],
        "alpha": np.full(len(days), alpha),
        "beta": np.full(len(days), beta),
    }
    figure = Figure((8, 4.5), layout="constrained")
    panels = figure.subplots(2, 3, sharex=True, sharey="col")
    for (method, values), row in zip(estimates.items(), panels, strict=True):
        for index, ((name, truth), axes) in enumerate(zip(truths.items(), row, strict=True)):
            low, high = np.quantile(values[..., index], [0.1, 0.9], axis=0)
            axes.fill_between(days, low, high, alpha=0.2, linewidth=0, label="10% to 90%")
            axes.plot(days, np.median(values[..., index], axis=0), label="median")
            axes.plot(days, truth, color="black", linestyle=":", label="truth")
            axes.set(title=f"{name}, {method}", xlabel="day" if method == "local" else "")
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside upper right", ncols=3, frameon=False
    )
    return figure
