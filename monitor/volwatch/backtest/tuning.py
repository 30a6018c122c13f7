"""Choose r and rho by the error of past forecasts, as in the paper's section 3.4."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from msgspec import Struct

from volwatch.backtest.scores import FEWEST_SCORED, LOSSES, default_burn_in
from volwatch.backtest.significance import diebold_mariano
from volwatch.backtest.walk import Floats
from volwatch.records.errors import InputError
from volwatch.returns import Series
from volwatch.settings.analysis import Analysis
from volwatch.tracking.critical_values import table_of
from volwatch.tracking.opening import grid_of, open_bank
from volwatch.tracking.timing import run_series
from volwatch_engine.bank.bank import Bank
from volwatch_engine.bank.spec import local_models
from volwatch_engine.bank.threads import cores

_CHUNK = 500


class Candidate(Struct):
    """The mean loss of one r and rho, and the p-value of its difference from the least."""

    r: float
    rho: float
    loss: float
    p_value: float | None


class Tuner:
    """Forecasts under every `(r, rho)` that has critical values, and keeps the losses.

    A loss is QLIKE, or `|square - variance| ** power`. Variances are divided by the asset's mean
    square, so that units do not matter and no asset drowns the others.
    """

    def __init__(self, settings: Analysis, power: float | None) -> None:
        grid = grid_of(settings)
        tables = [
            table_of(settings, name, grid, whole=True) for name in local_models(settings.model)
        ]
        self.pairs = [pair for pair in tables[0].pairs if all(pair in t.pairs for t in tables)]
        if len(self.pairs) < 2:
            raise InputError(
                f"{settings.critical_values} leaves no choice of r and rho; "
                "make it again with `volwatch calibrate --table`"
            )
        self._settings, self._power = settings, power
        self._banks = [
            open_bank(settings.model_copy(update={"r": r, "rho": rho}), threads=1)
            for r, rho in self.pairs
        ]
        self._losses: list[Floats] = []

    def add(self, series: Series, advance: Callable[[int], None]) -> int:
        """Score one asset after a burn-in. Returns how many forecasts count: 0 if too few."""
        variances, returns = self._forecast(series, advance)
        horizons = np.array(self._settings.horizons)
        rows = np.flatnonzero((variances > 0).all(axis=(0, 2)))
        rows = rows[rows + 1 >= default_burn_in(len(returns))]
        rows = rows[rows + horizons[-1] < len(returns)]
        if len(rows) < FEWEST_SCORED:
            return 0
        level = np.mean(returns**2)
        forecast, realised = (
            variances[:, rows] / level,
            returns[rows[:, None] + horizons] ** 2 / level,
        )
        if self._power is None:
            losses = LOSSES["qlike"](forecast, realised)
        else:
            losses = np.abs(forecast - realised) ** self._power
        self._losses.append(losses.mean(axis=2))
        return len(rows)

    def ranking(self) -> list[Candidate]:
        """The best first. A tie goes to the defaults."""
        losses = np.concatenate(self._losses, axis=1)
        means = losses.mean(axis=1)
        order = sorted(range(len(means)), key=lambda i: (means[i], self.pairs[i] != (1, 1)))
        ranking = []
        for i in order:
            test = diebold_mariano(losses[i] - losses[order[0]], self._settings.horizons[-1])
            ranking.append(
                Candidate(*self.pairs[i], float(means[i]), test.p_value if test else None)
            )
        return ranking

    def _forecast(self, series: Series, advance: Callable[[int], None]) -> tuple[Floats, Floats]:
        """Variances by pair, return and horizon, and the returns as published."""
        returns = series.returns
        variances = np.empty((len(self.pairs), len(returns), len(self._settings.horizons)))
        published = np.empty(len(returns))
        slots = [bank.add() for bank in self._banks]

        def run(bank: Bank, slot: int, part: slice) -> Floats:
            rows = run_series(bank, slot, series, part, self._settings.timezone)
            published[part] = rows["last_return"]  # The same from every bank.
            return rows["horizon_variance"]

        with ThreadPoolExecutor(cores()) as pool:
            for start in range(0, len(returns), _CHUNK):
                part = slice(start, start + _CHUNK)
                variances[:, part] = list(pool.map(run, self._banks, slots, [part] * len(slots)))
                advance(len(returns[part]))
        for bank, slot in zip(self._banks, slots, strict=True):
            bank.remove(slot)
        return variances, published
