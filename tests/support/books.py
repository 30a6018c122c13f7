"""Portfolios of simulated markets, followed as `replay` follows them."""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd

from volwatch.files import read_file
from volwatch.files.schedules import read_schedule
from volwatch.portfolios.files import results_of_portfolios
from volwatch.records.holdings import Holding
from volwatch.returns import returns_of
from volwatch.settings import validate

BOOK = "portfolio:book"


def correlated(count, assets=2, correlation=0.9, seed=0, size=0.01):
    """Log returns with a column for each asset."""
    noise = np.random.default_rng(seed).standard_normal((count, assets + 1))
    return size * (correlation**0.5 * noise[:, :1] + (1 - correlation) ** 0.5 * noise[:, 1:])


def prices_of(returns, times):
    return pd.Series(100 * np.exp(np.cumsum(returns)), times)


def weekdays(count, start="2015-01-05"):
    return pd.bdate_range(start, periods=count, tz="UTC")


def daily_prices(count, names="AB", **options):
    returns = correlated(count, len(names), **options)
    return {
        name: prices_of(own, weekdays(count)) for name, own in zip(names, returns.T, strict=True)
    }


def long_table(prices, column="price"):
    """One row for each value of some series, whose times may be in any zones."""
    parts = (
        pd.DataFrame({"asset": name, "time": own.index.tz_convert("UTC"), column: own.to_numpy()})
        for name, own in prices.items()
    )
    return pd.concat(parts).dropna().sort_values("time", kind="stable")


@dataclass
class Followed:
    """A portfolio's messages."""

    forecasts: list
    events: list

    def __getitem__(self, field):
        return np.array([each.get(field) for each in self.forecasts])

    @property
    def profits(self):
        return pd.Series(self["return"], pd.to_datetime(self["time"]))

    @property
    def volatility(self):
        return pd.Series(self["volatility"].astype(float), pd.to_datetime(self["time"]))

    def warned(self, warning):
        """The places of the forecasts that carry a warning."""
        return [at for at, each in enumerate(self.forecasts) if warning in each.get("warnings", ())]


def follow(prices, positions, schedule=None, column="price", **options):
    """`positions` are a mapping, or a list of pairs of a time and a mapping."""
    settings = validate({"model": "constant", **options})
    holdings = [Holding(positions)]
    if isinstance(positions, list):
        holdings = [Holding(held, pd.Timestamp(time).value) for time, held in positions]
    rows = read_file(long_table(prices, column), settings, lambda note: None)
    announced = read_schedule(schedule, settings, rows.assets, lambda label, note: None)
    (result,) = results_of_portfolios(
        {BOOK: holdings}, returns_of(rows, settings), settings, announced
    )
    return Followed(
        *(list(map(json.loads, each)) for each in (result.forecast_data, result.break_data))
    )
