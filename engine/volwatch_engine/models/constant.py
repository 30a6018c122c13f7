"""The local constant model: `v[t] = omega`. A segment's fit is its mean square."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from volwatch_engine.jit.compiler import kernel
from volwatch_engine.jit.memory import Pointer, Record, doubles, integers, record
from volwatch_engine.jit.simd import (
    load,
    minimum,
    narrow,
    ramp,
    reverse,
    smallest,
    splat32,
    splat64,
    store,
    total,
    where,
)
from volwatch_engine.jit.vector_math import log, running_sum
from volwatch_engine.search.local import EXACT, Model, interval_length
from volwatch_engine.search.window import FLOOR, MARGIN, WINDOW, aligned

_ROUNDING = 2e-4  # For each return, more than float32 can add to a statistic.


def workspace(edges: NDArray[np.int64], capacity: int) -> list[NDArray[Any]]:
    """Room for sums of squares: at index `7 + n`, that of the newest n returns."""
    return [aligned(int(edges[-1]) + MARGIN)]


def prepare(local: Record) -> None:
    y, sums = doubles(record(local.window, WINDOW).newest), doubles(local.work) + 8
    running = splat64(0.0)
    for age in range(0, interval_length(local, local.top), 8):
        x = reverse(load(y, -age - 7))
        running = running_sum(x * x, running)
        store(sums, age, running)


@kernel
def _deviance(squares: float, count: int) -> float:
    variance = max(squares / count, FLOOR)
    return count * math.log(variance) + squares / variance


def statistic(local: Record, k: int, z: float) -> float:
    edges, sums = integers(local.edges), doubles(local.work) + 7
    first, end, length = edges[k], edges[k + 1], edges[k + 2]
    squares = sums[length]
    if z != EXACT and min(sums[first], squares - sums[end]) > FLOOR * length:
        # With no side at the floor, 2T = -sum(n log(side's mean / whole mean)).
        scale = length / squares
        least = splat32(0.0)
        for n in range(first, end, 16):
            low, high = load(sums, n), load(sums, n + 8)
            right = ramp(least) + n
            left = length - right
            newer = narrow(low * scale, high * scale) / right
            older = narrow((squares - low) * scale, (squares - high) * scale) / left
            both = right * log(newer) + left * log(older)
            least = minimum(where(right < end, both, 0.0), least)
        rough = -smallest(least)
        if abs(rough - z) > _ROUNDING * length:
            return rough
    best = math.inf
    for n in range(first, end):
        best = min(best, _deviance(sums[n], n) + _deviance(squares - sums[n], length - n))
    return _deviance(squares, length) - best


@kernel
def _evaluate(local: Record, near: int, far: int, fit: Record) -> None:
    y, count, variance = doubles(record(local.window, WINDOW).newest), far - near, fit.theta[0]
    squares = fourths = splat64(0.0)
    for age in range(near, far, 8):
        x = load(y, -age - 7)
        if age + 8 > far:
            x = where(ramp(x) >= age + 8 - far, x, 0.0)
        x *= x
        squares += x
        fourths += x * x
    ratios = total(squares) / variance
    fit.deviance = count * math.log(variance) + ratios
    fit.gradient[0] = (count - ratios) / variance
    fit.hessian[0] = (2 * ratios - count) / (variance * variance)
    fit.information[0] = count / (variance * variance)
    fit.misfit = total(fourths) / (variance * variance) - 2 * ratios + count
    fit.variance, fit.slope[0] = variance, 1.0


def evaluate(local: Record, near: int, far: int, fit: Record) -> None:
    _evaluate(local, near, far, fit)


def fit(local: Record, k: int, result: Record) -> None:
    length = interval_length(local, k)
    result.theta[0] = max(doubles(local.work)[7 + length] / length, FLOOR)
    _evaluate(local, 0, length, result)


def forecast(local: Record, fit: Record, steps: int, path: Pointer) -> None:
    fit.params[0] = fit.variance * record(local.window, WINDOW).level
    fit.alpha = fit.beta = 0.0
    for step in range(steps):
        path[step] = fit.variance


MODEL = Model(
    orders=(0, 0, 0),
    lower=(FLOOR,),
    upper=(math.inf,),
    workspace=workspace,
    prepare=prepare,
    statistic=statistic,
    fit=fit,
    evaluate=evaluate,
    forecast=forecast,
)
