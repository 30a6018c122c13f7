"""Run the search on simulated paths, and keep what any critical line would have cost."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from volwatch_engine.calibration.importance import tilted_normals
from volwatch_engine.calibration.null import Null
from volwatch_engine.jit.compiler import entry
from volwatch_engine.jit.memory import assign, integers, pointer, record, stack_record
from volwatch_engine.models import load_model
from volwatch_engine.search.grid import Grid
from volwatch_engine.search.local import (
    EXACT,
    FIT,
    LOCAL,
    Local,
    call_evaluate,
    call_statistic,
    whole,
)
from volwatch_engine.search.selection import begin
from volwatch_engine.search.window import RUN_IN, WINDOW, Window, fill, level_of

# The most that a fit can lose per return: as much as a variance 14 times too low. The paper keeps
# its parameters in a compact set. Ours reach down to a floor of almost nothing, and without a cap
# the one short fit in 100,000 that lands there would outweigh all other paths.
WORST_LOSS = 5.0

# A step at which a path's search could stop.
STOP = np.dtype([("path", "i8"), ("step", "i8"), ("statistic", "f8")])


@dataclass(frozen=True)
class Sample:
    """Simulated searches. Losses are differences of log-likelihood.

    Attributes
    ----------
    weights
        Each path's importance weight.
    oracle
        Each path's loss of the true parameters, on the shortest and on the longest interval.
    stops
        The `STOP`s whose statistic is above the floor, in order of path and step.
    losses
        For a stop at step j, column k has the loss on interval k of the fit on interval j - 1.
    """

    weights: NDArray[np.float64]
    oracle: NDArray[np.float64]
    stops: NDArray[np.void]
    losses: NDArray[np.float32]


def draw(null: Null, grid: Grid, paths: int, seed: Sequence[int], floor: float) -> Sample:
    """A batch of paths. It serves any line that does not go below `floor`."""
    random, lengths = np.random.default_rng(seed), grid.lengths
    normals, weights = tilted_normals(grid, random, paths, lengths[-1] + RUN_IN)
    noise = null.innovations(random, normals)
    variances = null.variances(noise)
    # Vectors overhang the oldest return, so each path has a margin before it.
    returns = np.pad(noise * np.sqrt(variances), ((0, 0), (8, 0)))
    terms = np.log(variances) + noise**2
    oracle = np.column_stack([terms[:, -lengths[k] :].sum(axis=1) for k in (0, -1)])
    local = Local(load_model(null.model), grid.edges, Window(noise.shape[1]))
    stops = np.zeros(paths * len(lengths), STOP)
    losses = np.zeros((len(stops), len(lengths)), np.float32)
    count = _search(local.address, returns, noise.shape[1], floor, oracle, stops, losses)
    return Sample(
        weights=weights,
        oracle=np.abs(oracle) / 2,
        stops=stops[:count].copy(),
        losses=losses[:count].copy(),
    )


def join(samples: Sequence[Sample]) -> Sample:
    """Batches as one sample."""
    stops = np.concatenate([sample.stops for sample in samples])
    firsts = np.cumsum([0, *(len(sample.weights) for sample in samples[:-1])])
    stops["path"] += np.repeat(firsts, [len(sample.stops) for sample in samples])
    return Sample(
        weights=np.concatenate([sample.weights for sample in samples]),
        oracle=np.concatenate([sample.oracle for sample in samples]),
        stops=stops,
        losses=np.concatenate([sample.losses for sample in samples]),
    )


@entry
def _search(
    address: int,
    returns: NDArray[np.float64],
    history: int,
    floor: float,
    oracle: NDArray[np.float64],
    stops: NDArray[np.void],
    losses: NDArray[np.float32],
) -> int:
    """Fill `stops` and `losses`, and take each fitted deviance from the true one in `oracle`."""
    local, early, count = record(address, LOCAL), stack_record(FIT), 0
    edges = integers(local.edges)
    longest = edges[local.steps + 2]
    for path in range(len(returns)):
        newest = pointer(returns) + ((path + 1) * returns.shape[1] - 1)
        level = level_of(newest, longest)
        fill(record(local.window, WINDOW), newest, history, level)
        begin(local)
        for column, k in enumerate((0, local.steps)):
            oracle[path, column] -= whole(local, k).deviance + edges[k + 2] * np.log(level)
        for step in range(1, local.steps + 1):
            if floor > 0.0 and call_statistic(local.statistic, (local, step, floor)) <= floor:
                continue
            stop = stops[count]
            stop.path, stop.step = path, step
            stop.statistic = call_statistic(local.statistic, (local, step, EXACT))
            assign(early, whole(local, step - 1))
            deviance = early.deviance
            for k in range(step, local.steps + 1):
                call_evaluate(local.evaluate, (local, edges[k + 1], edges[k + 2], early))
                deviance += early.deviance
                loss = abs(deviance - whole(local, k).deviance) / 2
                losses[count, k] = min(loss, WORST_LOSS * edges[k + 2])
            count += 1
    return count
