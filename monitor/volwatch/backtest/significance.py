"""The tests of Diebold and Mariano, of Kupiec, and of Christoffersen."""

import math

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray
from scipy.special import chdtrc, stdtr, xlogy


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


def kupiec(hits: NDArray[np.bool_], rate: float) -> Verdict:
    """Likelihood-ratio test that hits come at this rate."""
    stated = xlogy(hits.sum(), rate) + xlogy((~hits).sum(), 1 - rate)
    return _chi_square(2 * (_best_likelihood(hits) - stated), 1)


def independence(hits: NDArray[np.bool_]) -> Verdict:
    """Christoffersen's test that a hit is as likely after a hit as after none."""
    before, after = hits[:-1], hits[1:]
    chained = _best_likelihood(after[before]) + _best_likelihood(after[~before])
    return _chi_square(2 * (chained - _best_likelihood(after)), 1)


def conditional_coverage(hits: NDArray[np.bool_], rate: float) -> Verdict:
    """Christoffersen's joint test of the rate and of independence."""
    return _chi_square(kupiec(hits, rate).statistic + independence(hits).statistic, 2)


def _best_likelihood(hits: NDArray[np.bool_]) -> float:
    counts = np.array([hits.sum(), (~hits).sum()])
    return float(xlogy(counts, counts / max(len(hits), 1)).sum())


def _chi_square(statistic: float, degrees: int) -> Verdict:
    statistic = max(float(statistic), 0.0)
    return Verdict(statistic, float(chdtrc(degrees, statistic)))
