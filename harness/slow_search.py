"""The search done the slow and obvious way, in float64, with nothing from the engine.

A model is `v = w + c @ e`, where the rows of `e` are smoothed past squares. Every segment is fitted
on a dense grid of proportions, and `best_fit` polishes with scipy from several starts.
"""

import itertools
import math
from functools import cache

import numpy as np
from scipy.optimize import minimize
from scipy.signal import lfilter

LENGTHS = [10]
while LENGTHS[-1] < 571:
    LENGTHS.append(max(LENGTHS[-1] + 1, math.floor(1.25 * LENGTHS[-1])))

BETAS = np.concatenate([np.arange(0, 0.8, 0.05), np.arange(0.8, 0.9801, 0.01)])


def terms(model, y):
    """The past squares that drive each variance, with a last column for the next return."""
    start = np.mean(y[:10] ** 2)
    if model == "gjr":
        return np.array([np.r_[start / 2, y**2 * side] for side in (y > 0, y < 0)])
    lags = {"constant": 1, "arch": 1, "garch": 1, "arch2": 2, "arch3": 3}[model]
    return np.array([np.r_[[start] * lag, y**2][: len(y) + 1] for lag in range(1, lags + 1)])


def smooth(x, beta):
    return lfilter([1 - beta], [1, -beta], x, zi=beta * x[:, :1])[0]


def variances(model, y, omega, alpha=(0.0,), beta=0.0, gamma=0.0):
    """The variance of each return, and of the next, under published parameters."""
    alpha = np.atleast_1d(alpha)
    weights = np.r_[alpha, alpha + gamma] if model == "gjr" else alpha
    return (omega + weights @ smooth(terms(model, y), beta)) / (1 - beta)


def log_likelihood(y, v):
    return -0.5 * np.sum(np.log(v) + y**2 / v)


def _directions(model):
    if model == "gjr":
        return [np.array([2 - share, share]) for share in np.linspace(0, 2, 9)]
    count = {"arch2": 2, "arch3": 3}.get(model, 1)
    parts = 16 if count == 2 else 8
    cuts = itertools.product(range(parts + 1), repeat=count)
    return [np.array(cut) / parts for cut in cuts if sum(cut) == parts]


def _shapes(model, y, length):
    """Rows `1 + g e` over the newest returns, each with its largest scale and its parameters."""
    if model == "constant":
        return np.ones((1, length)), np.array([np.inf]), [(0.0, np.zeros(1))]
    gains = np.r_[0, np.geomspace(1e-2, 1e3, 70), 1e4, 1e5] / np.mean(y[-length:] ** 2)
    x = terms(model, y)
    rows, labels = [], []
    for beta in BETAS if model in ("garch", "gjr") else [0.0]:
        e = smooth(x, beta)[:, -length - 1 : -1]
        for direction in _directions(model):
            rows.append(1 + np.outer(gains, direction @ e))
            labels += [(beta, gain * direction) for gain in gains]
    with np.errstate(divide="ignore"):
        return np.vstack(rows), np.tile(1 / gains, len(rows)), labels


def statistics(model, y):
    """Yields 2T for steps 1, 2, ..., as far as the history allows."""
    lengths = [m for m in LENGTHS if m <= len(y)]
    shapes, caps, _ = _shapes(model, y, lengths[-1])
    # Row n has the sums over the newest n returns.
    ratios, logs = np.zeros((2, lengths[-1] + 1, len(shapes)))
    np.cumsum((y[-lengths[-1] :] ** 2 / shapes).T[::-1], axis=0, out=ratios[1:])
    np.cumsum(np.log(shapes).T[::-1], axis=0, out=logs[1:])

    def fitted(near, far):
        """Either end may be an array of ends."""
        a, b = ratios[far] - ratios[near], logs[far] - logs[near]
        count = np.asarray(far - near)[..., None]
        w = np.clip(a / count, 1e-300, caps)
        return -0.5 * np.min(count * np.log(w) + b + a / w, axis=-1)

    edges = [8, *lengths]
    for first, end, length in zip(edges, edges[1:], edges[2:], strict=False):
        splits = np.arange(first, end)
        yield 2 * (np.max(fitted(0, splits) + fitted(splits, length)) - fitted(0, length))


def best_fit(model, y, length, starts=4):
    """The largest log-likelihood on the newest returns, with its total alpha and its beta."""
    level = np.mean(y[-length:] ** 2)
    if model == "constant":
        return log_likelihood(y[-length:], level), 0.0, 0.0
    y = y[-length - 800 :] / np.sqrt(level)
    x, recent = terms(model, y), y[-length:]
    shapes, caps, labels = _shapes(model, y, length)
    scales = np.minimum(np.mean(recent**2 / shapes, axis=1), caps)[:, None]
    grid = scales * shapes
    order = np.argsort(np.sum(np.log(grid) + recent**2 / grid, axis=1))
    share = 0.5 if model == "gjr" else 1.0

    @cache
    def smoothed(beta):
        return smooth(x, beta)[:, -length - 1 : -1]

    def cost(theta):
        return -log_likelihood(recent, theta[0] + theta[2:] @ smoothed(theta[1]))

    bounds = [(1e-8, None), (0, 0.98 if "g" in model else 0), *[(0, 1 / share)] * len(x)]
    slope = np.r_[0, 0, [-share] * len(x)]
    budget = {"type": "ineq", "fun": lambda theta: 1 + slope @ theta, "jac": lambda _: slope}
    found = []
    for index in order[[0, *np.geomspace(3, len(order) / 4, starts - 1).astype(int)]]:
        beta, gains = labels[index]
        start = np.r_[scales[index], beta, scales[index] * gains]
        end = minimize(cost, start, method="SLSQP", bounds=bounds, constraints=budget, tol=1e-9).x
        found += [theta for theta in (start, end) if budget["fun"](theta) > -1e-6]
    theta = min(found, key=cost)
    alpha = share * theta[2:].sum() * (1 - theta[1])
    return -cost(theta) - length * np.log(level) / 2, alpha, theta[1] if alpha > 1e-9 else 0.0


def selected_length(model, y, lines):
    """The selected interval, under critical `lines` by (alpha, beta)."""
    lengths = [m for m in LENGTHS if m <= len(y)]
    if len(lines) > 1:
        _, alpha, beta = best_fit(model, y, lengths[-1], starts=2)
        lines = {
            (a, b): line for (a, b), line in lines.items() if max(a - alpha, b - beta) < 0.1 - 1e-7
        }
    first, last = np.max(list(lines.values()), axis=0)
    for k, statistic in enumerate(statistics(model, y), start=1):
        place = math.log(LENGTHS[k] / LENGTHS[0]) / math.log(LENGTHS[-1] / LENGTHS[0])
        if statistic > first + (last - first) * place:
            return lengths[k - 1]
    return lengths[-1]
