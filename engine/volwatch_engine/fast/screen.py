"""Every split's likelihood under every shape, from two running sums, in float32.

For variances `s * d[t]`, a segment of n returns has the deviance `n log s + B + A / s`, where A is
the sum of `y**2 / d` and B the sum of `log d`. The best scale is `A / n`, within its bounds.
"""

import numpy as np

from volwatch_engine.compiler import kernel
from volwatch_engine.fast.work import BETA, BLOCK, LEAST, MIX, OFFSET, RUN, WORK
from volwatch_engine.memory import Pointer, Record, doubles, floats, integers, record
from volwatch_engine.simd import (
    Lanes,
    load,
    maximum,
    minimum,
    narrow,
    smallest,
    splat32,
    store,
    where,
)
from volwatch_engine.vector_math import log
from volwatch_engine.window import WINDOW

LEFT, RIGHT, WHOLE = range(3)
_START = 10  # The recursion starts from the mean square of this many of the oldest returns.


def prepare(local: Record) -> None:
    work, window = record(local.work, WORK), record(local.window, WINDOW)
    _fill_series(work, doubles(window.newest), window.history)
    for block in range(work.blocks):
        _fill_sums(work, block, integers(local.edges), local.top + 2, local.steps, window.history)


@kernel
def _fill_series(work: Record, y: Pointer, history: int) -> None:
    """Write the squares and the terms. Before the oldest return, terms hold their start value."""
    start = 0.0
    for age in range(max(history - _START, 0), history):
        start += y[-age] * y[-age]
    start /= min(history, _START)
    for index in range(1 + work.terms):
        series = doubles(work.series) + index * work.stride
        lag, gains, losses = 0, 1.0, 1.0
        if index:
            lag, gains, losses = work.lag[index - 1], work.gains[index - 1], work.losses[index - 1]
        for age in range(0, history, 8):
            x = load(y, -age - 7)
            store(series, lag - age - 7, x * x * where(x < 0.0, losses, gains))
        for age in range(history - lag, history + 16, 8):
            store(series, -age - 7, start * (gains + losses) / 2)
        single = floats(work.series32) + index * work.stride
        for age in range(0, history + 1, 16):
            # Denormal numbers are slow, and these are far below the floor.
            both = narrow(load(series, -age - 15), load(series, -age - 7))
            store(single, -age - 15, maximum(both, 1e-15))


@kernel
def _fill_sums(
    work: Record, block: int, edges: Pointer, last: int, steps: int, history: int
) -> None:
    """Run 16 shapes through the window, and keep their sums between the edges up to `last`.

    Sums restart at each edge, so that a huge return costs its neighbours no precision.
    """
    shape = floats(work.shapes) + block * BLOCK
    squares = floats(work.series32)
    x1, x2, x3 = squares + work.stride, squares + 2 * work.stride, squares + 3 * work.stride
    beta, offset = load(shape, BETA), load(shape, OFFSET)
    c1, c2, c3 = load(shape, MIX), load(shape, MIX + 16), load(shape, MIX + 32)
    d = offset + c1 * x1[-history] + c2 * x2[-history] + c3 * x3[-history]
    rest = 1.0 - beta
    c0, c1, c2, c3 = rest * offset, rest * c1, rest * c2, rest * c3
    for t in range(1 - min(history, edges[last] + int(shape[RUN])), 1 - edges[last]):
        d = beta * d + (c0 + c1 * x1[t] + c2 * x2[t] + c3 * x3[t])
    sums = floats(work.sums) + block * work.longest * 32
    for edge in range(last, 0, -1):
        a = b = splat32(0.0)
        for t in range(1 - edges[edge], 1 - edges[edge - 1]):
            d = beta * d + (c0 + c1 * x1[t] + c2 * x2[t] + c3 * x3[t])
            a += squares[t] / d
            b += log(d)
            store(sums, -32 * t, a)
            store(sums, 16 - 32 * t, b)
    heads = floats(work.heads) + block * (steps + 3) * 32
    for edge in range(last):
        for part in range(0, 32, 16):
            head = load(heads, 32 * edge + part) + load(sums, 32 * edges[edge] + part)
            store(heads, 32 * edge + 32 + part, head)


@kernel
def _deviance(a: Lanes, b: Lanes, count: float, reciprocal: float, least: Lanes) -> Lanes:
    scale = maximum(minimum(a * reciprocal, 1.0), least)
    return count * log(scale) + (b + maximum(a, count))


@kernel
def _ends(local: Record, work: Record, block: int, k: int) -> tuple[Pointer, Pointer, Pointer]:
    """A block's sums by age, and its sums beyond and below the far edge of step k's splits."""
    sums = floats(work.sums) + block * work.longest * 32
    below = floats(work.heads) + (block * (local.steps + 3) + k + 1) * 32
    return sums, sums + 32 * integers(local.edges)[k + 1], below


@kernel
def score_splits(local: Record, work: Record, k: int) -> float:
    """Fill `work.scores` for step k, and return the deviance of its whole interval."""
    edges, reciprocals, sides = integers(local.edges), floats(work.reciprocals), floats(work.sides)
    first, count, length = edges[k], edges[k + 1] - edges[k], edges[k + 2]
    for index in range(2 * count):
        store(sides, 16 * index, np.inf)
    whole = splat32(np.inf)
    for block in range(work.blocks):
        sums, beyond, below = _ends(local, work, block, k)
        a_left, b_left, a_right, b_right = (
            load(beyond, 0),
            load(beyond, 16),
            load(below, 0),
            load(below, 16),
        )
        least = load(floats(work.shapes), block * BLOCK + LEAST)
        both = _deviance(a_left + a_right, b_left + b_right, length, reciprocals[length], least)
        whole = minimum(whole, both)
        right, left = splat32(first), splat32(length - first)
        for index in range(count):
            n = first + index
            a, b = load(sums, 32 * n), load(sums, 32 * n + 16)
            older = _deviance(a_left + a, b_left + b, left, reciprocals[length - n], least)
            newer = _deviance(a_right - a, b_right - b, right, reciprocals[n], least)
            store(sides, 32 * index, minimum(older, load(sides, 32 * index)))
            store(sides, 32 * index + 16, minimum(newer, load(sides, 32 * index + 16)))
            right += 1.0
            left -= 1.0
    scores = doubles(work.scores)
    for index in range(count):
        scores[index] = smallest(load(sides, 32 * index)) + smallest(load(sides, 32 * index + 16))
    return smallest(whole)


@kernel
def score_shapes(local: Record, work: Record, k: int, n: int, side: int) -> None:
    """Fill `work.profile` for one side of step k's split n, or for its whole interval."""
    length = integers(local.edges)[k + 2]
    count = (length - n, n, length)[side]
    older, between, newer = ((1.0, 1.0, 0.0), (0.0, -1.0, 1.0), (1.0, 0.0, 1.0))[side]
    reciprocal, profile = floats(work.reciprocals)[count], floats(work.profile)
    for block in range(work.blocks):
        sums, beyond, below = _ends(local, work, block, k)
        a = older * load(beyond, 0) + between * load(sums, 32 * n) + newer * load(below, 0)
        b = older * load(beyond, 16) + between * load(sums, 32 * n + 16) + newer * load(below, 16)
        least = load(floats(work.shapes), block * BLOCK + LEAST)
        store(profile, 16 * block, _deviance(a, b, count, reciprocal, least))
        store(profile, 16 * (work.blocks + block), maximum(minimum(a * reciprocal, 1.0), least))
