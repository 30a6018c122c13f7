"""From the screen's scores to true maxima, wherever they could change the result."""

import math

from volwatch_engine.jit.compiler import kernel
from volwatch_engine.jit.memory import Record, doubles, integers, record, stack_record
from volwatch_engine.jit.vector_math import lowest
from volwatch_engine.models.fast.peaks import best_peak
from volwatch_engine.models.fast.screen import LEFT, RIGHT, score_group, score_nodes
from volwatch_engine.models.fast.sums import cover
from volwatch_engine.models.fast.work import GROUP, WORK
from volwatch_engine.search.carried import NONE, far_below, note_statistic
from volwatch_engine.search.local import EXACT, FIT, interval_length, whole
from volwatch_engine.search.newton import SURE, TOLERANCE, climb

_ROUNDING = 0.1  # More than float32 can add to a statistic.
_WHOLE_EXCESS = 6.0  # More than the shapes add to the deviance of a whole interval.
_WANDER = 3.5  # How far the statistic may rise between nodes, in its own typical moves.
_OTHER_SPLITS = 0.25  # The margin's share that is left once one split is refined.
_NEAR_TOP = 0.5  # The sides are first climbed only to within this much deviance of their tops.
_SPLITS = 8  # The most splits of a step that are refined.


def statistic(local: Record, k: int, z: float) -> float:
    if far_below(local, k, z):
        return 0.0
    cover(local, k)
    value = _look(local, k, z)
    note_statistic(local, k, value)
    return value


@kernel
def _look(local: Record, k: int, z: float) -> float:
    """Look ever closer, but only for as long as the answer could be on either side of z."""
    work, edges = record(local.work, WORK), integers(local.edges)
    coarse, scores, count = doubles(work.coarse), doubles(work.scores), edges[k + 1] - edges[k]
    groups = (count + GROUP - 1) // GROUP
    rough = score_nodes(work, edges, k)
    least = math.inf
    for group in range(groups):
        least = min(least, coarse[group])
    # Between nodes the statistic wanders, the more so the shorter the left side is.
    wander = _WANDER * math.sqrt(max(z, rough - least) / (edges[k + 2] - edges[k + 1]))
    cut = min(rough - z, least) + work.margin
    if z != EXACT and (
        min(least, coarse[groups]) > cut + wander or rough - least > z + _WHOLE_EXCESS
    ):
        return rough - least
    for index in range(count):
        scores[index] = math.inf
    for group in range(groups):
        scores[GROUP * group] = coarse[group]
        if min(coarse[group], coarse[group + 1]) < cut + wander:
            score_group(work, edges, k, group)
    pick = lowest(scores, count)
    if scores[pick] > cut:
        return rough - scores[pick]
    deviance = whole(local, k).deviance
    # A shape can only overstate a side's deviance.
    if z != EXACT and deviance - scores[pick] > z + _ROUNDING:
        return deviance - scores[pick]
    if deviance - scores[pick] + work.margin < z:
        return deviance - scores[pick]
    best, picked = 0.0, pick
    possible_gain = work.margin  # What refining may add to a split's statistic.
    for _ in range(_SPLITS):
        if deviance - scores[pick] + possible_gain < max(z, best):
            break
        value = _refined(local, k, edges[k] + pick, deviance, z)
        best = max(best, value)
        if z != EXACT and best > z:
            break
        # The shapes miss by about as much at the step's other splits.
        if pick == picked:
            possible_gain = value - (deviance - scores[pick]) + work.margin * _OTHER_SPLITS
        scores[pick] = math.inf
        pick = lowest(scores, count)
    return best


@kernel
def _refined(local: Record, k: int, split: int, deviance: float, z: float) -> float:
    """A split's statistic, given the whole interval's deviance. Close to z it is exact."""
    length = interval_length(local, k)
    left, right = stack_record(FIT), stack_record(FIT)
    for side in range(LEFT, RIGHT + 1):
        best_peak(local, k, split, side, _NEAR_TOP, NONE, left if side == LEFT else right)
    reached = deviance - left.deviance - right.deviance
    promise = left.promise + right.promise
    if z == EXACT or reached <= z <= reached + 2 * promise + SURE:
        climb(local, split, length, TOLERANCE, left)
        climb(local, 0, split, TOLERANCE, right)
        return deviance - left.deviance - right.deviance
    return reached + promise
