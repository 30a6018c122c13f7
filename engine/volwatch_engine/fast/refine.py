"""From the screen's scores to true maxima, wherever they could change the result."""

import math

from volwatch_engine.compiler import kernel
from volwatch_engine.fast.screen import LEFT, RIGHT, WHOLE, score_shapes, score_splits
from volwatch_engine.fast.work import BETA, BLOCK, MIX, OFFSET, WORK
from volwatch_engine.local import EXACT, FIT, whole
from volwatch_engine.memory import (
    Record,
    assign,
    doubles,
    floats,
    integers,
    pointer,
    record,
    stack,
    stack_record,
)
from volwatch_engine.newton import maximise

FAMILIES = 32  # The most that a model may have.
_ROUNDING = 0.1  # More than float32 can add to a statistic.
_RIVAL = 2.0  # A second peak is climbed when its shape is this close to the best, in deviance.
_SPLITS = 8  # The most splits of a step that are refined.


def fit(local: Record, k: int, result: Record) -> None:
    _best_fit(local, k, integers(local.edges)[k], WHOLE, result)


def statistic(local: Record, k: int, z: float) -> float:
    work = record(local.work, WORK)
    edges, scores = integers(local.edges), doubles(work.scores)
    count = edges[k + 1] - edges[k]
    rough = score_splits(local, work, k)
    least = math.inf
    for index in range(count):
        least = min(least, scores[index])
    # Shapes overstate a deviance, and those of two sides by less than the margin.
    if rough - least + work.margin < z:
        return rough - least
    deviance = whole(local, k).deviance
    if z != EXACT and deviance - least > z + _ROUNDING:
        return deviance - least
    best = 0.0
    side = stack_record(FIT)
    for _ in range(min(_SPLITS, count)):
        pick = 0
        for index in range(count):
            if scores[index] < scores[pick]:
                pick = index
        if deviance - scores[pick] + work.margin < max(z, best):
            break
        scores[pick] = math.inf
        value = deviance
        for which in range(LEFT, RIGHT + 1):
            _best_fit(local, k, edges[k] + pick, which, side)
            value -= side.deviance
        best = max(best, value)
        if z != EXACT and best > z:
            break
    return best


@kernel
def _best_fit(local: Record, k: int, n: int, side: int, result: Record) -> None:
    """Climb from each family's best shape that is a promising peak among the families."""
    work = record(local.work, WORK)
    length = integers(local.edges)[k + 2]
    near, far = ((n, length), (0, n), (0, length))[side]
    score_shapes(local, work, k, n, side)
    profile, ends = floats(work.profile), integers(work.family_ends)
    leaders = integers(stack(FAMILIES))
    best = shape = 0
    for family in range(work.families):
        leader = shape
        while shape < ends[family]:
            if profile[shape] < profile[leader]:
                leader = shape
            shape += 1
        leaders[family] = leader
        if profile[leader] < profile[best]:
            best = leader
    trial = stack_record(FIT)
    result.deviance = math.inf
    for family in range(work.families):
        score = profile[leaders[family]]
        if (
            score <= profile[best] + _RIVAL
            and (family == 0 or score < profile[leaders[family - 1]])
            and (family == work.families - 1 or score <= profile[leaders[family + 1]])
        ):
            _start_at(local, work, leaders[family], trial)
            maximise(local, near, far, trial)
            # Two climbs to one peak differ by rounding, which must not choose between them.
            if trial.deviance < result.deviance - 1e-6:
                assign(result, trial)


@kernel
def _start_at(local: Record, work: Record, index: int, start: Record) -> None:
    shape = floats(work.shapes) + (index // 16 * BLOCK + index % 16)
    scale = floats(work.profile)[16 * work.blocks + index] * 1.0
    theta, lower, upper = pointer(start.theta), pointer(local.lower), pointer(local.upper)
    theta[0] = scale * shape[OFFSET]
    for i in range(work.terms):
        theta[1 + i] = scale * shape[MIX + 16 * i]
    theta[1 + work.terms] = shape[BETA]
    for i in range(local.size):
        theta[i] = min(max(theta[i], lower[i]), upper[i])
