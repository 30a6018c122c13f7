"""A covariance matrix from a table of returns and each asset's forecast. It keeps no state.

Returns are divided by a quick estimate of their volatility. The correlation of what is left is
shrunk, since the matrix will be inverted, and is then scaled by the forecasts.
"""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

WINDOW = 512  # The periods that count.
_VOLATILITY_RATES = {0.07: 0.75, 0.01: 0.25}  # Of moving means of squares, with their shares.
_HALF_LIVES = {6: 0.15, 30: 0.30, 200: 0.55}  # Of the correlation's weights, with their shares.
_USUAL_LEVEL_RATE = 1 - 0.5 ** (1 / 60)
_LARGEST_SHOCK = 4.0
_POOLED = 0.5  # How far an asset's unusual volatility is moved towards that of its like.
_MOST_POOLING = np.log(2)  # So a variance is at most halved or doubled.
_CROWDED = 0.36  # Assets for each effective period, as with 45 assets and a full window.
_SUMMED = 5  # The periods within which one market catches up with another.
_FEW_PERIODS = 3  # What a guess counts for, beside a new asset's own returns.
_RIDGE = 1e-6
_DEAD = 1e-8  # The variance of an asset that never moves, as a share of the median asset's.


def covariance_of(returns: Floats, variances: Floats, steps: int = 1) -> Floats:
    """The covariance of the sums of the next `steps` returns: symmetric and positive definite.

    Parameters
    ----------
    returns
        A row for each period, oldest first, and a column for each asset, with NaN for no return.
    variances
        Each asset's forecast of the variance of that sum, or NaN if it has none yet.
    """
    returns = returns[-WINDOW:]
    given = ~np.isnan(returns)
    returns = np.where(given, returns, 0.0)
    variances = _completed(variances, returns, given, steps)
    weights = _weights(len(returns))

    levels = _variance_paths(returns, given)
    likeness = _correlation(_shocks(returns, levels), given, weights) ** 2
    pooling = _pooling(levels, given, likeness)
    shocks = _shocks(returns, levels * pooling)
    correlation = _correlation(shocks, given, weights)
    crowding = len(variances) * float(weights @ weights)
    if steps > 1 and (share := _lagging(shocks, weights, steps)):
        sums = shocks.cumsum(axis=0)
        sums[_SUMMED:] = sums[_SUMMED:] - sums[:-_SUMMED]
        correlation += share * (_correlation(sums, given, weights) - correlation)

    deviations = np.sqrt(variances * pooling[-1])
    matrix = _shrunk(correlation, crowding) * np.outer(deviations, deviations)
    return (matrix + matrix.T) / 2


def _completed(variances: Floats, returns: Floats, given: NDArray[np.bool_], steps: int) -> Floats:
    """Positive variances. One that is unknown is from the asset's few returns and the others'."""
    squares, counts = steps * (returns**2).sum(axis=0), given.sum(axis=0)
    known = np.where(np.isnan(variances), squares / np.maximum(counts, 1), variances)
    typical = np.median(known[known > 0]) if (known > 0).any() else _DEAD
    guesses = (squares + _FEW_PERIODS * typical) / (counts + _FEW_PERIODS)
    variances = np.where(np.isnan(variances), guesses, variances)
    return np.maximum(np.where(variances > 0, variances, _DEAD * typical), 1e-280)


def _weights(count: int) -> Floats:
    ages = np.arange(count)[::-1]
    decays = {life: 0.5 ** (ages / life) for life in _HALF_LIVES}
    return np.sum([_HALF_LIVES[life] * each / each.sum() for life, each in decays.items()], axis=0)


def _moving_mean(values: Floats, counted: NDArray[np.bool_], rate: float) -> Floats:
    """The exponential mean of the counted values up to each row; 0 before the first."""
    weights = counted * (1 - rate) ** -np.arange(len(values))[:, None]
    return (weights * values).cumsum(axis=0) / np.maximum(weights.cumsum(axis=0), 1)


def _variance_paths(returns: Floats, given: NDArray[np.bool_]) -> Floats:
    """Each asset's variance before each period, and after the last.

    Its first few are drawn towards the mean square of all its returns.
    """
    squares = returns**2
    means = (
        _moving_mean(squares, given, rate) * share for rate, share in _VOLATILITY_RATES.items()
    )
    start = np.zeros((1, returns.shape[1]))
    paths, seen = (np.concatenate([start, x]) for x in (sum(means), given.cumsum(axis=0)))
    overall = squares.sum(axis=0) / np.maximum(seen[-1], 1)
    paths += np.exp(-seen / _FEW_PERIODS) * (overall - paths)
    return np.maximum(paths, np.maximum(_DEAD * overall, 1e-280))


def _shocks(returns: Floats, levels: Floats) -> Floats:
    return (returns / np.sqrt(levels[:-1])).clip(-_LARGEST_SHOCK, _LARGEST_SHOCK)


def _pooling(levels: Floats, given: NDArray[np.bool_], likeness: Floats) -> Floats:
    """The factors that move each variance towards what the asset's like make of the times."""
    logs = np.log(levels)
    begun = np.concatenate([np.zeros_like(given[:1]), np.logical_or.accumulate(given)])
    unusual = (logs - _moving_mean(logs, begun, _USUAL_LEVEL_RATE)) * begun
    shared = (unusual @ likeness) / np.maximum(begun @ likeness, 1e-300)
    return np.exp((_POOLED * (shared - unusual) * begun).clip(-_MOST_POOLING, _MOST_POOLING))


def _correlation(shocks: Floats, given: NDArray[np.bool_], weights: Floats) -> Floats:
    """The weighted correlation about zero. It has no negative eigenvalue."""
    unlisted = ~np.logical_or.accumulate(given)
    unexplained = np.zeros(shocks.shape[1])
    if unlisted[0].any():
        proxies, slopes = _proxies(shocks, ~unlisted, weights)
        shocks = np.where(unlisted, slopes * shocks[:, proxies], shocks)
        unexplained = (1 - slopes**2) * (weights @ (unlisted * shocks[:, proxies] ** 2))
    scaled = shocks * np.sqrt(weights)[:, None]
    products = scaled.T @ scaled
    products[np.diag_indices_from(products)] += unexplained
    return _with_unit_diagonal(products)


def _proxies(
    shocks: Floats, listed: NDArray[np.bool_], weights: Floats
) -> tuple[NDArray[np.intp], Floats]:
    """For each asset, the oldest one that is most like it, and their correlation since it began.

    That one stands in for it before then. Zeros would make a new asset look like no other.
    """
    counts = listed.sum(axis=0)
    oldest = np.flatnonzero(counts >= 0.9 * counts.max())
    products = (shocks.T * weights) @ shocks[:, oldest]
    squares = (weights @ shocks**2)[:, None] * ((listed.T * weights) @ shocks[:, oldest] ** 2)
    correlations = products / np.sqrt(np.maximum(squares, 1e-300))
    correlations[oldest, np.arange(len(oldest))] = 0
    best = abs(correlations).argmax(axis=1)
    slopes = correlations[np.arange(len(best)), best]
    # The best of many by luck alone is about this large, squared.
    luck = 2 * np.log(len(oldest) + 1) * (1 - slopes**2) / np.maximum(counts - 2, 1e-9)
    return oldest[best], np.sign(slopes) * np.sqrt(np.maximum(slopes**2 - luck, 0))


def _lagging(shocks: Floats, weights: Floats, steps: int) -> float:
    """How far to go towards the correlation of sums, as when markets close at different hours.

    That is the share of the lag-one cross terms' t-statistics, squared, that is not noise.
    """
    later, earlier = shocks[1:] * weights[1:, None], shocks[:-1]
    products, noise = later.T @ earlier, (later**2).T @ earlier**2
    np.fill_diagonal(noise, 0)
    if not (noise > 0).any():
        return 0.0
    strength = float(np.mean(products[noise > 0] ** 2 / noise[noise > 0]))
    reach = min((1 - 1 / steps) / (1 - 1 / _SUMMED), 1)
    return reach * (1 - 1 / max(strength, 1))


def _shrunk(correlation: Floats, crowding: float) -> Floats:
    """Add to each variance a part of what the other assets leave unexplained of it.

    So a true hedge stays one, as it would not under a plain ridge. `crowding` is the number of
    assets for each effective period. In a crowd, most eigenvalues are noise, so the matrix is first
    moved towards its principal components that stand out.
    """
    count = len(correlation)
    if crowding > _CROWDED:
        values, vectors = np.linalg.eigh(correlation)
        strong = values > (1 + np.sqrt(crowding)) ** 2
        target = (vectors[:, strong] * values[strong]) @ vectors[:, strong].T
        np.fill_diagonal(target, 1)
        correlation = target + _CROWDED / crowding * (correlation - target)
    correlation = correlation + _RIDGE * np.eye(count)
    unexplained = 1 / np.linalg.inv(correlation).diagonal()
    return _with_unit_diagonal(correlation + np.diag(min(crowding, _CROWDED) * unexplained))


def _with_unit_diagonal(matrix: Floats) -> Floats:
    """An asset that has not moved is left uncorrelated."""
    deviations = np.sqrt(np.maximum(matrix.diagonal(), 1e-280))
    matrix = matrix / np.outer(deviations, deviations)
    np.fill_diagonal(matrix, 1)
    return matrix
