"""Losses and tests for a walk. These structs are what `--format json` prints."""

from collections.abc import Callable, Mapping
from statistics import median

import numpy as np
from msgspec import Struct
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from volwatch.backtest import har, significance
from volwatch.backtest.kinds import kinds_of
from volwatch.backtest.significance import Verdict
from volwatch.backtest.walk import ROLLING_WINDOW, SIDES, Floats, Walk
from volwatch.records.times import format_times
from volwatch.settings.analysis import Analysis

FEWEST_SCORED = 20

# Each takes the forecast and the realised variance per return.
LOSSES: dict[str, Callable[[Floats, Floats], Floats]] = {
    "qlike": lambda forecast, realised: np.log(forecast) + realised / forecast,
    "mse": lambda forecast, realised: (forecast - realised) ** 2,
    "mae": lambda forecast, realised: np.abs(forecast - realised),
}


class Loss(Struct):
    """A mean loss. For a baseline, the test of the model's loss minus this one."""

    mean: float
    diebold_mariano: Verdict | None


class Coverage(Struct):
    """How often, and how evenly, losses were beyond the value at risk."""

    hits: int
    rate: float
    kupiec: Verdict
    independence: Verdict
    conditional_coverage: Verdict


class SideCoverage(Struct):
    """How often one side's losses over a horizon were beyond the value at risk."""

    scored: int
    hits: int
    rate: float
    kupiec: Verdict  # allowing for the overlap of the sums


class BothSides(Struct):
    """How often returns were beyond either side's value at risk."""

    long_hits: int
    short_hits: int
    rate: float
    kupiec: Verdict  # of the two together


class KindScores(Struct):
    """How well the model forecast one kind of return, a step ahead."""

    scored: int
    square_over_variance: float  # the mean; 1 is right
    risk: dict[float, BothSides]  # by level


class Scores(Struct):
    """One asset's results. A horizon too long for its returns is left out."""

    asset: str
    returns: int
    scored: int
    first_scored: str | None
    last_scored: str | None
    breaks: int
    shocks: int
    horizons: dict[int, dict[str, dict[str, Loss]]]  # by horizon, forecaster and loss
    risk: dict[float, dict[str, Coverage]]  # by level and forecaster
    short_risk: dict[float, dict[str, Coverage]]
    # By horizon, level, forecaster and side.
    horizon_risk: dict[int, dict[float, dict[str, dict[str, SideCoverage]]]]
    warnings: dict[str, int]  # how many forecasts carried each code
    baselines_left_out: list[str]
    kinds: dict[str, KindScores] = {}


class Standing(Struct):
    """The model against one baseline, over the assets."""

    assets: int
    wins: int
    median_qlike_difference: float


class Results(Struct):
    """A whole backtest. `skipped` gives the reason for each asset that has no scores."""

    v: int
    model: str
    assets: list[Scores]
    skipped: dict[str, str]
    summary: dict[int, dict[str, Standing]]  # by horizon and baseline
    verdict: list[str] = []


def default_burn_in(count: int) -> int:
    """How many of `count` returns go unscored: the rolling window, or half of a short history."""
    return min(ROLLING_WINDOW, count // 2)


def scored_rows(walk: Walk, burn_in: int | None) -> NDArray[np.int64]:
    """The rows whose forecasts count: the same for all, and each with a next return.

    Besides the burn-in, rows are left out while any forecaster has no variance, as when every
    return so far was zero.
    """
    return _shared(_variances(walk), _after_burn_in(walk, burn_in))[1]


def score(walk: Walk, rows: NDArray[np.int64], settings: Analysis) -> Scores:
    """Score the forecasts made at `rows`."""
    names = [name for name, values in _variances(walk).items() if (values[rows] > 0).all()]
    levels = settings.risk_levels
    horizons, horizon_risk = {}, {1: _horizon_risk(walk, names, rows, 1, levels)}
    for column, horizon in enumerate(settings.horizons):
        totals = {name: walk.forecasts[name].total_variance[:, column] for name in names}
        totals, complete = _shared(totals, rows[rows + horizon < len(walk.returns)])
        if len(complete) >= FEWEST_SCORED:
            horizons[horizon] = _losses(walk.returns, totals, complete, horizon)
            horizon_risk[horizon] = _horizon_risk(walk, list(totals), complete, horizon, levels)
    long_risk, short_risk = (
        {
            level: {name: _coverage(hits(walk, name, rows, column, side), level) for name in names}
            for column, level in enumerate(levels)
        }
        for side in SIDES
    )
    first, last = format_times(walk.times[rows[[0, -1]] + 1])
    shocks = sum(event.kind == "shock" for event in walk.events)
    return Scores(
        asset=walk.asset,
        returns=len(walk.returns),
        scored=len(rows),
        first_scored=first,
        last_scored=last,
        breaks=len(walk.events) - shocks,
        shocks=shocks,
        horizons=horizons,
        risk=long_risk,
        short_risk=short_risk,
        horizon_risk=horizon_risk,
        warnings=dict(walk.warnings.most_common()),
        baselines_left_out=[name for name in walk.forecasts if name not in names],
        kinds={
            kind: _kind_scores(walk, before, settings)
            for kind, before in kinds_of(walk, rows).items()
        },
    )


def hits(
    walk: Walk,
    name: str,
    rows: NDArray[np.int64],
    column: int,
    side: str = "long",
    horizon: int = 1,
) -> NDArray[np.bool_]:
    """Whether the returns after each row summed to a loss beyond a forecaster's value at risk."""
    losses = SIDES[side] * _sums_after(walk.returns, rows, horizon)
    at_horizon = walk.forecasts[name].sided_risk[:, walk.risk_horizons.index(horizon)]
    return losses > at_horizon[rows, list(SIDES).index(side), column]


def summarise(model: str, assets: list[Scores], skipped: dict[str, str]) -> Results:
    """Put the assets' scores together."""
    differences: dict[int, dict[str, list[float]]] = {}
    for scores in assets:
        for horizon, losses in scores.horizons.items():
            for name in list(losses)[1:]:
                difference = losses[model]["qlike"].mean - losses[name]["qlike"].mean
                differences.setdefault(horizon, {}).setdefault(name, []).append(difference)
    summary = {
        horizon: {
            name: Standing(len(each), sum(difference < 0 for difference in each), median(each))
            for name, each in baselines.items()
        }
        for horizon, baselines in differences.items()
    }
    return Results(1, model, assets, skipped, summary)


def _shared(
    variances: Mapping[str, Floats], rows: NDArray[np.int64]
) -> tuple[dict[str, Floats], NDArray[np.int64]]:
    """The forecasters to compare, and those of `rows` at which each has a forecast.

    HAR needs measures, which may start late or stop. It is left out if it would cost the others
    half of their rows, or leave too few.
    """
    kept = {}
    for name, values in variances.items():
        usable = rows[values[rows] > 0]
        if name not in har.MODELS or len(usable) >= max(len(rows) / 2, FEWEST_SCORED):
            kept[name], rows = values, usable
    return kept, rows


def _variances(walk: Walk) -> dict[str, Floats]:
    return {name: each.variance for name, each in walk.forecasts.items()}


def _after_burn_in(walk: Walk, burn_in: int | None) -> NDArray[np.int64]:
    count = len(walk.returns)
    unscored = default_burn_in(count) if burn_in is None else min(burn_in, count)
    return np.arange(max(unscored - 1, 0), count - 1)


def _sums_after(values: Floats, rows: NDArray[np.int64], horizon: int) -> Floats:
    if horizon == 1:
        return values[rows + 1]
    # Differences of a running sum would lose every digit after one huge return.
    return sliding_window_view(values, horizon).sum(axis=1)[rows + 1]


def _losses(
    returns: Floats, totals: Mapping[str, Floats], rows: NDArray[np.int64], horizon: int
) -> dict[str, dict[str, Loss]]:
    realised = _sums_after(returns**2, rows, horizon) / horizon
    results: dict[str, dict[str, Loss]] = {name: {} for name in totals}
    for kind, loss in LOSSES.items():
        series = [loss(total[rows] / horizon, realised) for total in totals.values()]
        for name, values in zip(totals, series, strict=True):
            test = significance.diebold_mariano(series[0] - values, horizon)
            results[name][kind] = Loss(float(values.mean()), test)
    return results


def _horizon_risk(
    walk: Walk, names: list[str], rows: NDArray[np.int64], horizon: int, levels: tuple[float, ...]
) -> dict[float, dict[str, dict[str, SideCoverage]]]:
    def coverage(name: str, column: int, side: str) -> SideCoverage:
        exceeded = hits(walk, name, rows, column, side, horizon)
        test = significance.kupiec(exceeded, 1 - levels[column], horizon)
        return SideCoverage(len(rows), int(exceeded.sum()), float(exceeded.mean()), test)

    return {
        level: {name: {side: coverage(name, column, side) for side in SIDES} for name in names}
        for column, level in enumerate(levels)
    }


def _kind_scores(walk: Walk, rows: NDArray[np.int64], settings: Analysis) -> KindScores:
    risk = {}
    for column, level in enumerate(settings.risk_levels):
        long, short = (hits(walk, settings.model, rows, column, side) for side in SIDES)
        risk[level] = BothSides(
            long_hits=int(long.sum()),
            short_hits=int(short.sum()),
            rate=float((long | short).mean()),
            kupiec=significance.kupiec(long | short, 2 * (1 - level)),
        )
    ratios = walk.returns[rows + 1] ** 2 / walk.own.variance[rows]
    return KindScores(scored=len(rows), square_over_variance=float(ratios.mean()), risk=risk)


def _coverage(exceeded: NDArray[np.bool_], level: float) -> Coverage:
    return Coverage(
        int(exceeded.sum()),
        float(exceeded.mean()),
        significance.kupiec(exceeded, 1 - level),
        significance.independence(exceeded),
        significance.conditional_coverage(exceeded, 1 - level),
    )
