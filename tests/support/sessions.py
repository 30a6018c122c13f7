"""Simulated markets whose every return has a known variance, and what is published for them."""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pandas as pd

from tests.support.clocks import DAY, HOUR, MINUTE, SECOND
from tests.support.entries import entry
from volwatch import Tracker
from volwatch.settings import validate
from volwatch.tracking.pipeline import Pipeline

HOURLY = 1e-5  # The variance of an hour of open time.
NIGHT, BREAK = 2 * HOURLY, 0.2 * HOURLY  # And of closures. A weekend has that of a night.
WEEKDAYS = range(5)
# Each weekday's sessions, from Monday, in hours of the day.
STOCK = dict.fromkeys(WEEKDAYS, ((9.5, 16),))
CURRENCY = {6: ((22, 24),), **dict.fromkeys(range(4), ((0, 24),)), 4: ((0, 22),)}
COIN = dict.fromkeys(range(7), ((0, 24),))


@dataclass
class Market:
    """Returns at `times`, with their true `variances`. `closes` marks those across closures."""

    times: np.ndarray
    returns: np.ndarray
    variances: np.ndarray
    closes: np.ndarray

    def __len__(self):
        return len(self.times)

    def __getitem__(self, part):
        return Market(*(column[part] for column in vars(self).values()))

    def place(self, time):
        """That of the first return at or after a time in UTC."""
        return int(np.searchsorted(self.times, pd.Timestamp(time).value))

    def without(self, start, end):
        """The prices after `start` and before `end` are lost, so the next return has their move."""
        first, last = self.place(pd.Timestamp(start) + pd.Timedelta(1)), self.place(end)
        left = self[np.r_[:first, last : len(self)]]
        left.returns[first] = self.returns[first : last + 1].sum()
        left.variances[first] = self.variances[first : last + 1].sum()
        return left

    def scaled(self, factors):
        """With each variance so many times as large."""
        returns = self.returns * np.sqrt(factors)
        return replace(self, returns=returns, variances=self.variances * factors)

    def yearly(self):
        """The true annual volatility, by the last week."""
        last_week = self.times > self.times[-1] - 7 * DAY
        return np.sqrt(self.variances[last_week].sum() * 365.25 / 7)


def trading(hours, step=5 * MINUTE, weeks=8, *, changes=None, zone="UTC", seed=0):
    """A market from Monday 2024-01-01, with a return at the end of each step of its sessions.

    `changes` gives other sessions for a date, and other `hours` from a date on.
    """
    ends = []
    for date in pd.date_range("2024-01-01", periods=7 * weeks):
        sessions = (changes or {}).get(f"{date:%F}")
        if isinstance(sessions, dict):
            hours, sessions = sessions, None
        for opens, closes in hours.get(date.weekday(), ()) if sessions is None else sessions:
            start = (date + pd.Timedelta(hours=opens)).tz_localize(zone).value
            ends.append(start + np.arange(step, round((closes - opens) * HOUR) + 1, step))
    times = np.concatenate(ends)
    closed = np.diff(times, prepend=times[0] - step) - step
    variances = HOURLY * step / HOUR + np.select([closed >= 3 * HOUR, closed > 0], [NIGHT, BREAK])
    return drawn(times, variances, closed > 0, seed)


def drawn(times, variances, closes=None, seed=0):
    """Gaussian returns, but closures move by just their deviation: too few come to average out."""
    noise = np.random.default_rng(seed).standard_normal(len(times))
    closes = np.zeros(len(times), bool) if closes is None else closes
    noise[closes] = np.sign(noise[closes])
    return Market(times, noise * np.sqrt(variances), variances, closes)


def published(market, model="constant", **settings):
    """The columns of a `History`. With a `bar`, the main ones, from prices through the pipeline.

    The constant model is kept to its longest interval, so that its noise hides nothing.
    """
    if model == "constant":
        settings = {"critical_values": (1000, 1000), **settings}
    if not settings.get("bar"):
        settings.pop("bar", None)
        times = market.times.view("datetime64[ns]")
        columns = Tracker(model, **settings).update_many(market.returns, times)
        return SimpleNamespace(**columns.to_dict(), breaks=columns.breaks)
    result = Pipeline(validate({"model": model, **settings})).process({"s": entries(market)})["s"]
    return columns_of(result.forecasts[: len(market)], result.breaks)


def entries(market):
    """Its prices, with one before them, and two after them that close the last bar."""
    step = int(np.diff(market.times).min())
    times = [market.times[0] - step, *market.times, *(market.times[-1] + [step, 2 * step])]
    prices = 100 * np.exp(np.cumsum([0, *market.returns, 0, 0]))
    return [
        entry(int(time // SECOND), asset="A", price=price, time=int(time // SECOND))
        for time, price in zip(times, prices.tolist(), strict=True)
    ]


def columns_of(forecasts, breaks=()):
    def column(read):
        return np.array([read(each) for each in forecasts], float)

    names = ("last_return", "given_return", "variance", "annualised_volatility", "beyond_var")
    return SimpleNamespace(
        **{name: column(lambda each, name=name: getattr(each, name)) for name in names},
        total_variance_10=column(lambda each: each.horizons and each.horizons["10"].total_variance),
        warnings=np.array([" ".join(each.warnings or ()) for each in forecasts]),
        breaks=list(breaks),
    )


def ratios(market, found):
    """For each return, the variance that was forecast for it over the true one."""
    return np.append(np.nan, found.variance[:-1]) / market.variances


def within(values, factor):
    """Whether there are values, and all are within a factor of 1. Otherwise it says which."""
    values = np.atleast_1d(values)
    is_off = ~(np.abs(np.log(values)) < np.log(factor))
    assert len(values) and not is_off.any(), (np.flatnonzero(is_off), values[is_off].round(2))
    return True
