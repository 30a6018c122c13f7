"""Seeded and real return series."""

import numpy as np

from tests.support.needs import market_data


def garch_returns(count, omega=0.05, alpha=0.1, beta=0.85, seed=0):
    noise = np.random.default_rng(seed).standard_normal(count)
    returns = np.empty(count)
    variance = omega / (1 - alpha - beta)
    for t in range(count):
        returns[t] = np.sqrt(variance) * noise[t]
        variance = omega + alpha * returns[t] ** 2 + beta * variance
    return returns


def real_returns(name):
    """The ISO times and log returns of a real series, without its non-positive prices."""
    rows = np.loadtxt(market_data(f"series/{name}.csv"), delimiter=",", skiprows=1, dtype=str)
    rows = rows[rows[:, 1].astype(float) > 0]
    return rows[1:, 0], np.diff(np.log(rows[:, 1].astype(float)))
