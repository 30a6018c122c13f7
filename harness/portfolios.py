"""A portfolio's forecasts on panels of daily returns, against two covariance forecasters."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from harness.accuracy import FIT_LENGTH, qlike
from volwatch.backtest.walk import EWMA_DECAY
from volwatch.files import read_file
from volwatch.portfolios.files import follow_books
from volwatch.portfolios.learner import Rows
from volwatch.records.holdings import Holding
from volwatch.returns import returns_of
from volwatch.returns.rows import Series
from volwatch.settings import Settings
from volwatch_engine.models.rolling import rolling_forecasts

Floats = NDArray[np.float64]

LEVEL = Settings().risk_levels.index(0.99)  # The place of the 99% VaR in a row.

# The (a, b) among which DCC's likelihood chooses.
_DCC = np.array(
    [(a, total - a) for a in (0.005, 0.01, 0.02, 0.04) for total in (0.95, 0.98, 0.995)]
)


class Score(NamedTuple):
    """The rivals' mean QLIKE less ours, and the shares of days beyond our 99% VaR."""

    riskmetrics: float
    dcc: float
    hits: float
    short_hits: float


class Market:
    """A panel's file. `gains` has the money that one unit in each asset made on each day."""

    def __init__(self, path: Path, days: int | None = None) -> None:
        self.settings, self.series = _read(path)
        table = _table(self.series)[:days]
        is_log = self.series[table.columns[0]].is_log
        self.gains = np.expm1(table) if is_log else table

    def follow(self, weights: Floats) -> Rows:
        """The portfolio's forecast after each day, as `replay` makes it.

        Each row of `weights` is held from its day's close, and the first on its own day too.
        """
        times = self.gains.index.to_numpy("M8[ns]").view(np.int64)
        traded = np.flatnonzero(np.diff(weights, axis=0).any(axis=1)) + 1
        holdings = [Holding(self._positions(weights[0]))]
        holdings += [Holding(self._positions(weights[day]), int(times[day])) for day in traded]
        series = {asset: _within(self.series[asset], times) for asset in self.gains}
        ((_, made),) = follow_books({"portfolio:book": holdings}, series, self.settings)
        assert made.times.tolist() == times.tolist()
        np.testing.assert_allclose(made.rows["last_return"], self.profits(weights), atol=1e-12)
        return made.rows

    def profits(self, weights: Floats) -> Floats:
        """What each day made, worked out apart from the portfolio."""
        return (np.vstack([weights[:1], weights[:-1]]) * self.gains.to_numpy()).sum(axis=1)

    def constant_books(self, random: int) -> list[Floats]:
        """Equal weights, and then some long and short ones."""
        days, assets = self.gains.shape
        return [np.tile(each, (days, 1)) for each in weights_for(assets, random).T]

    def changing_book(self) -> Floats:
        """Long and short weights, drawn afresh for each day that is scored."""
        drawn = np.random.default_rng(self.gains.shape[1]).standard_normal(self.gains.shape)
        drawn[: FIT_LENGTH - 1] = drawn[0]
        return drawn / abs(drawn).sum(axis=1, keepdims=True)

    def _positions(self, weights: Floats) -> dict[str, float]:
        return dict(zip(self.gains.columns, weights.tolist(), strict=True))


def panel(path: Path) -> pd.DataFrame:
    """A file's returns, from the day by which the assets of its first half have all begun."""
    return _table(_read(path)[1])


def _read(path: Path) -> tuple[Settings, dict[str, Series]]:
    settings = Settings(values="return") if "returns" in path.stem else Settings()
    return settings, returns_of(read_file(str(path), settings), settings)


def _table(series: dict[str, Series]) -> pd.DataFrame:
    columns = {
        asset: pd.Series(each.returns, pd.to_datetime(each.times)) for asset, each in series.items()
    }
    table = pd.DataFrame(columns).sort_index()
    table = table.loc[:, table.iloc[: len(table) // 2].notna().any()]
    return table.loc[table.apply(pd.Series.first_valid_index).max() :].fillna(0.0)


def _within(series: Series, times: NDArray[np.int64]) -> Series:
    kept = np.isin(series.times, times)
    columns = ("times", "returns", "measures", "given_times")
    return series._replace(**{name: getattr(series, name)[kept] for name in columns})


def weights_for(assets: int, random: int) -> Floats:
    """A column of equal weights, and then seeded columns of long and short ones."""
    drawn = np.random.default_rng(assets).standard_normal((assets, random))
    return np.column_stack([np.full(assets, 1 / assets), drawn / abs(drawn).sum(axis=0)])


def riskmetrics_covariances(returns: Floats) -> Iterator[tuple[int, Floats]]:
    """Each day, and the fading mean of the returns' products after it."""
    sums = np.zeros((returns.shape[1],) * 2)
    for day, own in enumerate(returns):
        sums = EWMA_DECAY * sums + (1 - EWMA_DECAY) * np.outer(own, own)
        yield day, sums / (1 - EWMA_DECAY ** (day + 1))


def dcc_covariances(returns: Floats) -> Iterator[tuple[int, Floats]]:
    """Each day from the 51st, and the matrix after it, by Engle's dynamic conditional correlation.

    Each GARCH is refitted daily on 500 returns. The correlations' target is their mean so far, and
    their two parameters have the best composite likelihood so far, over neighbouring pairs.
    """
    variances = [
        rolling_forecasts(each, "garch", FIT_LENGTH, [1]).variances[:, 0] for each in returns.T
    ]
    deviations = np.sqrt(np.column_stack(variances))
    count, assets = returns.shape
    a, b = _DCC.T[:, :, None, None]
    target, losses = np.eye(assets), np.zeros(len(_DCC))
    quasi = np.tile(target, (len(_DCC), 1, 1))
    for seen, day in enumerate(range(50, count), 2):
        # Unclipped, one bad print would rule the rival's correlations.
        shocks = np.clip(returns[day] / deviations[day - 1], -10, 10)
        scales = np.sqrt(np.diagonal(quasi, axis1=1, axis2=2))
        rho = np.diagonal(quasi, 1, axis1=1, axis2=2) / (scales[:, 1:] * scales[:, :-1])
        squares = shocks[1:] ** 2 + shocks[:-1] ** 2 - 2 * rho * shocks[1:] * shocks[:-1]
        losses += (np.log(1 - rho**2) + squares / (1 - rho**2)).sum(axis=1)
        products = np.outer(shocks, shocks)
        target = target + (products - target) / seen
        quasi = (1 - a - b) * target + a * products + b * quasi
        best = quasi[losses.argmin()]
        scales = deviations[day] / np.sqrt(best.diagonal())
        yield day, best * np.outer(scales, scales)


def scores(market: Market, books: list[Floats]) -> list[Score]:
    """The score of each book, from the 501st day on. The rivals forecast the same positions."""
    gains, weights, found = market.gains.to_numpy(), np.stack(books, axis=2), []
    rivals = np.full((len(books), 2, len(gains)), np.nan)
    for rival, covariances in enumerate((riskmetrics_covariances, dcc_covariances)):
        for day, matrix in covariances(gains):
            rivals[:, rival, day] = (weights[day] * (matrix @ weights[day])).sum(axis=0)
    for book, (riskmetrics, dcc) in zip(books, rivals, strict=True):
        profits, ours = market.profits(book), market.follow(book)
        loss = qlike(ours["variance"], profits, 1)
        found.append(
            Score(
                qlike(riskmetrics, profits, 1) - loss,
                qlike(dcc, profits, 1) - loss,
                hit_rate(-profits, ours["var"][:, LEVEL]),
                hit_rate(profits, ours["short_var"][:, LEVEL]),
            )
        )
    return found


def hit_rate(losses: Floats, var: Floats, steps: int = 1) -> float:
    """How often the sum of the next losses is beyond the VaR, once the window is full."""
    sums = np.convolve(losses[FIT_LENGTH:], np.ones(steps), "valid")
    return float(np.mean(sums > var[FIT_LENGTH - 1 : -steps]))


def crisis_breaks(market: Market) -> list[list[str]]:
    """The days of an equal-weight portfolio's breaks, in autumn 2008 and in spring 2020."""
    (equal,) = market.constant_books(0)
    days = market.gains.index[market.follow(equal)["change"]["direction"] != 0].strftime("%F")
    crises = (("2008-09", "2008-10"), ("2020-02", "2020-03"))
    return [[day for day in days if day[:7] in months] for months in crises]
