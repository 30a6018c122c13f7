"""The tests of Diebold and Mariano, of Kupiec, and of Christoffersen."""

import math
from functools import lru_cache

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray
from scipy.special import chdtrc, ndtri, owens_t, stdtr, xlogy


class Verdict(Struct):
    """A test's statistic and p-value."""

    statistic: float
    p_value: float


def diebold_mariano(differences: NDArray[np.float64], horizon: int) -> Verdict | None:
    """Two-sided test that differences in loss have mean zero; None if they do not vary.

    The variance is Newey and West's. To the usual `4 (n / 100)^(2/9)` lags are added three for each
    step by which successive forecasts overlap. The correction for small samples and the Student t
    law are those of Harvey, Leybourne and Newbold.
    """
    count = len(differences)
    width = int(4 * (count / 100) ** (2 / 9)) + 3 * (horizon - 1) + 1
    if width >= count or not np.ptp(differences):
        return None
    scaled = differences / np.abs(differences).max()
    # The squared sums over all windows of this width weigh each lag as Bartlett's kernel does.
    sums = np.cumsum(np.pad(scaled - scaled.mean(), (width, width - 1)))
    variance = np.sum((sums[width:] - sums[:-width]) ** 2) / (count * width)
    correction = (count + 1 - 2 * horizon + horizon * (horizon - 1) / count) / count
    statistic = float(scaled.mean() * math.sqrt(correction * count / variance))
    return Verdict(statistic, float(2 * stdtr(count - 1, -abs(statistic))))


def kupiec(hits: NDArray[np.bool_], rate: float, horizon: int = 1) -> Verdict:
    """Likelihood-ratio test that hits come at this rate.

    Sums of `horizon` returns overlap, so one large move makes a run of hits. The ratio is divided
    by how much those runs inflate the variance of the count, as for a quasi-likelihood.
    """
    count = np.count_nonzero(hits)
    stated = xlogy(count, rate) + xlogy(len(hits) - count, 1 - rate)
    return _chi_square(2 * (_best_likelihood(hits) - stated) / _inflation(hits, rate, horizon), 1)


def independence(hits: NDArray[np.bool_]) -> Verdict:
    """Christoffersen's test that a hit is as likely after a hit as after none."""
    before, after = hits[:-1], hits[1:]
    chained = _best_likelihood(after[before]) + _best_likelihood(after[~before])
    return _chi_square(2 * (chained - _best_likelihood(after)), 1)


def conditional_coverage(hits: NDArray[np.bool_], rate: float) -> Verdict:
    """Christoffersen's joint test of the rate and of independence."""
    return _chi_square(kupiec(hits, rate).statistic + independence(hits).statistic, 2)


def _inflation(hits: NDArray[np.bool_], rate: float, horizon: int) -> float:
    """The variance of the count of hits, over that of independent ones: from 1 to `horizon`.

    A few hits say little about their runs, so it is at least that of Gaussian sums. Fat tails make
    longer runs, which the hits then show.
    """
    if horizon == 1:
        return 1.0
    inflation = _gaussian_inflation(rate, horizon)
    at, share = np.flatnonzero(hits), np.count_nonzero(hits) / len(hits)
    if 0 < share < 1:
        near = np.searchsorted(at, at + horizon) - np.searchsorted(at, at - horizon, "right")
        inflation = max(inflation, (near.mean() - (2 * horizon - 1) * share) / (1 - share))
    return float(min(inflation, horizon))


@lru_cache
def _gaussian_inflation(rate: float, horizon: int) -> float:
    overlaps = 1 - np.arange(1, horizon) / horizon
    both_hit = rate - 2 * owens_t(ndtri(rate), np.sqrt((1 - overlaps) / (1 + overlaps)))
    return float(1 + 2 * np.sum(both_hit - rate**2) / (rate * (1 - rate)))


def _best_likelihood(hits: NDArray[np.bool_]) -> float:
    count = np.count_nonzero(hits)
    return sum(each * math.log(each / len(hits)) for each in (count, len(hits) - count) if each)


def _chi_square(statistic: float, degrees: int) -> Verdict:
    statistic = max(float(statistic), 0.0)
    return Verdict(statistic, float(chdtrc(degrees, statistic)))
