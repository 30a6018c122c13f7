"""One tail of a distribution, as a histogram of moves in forecast deviations that slowly forgets.

A Student t adds a fixed number of imagined moves to it, so it decides while the history is short,
and in the far tail. `bins` points at the histogram, and `prior` is that number.
"""

import math

import numpy as np
from numpy.typing import NDArray

from volwatch_engine.jit.compiler import kernel
from volwatch_engine.jit.memory import Pointer, pointer
from volwatch_engine.jit.simd import load, store, total, where

BINS = 48
FREEDOM = 5
_PER_LOG = 16.0  # Bins for each unit of log(1 + move); the last ends at 19 deviations.
_LANES = 16
_FAR = BINS - _LANES  # The bins from here on are seldom reached, and are summed at once.
_NEW_RECORD = 3  # How many bins beyond the record a move may count: about a quarter more.
_FORGOTTEN = 1e-20  # A smaller weight is dropped, since subnormal numbers are slow.


def _student_tail(x: NDArray[np.float64]) -> NDArray[np.float64]:
    """The upper tail of a Student t(5) of variance 1, in closed form: scipy is slow to import."""
    angle = np.arctan(x / math.sqrt(FREEDOM - 2))
    return 0.5 - (angle + np.sin(angle) * np.cos(angle) * (1 + 2 / 3 * np.cos(angle) ** 2)) / np.pi


_EDGES = np.expm1(np.arange(BINS + 1) / _PER_LOG)
_MIDDLES = ((_EDGES[:-1] + _EDGES[1:]) / 2).astype(np.float32)
_IMAGINED = -np.diff(_student_tail(_EDGES[:-1]), append=0.0).astype(np.float32)
# The imagined moves alone set the record above this, so a smaller move needs no second look.
_ORDINARY = 2.5


@kernel
def forget(bins: Pointer, kept: float) -> None:
    """Multiply every weight by `kept`."""
    for index in range(0, BINS, _LANES):
        weights = load(bins, index) * kept
        store(bins, index, where(weights > _FORGOTTEN, weights, 0.0))


@kernel
def count(bins: Pointer, prior: float, move: float, weight: float, whole: float) -> float:
    """Add a positive move with a `weight`, and return the size that it was counted at.

    That is at most a little over the record, so that one split or bad print does not rule the tail
    for years, while jumps that come again soon raise the record to their size. The record is the
    size beyond which lies half of `whole`, the weight of one independent move.
    """
    index = min(int(math.log(1.0 + move) * _PER_LOG), BINS)
    if move > _ORDINARY:
        record, beyond = BINS, 0.0
        while record and beyond < whole / 2:
            record -= 1
            beyond += bins[record] + prior * pointer(_IMAGINED)[record]
        highest = min(record + _NEW_RECORD, BINS - 1)
        if index > highest:
            index, move = highest, pointer(_EDGES)[highest + 1]
    bins[index] += weight
    return move


@kernel
def add_measures(
    bins: Pointer,
    moves: float,
    prior: float,
    scale: float,
    levels: Pointer,
    level_count: int,
    var: Pointer,
    es: Pointer,
) -> None:
    """Add `scale` times the quantile and the tail mean at ascending levels to `var` and `es`.

    `moves` is the weight of all that were seen, in either direction.
    """
    edges, middles, imagined = pointer(_EDGES), pointer(_MIDDLES), pointer(_IMAGINED)
    index, mass, moment = BINS - 1, 0.0, 0.0
    far = load(bins, _FAR) + load(imagined, _FAR) * prior
    for level in range(level_count - 1, -1, -1):
        wanted = (1.0 - levels[level]) * (moves + prior)
        if index == BINS - 1 and total(far) < wanted:
            index, mass, moment = _FAR - 1, total(far), total(far * load(middles, _FAR))
        here = bins[index] + prior * imagined[index]
        while index and mass + here < wanted:
            mass += here
            moment += here * middles[index]
            index -= 1
            here = bins[index] + prior * imagined[index]
        # An asset that seldom moves this way has no such quantile; its least move stands in.
        part = min(wanted - mass, 0.99 * here if index == 0 else here)
        top = edges[index + 1]
        quantile = top - (top - edges[index]) * part / here
        var[level] += scale * quantile
        es[level] += scale * (moment + part * (quantile + top) / 2) / (mass + part)


@kernel
def add_closure_measures(
    scale: float, levels: Pointer, level_count: int, var: Pointer, es: Pointer
) -> None:
    """The same for a closure, of which too few are seen: it has the tails of a Student t(4)."""
    for level in range(level_count):
        beyond = 1.0 - levels[level]
        root = 2.0 * math.sqrt(beyond * levels[level])
        square = 4.0 * max(math.cos(math.acos(root) / 3.0) / root - 1.0, 0.0)  # Of the quantile.
        var[level] += scale * math.sqrt(square / 2.0)
        es[level] += scale * 4.0 / ((4.0 + square) ** 1.5 * beyond * math.sqrt(2.0))
