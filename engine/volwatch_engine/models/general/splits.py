"""The general path's statistic, from a pool of candidate parameters.

Running sums give a candidate's deviance on any segment. The pool holds the model's guesses, and for
one step the fits of its outermost splits, which are good candidates for the splits between.
"""

import math

import numpy as np

from volwatch_engine.jit.compiler import kernel
from volwatch_engine.jit.memory import (
    Pointer,
    Record,
    assign,
    doubles,
    integers,
    pointer,
    record,
    stack_record,
)
from volwatch_engine.jit.simd import load, reverse, splat64, store
from volwatch_engine.jit.vector_math import log, lowest, running_sum
from volwatch_engine.models.general.work import WORK, call_trace
from volwatch_engine.search.local import (
    EXACT,
    FIT,
    MAX_PARAMETERS,
    call_evaluate,
    interval_length,
    whole,
)
from volwatch_engine.search.newton import maximise
from volwatch_engine.search.window import FLOOR, WINDOW

_RIVAL = 2.0  # A family is climbed when its best guess is this close to the best, in deviance.
_MARGIN = 3.0  # How much candidates may overstate the deviance of a split's two sides.
_LEAD = 1.0  # The same, between one split and another.
_TIE = 1e-6  # Deviances this close differ by rounding, which must not choose between them.
_SPLITS = 3  # The most splits of a step that are refined.


def prepare(local: Record) -> None:
    work, window = record(local.work, WORK), record(local.window, WINDOW)
    # A climb along a flat ridge magnifies the last bits, which depend on the returns' unit.
    for age in range(window.history):
        doubles(work.newest)[-age] = np.float32(doubles(window.newest)[-age])
    for candidate in range(work.guesses):
        _add_up(local, work, candidate, interval_length(local, local.top))


def fit(local: Record, k: int, result: Record) -> None:
    work, length = record(local.work, WORK), interval_length(local, k)
    _best_fit(local, work, work.guesses, 0, length, _RIVAL, result)
    if k in (0, local.top):
        # Lags and signs can trade places along a ridge with several peaks. The longest fit is
        # the most published, and the others build on the shortest, so these try every variant.
        first = _best_guess(work, 0, length) // work.variants * work.variants
        for candidate in range(first, first + work.variants):
            _climb(local, doubles(work.thetas) + candidate * MAX_PARAMETERS, 0, length, result)
    if k:
        _climb(local, pointer(whole(local, k - 1).theta), 0, length, result)


def statistic(local: Record, k: int, z: float) -> float:
    work, edges = record(local.work, WORK), integers(local.edges)
    first, count, length = edges[k], edges[k + 1] - edges[k], edges[k + 2]
    scores, side = doubles(work.scores), stack_record(FIT)
    deviance, pool = whole(local, k).deviance, work.guesses
    for step in range(max(k - 2, 0), k + 1):
        pool = _admit(local, work, pool, whole(local, step), length)
    for n in range(first, first + count, max((count - 1) // 2 if count > 8 else count - 1, 1)):
        # One guess is enough here, and after the first split its neighbour's fit is.
        _best_fit(local, work, pool, n, length, 0.0 if n == first else -1.0, side)
        pool = _admit(local, work, pool, side, length)
    for index in range(count):
        left = right = math.inf
        for candidate in range(pool):
            left = min(left, _deviance(work, candidate, first + index, length))
            right = min(right, _deviance(work, candidate, 0, first + index))
        scores[index] = left + right
    best = 0.0
    for _ in range(min(_SPLITS, count)):
        pick = lowest(scores, count)
        if deviance - scores[pick] + (_LEAD if best else _MARGIN) < max(z, best):
            break
        scores[pick] = math.inf
        value = deviance
        for near, far in ((0, first + pick), (first + pick, length)):
            _best_fit(local, work, pool, near, far, _RIVAL, side)
            value -= side.deviance
        best = max(best, value)
        if z != EXACT and best > z:
            break
    return best


@kernel
def _admit(local: Record, work: Record, pool: int, found: Record, length: int) -> int:
    """Add a fit to a pool of this size, and return the new size."""
    for i in range(MAX_PARAMETERS):
        doubles(work.thetas)[pool * MAX_PARAMETERS + i] = pointer(found.theta)[i]
    _add_up(local, work, pool, length)
    return pool + 1


@kernel
def _add_up(local: Record, work: Record, candidate: int, length: int) -> None:
    window, variances = record(local.window, WINDOW), doubles(work.variances)
    y, theta = doubles(work.newest), doubles(work.thetas) + candidate * MAX_PARAMETERS
    call_trace(work.trace, (theta, y, length, window.history, variances))
    start = candidate * work.stride + 8
    ratios = logs = splat64(0.0)
    for age in range(0, length, 8):
        x, v = reverse(load(y, -age - 7)), load(variances, age)
        ratios, logs = running_sum(x * x / v, ratios), running_sum(log(v), logs)
        store(doubles(work.ratios), start + age, ratios)
        store(doubles(work.logs), start + age, logs)


@kernel
def _deviance(work: Record, candidate: int, near: int, far: int) -> float:
    start = candidate * work.stride + 7
    ratios, logs = doubles(work.ratios) + start, doubles(work.logs) + start
    return ratios[far] - ratios[near] + logs[far] - logs[near]


@kernel
def _promise(work: Record, candidate: int, near: int, far: int) -> float:
    """A candidate's deviance if its variances had the best scale, which a climb finds at once."""
    start, count = candidate * work.stride + 7, far - near
    ratios, logs = doubles(work.ratios) + start, doubles(work.logs) + start
    scale = max((ratios[far] - ratios[near]) / count, FLOOR)
    return count * (math.log(scale) + 1.0) + logs[far] - logs[near]


@kernel
def _best_guess(work: Record, near: int, far: int, begin: int = 0, end: int = 0) -> int:
    """The most promising of all guesses, or of those from `begin` to `end`."""
    leader, least = begin, math.inf
    for candidate in range(begin, end or work.guesses):
        value = _promise(work, candidate, near, far)
        if value < least - _TIE:
            leader, least = candidate, value
    return leader


@kernel
def _best_fit(
    local: Record, work: Record, pool: int, near: int, far: int, rival: float, result: Record
) -> None:
    """Climb from each family's best guess within `rival` of the best, and from the best fit."""
    ends, thetas = integers(work.family_ends), doubles(work.thetas)
    result.deviance = math.inf
    if rival >= 0.0:
        enough = _promise(work, _best_guess(work, near, far), near, far) + rival
        for family in range(work.families):
            leader = _best_guess(work, near, far, ends[family - 1] if family else 0, ends[family])
            if _promise(work, leader, near, far) <= enough:
                _climb(local, thetas + leader * MAX_PARAMETERS, near, far, result)
    if pool > work.guesses:
        leader = work.guesses
        for candidate in range(leader + 1, pool):
            if _deviance(work, candidate, near, far) < _deviance(work, leader, near, far) - _TIE:
                leader = candidate
        _climb(local, thetas + leader * MAX_PARAMETERS, near, far, result)


@kernel
def _climb(local: Record, start: Pointer, near: int, far: int, result: Record) -> None:
    trial = stack_record(FIT)
    for i in range(MAX_PARAMETERS):
        pointer(trial.theta)[i] = start[i]
    maximise(local, near, far, trial)
    # The optimiser holds the budget by a penalty, which a huge return can overpower.
    theta, budget, spent = pointer(trial.theta), pointer(local.budget), 0.0
    for i in range(MAX_PARAMETERS):
        spent += budget[i] * theta[i]
    if spent > 1.0:
        for i in range(MAX_PARAMETERS):
            theta[i] /= spent if budget[i] else 1.0
        call_evaluate(local.evaluate, (local, near, far, trial))
    if trial.deviance < result.deviance - _TIE:
        assign(result, trial)
