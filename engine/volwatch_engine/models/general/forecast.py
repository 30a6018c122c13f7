"""A general model's expected variances, several steps ahead, for Gaussian innovations."""

import math
from collections.abc import Callable

import numpy as np

from volwatch_engine.jit.compiler import formula
from volwatch_engine.jit.memory import Pointer, Record, doubles, pointer, record, stack
from volwatch_engine.models.general.dynamics import Dynamics, variance_of
from volwatch_engine.models.general.work import WORK, call_trace
from volwatch_engine.search.local import interval_length
from volwatch_engine.search.window import FLOOR, WINDOW

_HALF = 24
_COUNT = 2 * _HALF


def _quadrature() -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights for a standard normal, in two halves since recursions may bend at 0."""
    nodes, weights = np.polynomial.legendre.leggauss(_HALF)
    nodes = 4 * (nodes + 1)
    weights = weights * np.exp(-(nodes**2) / 2)
    return np.r_[-nodes, nodes], np.r_[weights, weights] / (2 * weights.sum())


_NODES, _WEIGHTS = _quadrature()


@formula
def _ceiling(local: Record) -> float:
    """The largest square in the longest interval. An exponential model can overshoot it wildly."""
    y, ceiling = doubles(record(local.window, WINDOW).newest), 1.0
    for age in range(interval_length(local, local.top)):
        ceiling = max(ceiling, y[-age] * y[-age])
    return ceiling


def forecaster(dynamics: Dynamics) -> Callable[..., None]:
    """The routine `forecast`.

    The mean of x goes through the recursion, which is exact if that is linear in x and in squares.
    In a logarithmic model each future innovation also spreads x, which raises the mean of `exp(x)`.
    """
    recursion, gradient, published = dynamics.recursion, dynamics.gradient, dynamics.published
    size, logarithmic, (alphas, betas, _) = (
        len(dynamics.lower),
        dynamics.logarithmic,
        dynamics.orders,
    )

    def forecast(local: Record, fit: Record, steps: int, path: Pointer) -> None:
        window, theta = record(local.window, WINDOW), pointer(fit.theta)
        y, params = doubles(window.newest), pointer(fit.params)
        for index, value in enumerate(published(theta, window.level)):
            params[index] = value
        fit.alpha = fit.beta = 0.0
        for index in range(alphas):
            fit.alpha += params[1 + index]
        for index in range(betas):
            fit.beta += params[1 + alphas + index]

        ceiling, outcomes = _ceiling(local), stack(_COUNT)
        call_trace(record(local.work, WORK).trace, (theta, y, 1, window.history, outcomes))
        x1, x2 = fit.variance, outcomes[0]
        if logarithmic:
            x1, x2 = math.log(x1), math.log(x2)
        path[0] = min(max(fit.variance, FLOOR), ceiling)
        memory, fading, spread = gradient(theta, 0.0, 0.0, x1, x2)[size], 1.0, 0.0
        for step in range(1, steps):
            newer = math.sqrt(variance_of(x1, logarithmic))
            older, mean = math.sqrt(variance_of(x2, logarithmic)), 0.0
            for node in range(_COUNT):
                y2 = y[0] if step == 1 else older * _NODES[node]
                outcomes[node] = recursion(theta, newer * _NODES[node], y2, x1, x2)
                mean += _WEIGHTS[node] * outcomes[node]
            if logarithmic:
                factor = 0.0
                for node in range(_COUNT):
                    factor += _WEIGHTS[node] * math.exp(fading * (outcomes[node] - mean))
                fading, spread = fading * memory, spread + math.log(factor)
            x1, x2 = mean, x1
            path[step] = min(max(variance_of(mean + spread, logarithmic), FLOOR), ceiling)

    return dynamics.own(forecast)
