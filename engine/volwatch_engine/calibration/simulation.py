"""Calibrate one null on all cores, with the Monte Carlo error."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from volwatch_engine.calibration.conditions import Conditions
from volwatch_engine.calibration.null import Null
from volwatch_engine.calibration.sample import Sample, draw, join
from volwatch_engine.search.critical_values import places
from volwatch_engine.search.grid import Grid
from volwatch_engine.search.tables import CriticalLine

_BATCH = 100  # Paths that share a stream of random numbers, whichever thread takes them.
_PILOT = 300
_RESAMPLES = 24


def simulate(
    null: Null,
    grid: Grid,
    paths: int,
    seed: Sequence[int],
    threads: int,
    floor: float = 0.0,
    advance: Callable[[int], None] = lambda _: None,
) -> Sample:
    """Draw paths in batches, and tell `advance` of each. `threads` does not change the result."""

    def batch(first: int) -> Sample:
        return draw(null, grid, min(_BATCH, paths - first), [*seed, first], floor)

    samples = []
    with ThreadPoolExecutor(threads, "calibration") as pool:
        try:
            for sample in pool.map(batch, range(0, paths, _BATCH)):
                samples.append(sample)
                advance(len(sample.weights))
        finally:
            pool.shutdown(cancel_futures=True)
    return join(samples)


def calibrate(
    null: Null,
    grid: Grid,
    pairs: Sequence[tuple[float, float]],
    paths: int,
    seed: int,
    threads: int,
    advance: Callable[[int], None] = lambda _: None,
) -> list[CriticalLine]:
    """The critical line for each `(r, rho)`, all from one simulation.

    Every null gets the same random numbers from a seed, so that the cells of a table err together
    and their running maximum does not pick out noise.
    """
    floor = 0.0
    if paths >= 4 * _PILOT:
        # Statistics below any line need not be exact, which saves most of the time.
        pilot = simulate(null, grid, _PILOT, (seed, 1), threads)
        lasts = [Conditions(pilot, grid, r).line(pilot.weights, rho).z_last for r, rho in pairs]
        floor = 0.75 * min(lasts)
    sample = simulate(null, grid, paths, (seed, 0), threads, floor, advance)
    lines = [_line(null, sample, grid, r, rho) for r, rho in pairs]
    if min(line.z_last for line in lines) < floor:
        sample = simulate(null, grid, paths, (seed, 0), threads)
        lines = [_line(null, sample, grid, r, rho) for r, rho in pairs]
    return lines


def _line(null: Null, sample: Sample, grid: Grid, r: float, rho: float) -> CriticalLine:
    first, last = Conditions(sample, grid, r).line(sample.weights, rho)
    # Stops far below the line matter to no resample, and are most of the work.
    near = (
        sample.stops["statistic"]
        > 0.85 * (first + (last - first) * places(grid))[sample.stops["step"]]
    )
    conditions = Conditions(
        replace(sample, stops=sample.stops[near], losses=sample.losses[near]), grid, r
    )
    random = np.random.default_rng(0)
    resampled = [
        conditions.line(sample.weights * random.poisson(1.0, len(sample.weights)), rho)
        for _ in range(_RESAMPLES)
    ]
    first_error, last_error = np.std(resampled, axis=0, ddof=1)
    return CriticalLine(
        alpha=null.alpha,
        beta=null.beta,
        r=r,
        rho=rho,
        z_first=round(float(first), 2),
        z_last=round(float(last), 2),
        z_first_error=round(float(first_error), 2),
        z_last_error=round(float(last_error), 2),
    )
