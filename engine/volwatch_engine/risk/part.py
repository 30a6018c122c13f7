"""The risk numbers as a part of an asset."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from volwatch_engine.jit.compiler import kernel
from volwatch_engine.jit.memory import (
    Pointer,
    Record,
    address,
    doubles,
    integers,
    pointer,
    stack,
    stack_record,
)
from volwatch_engine.parts import NOT_NEGATIVE, Part, Setting, Sized
from volwatch_engine.risk import anchors, exceedances, jumps, tails
from volwatch_engine.risk.anchors import ANCHORS, FALLS, PRIOR, RISES

NUMBERS = ("var", "es", "short_var", "short_es")
_NUMBERS = len(NUMBERS)
EVENT_MARGIN = 0.1  # An event's size is learned from few, which widens its tails.
_CHECKED_LEVEL = np.array([exceedances.LEVEL])

# The sum of the next returns, whose risk is wanted.
_SUM = np.dtype(
    [
        ("steps", "i8"),
        ("variance", "f8"),
        ("closed_share", "f8"),  # The part of that which belongs to closures.
        ("sudden_share", "f8"),  # And to announced events.
        ("long_run", "f8"),  # The variance of one step in the long run, or 0.
        ("anchor_shares", "i8"),  # The address of those for its horizon.
    ]
)


def _anchor_shares(spec: Any) -> NDArray[np.float64]:
    """For one step and then each longer horizon, how much each anchor's tails count."""
    logs = np.log([1, *(steps for steps in spec.horizons if steps > 1)])
    shares = [np.interp(logs, np.log(anchors.STEPS), alone) for alone in np.eye(ANCHORS)]
    return np.column_stack(shares)


def _horizon_numbers(spec: Any) -> int:
    return sum(steps > 1 for steps in spec.horizons) * _NUMBERS * len(spec.levels)


PART = Part(
    "risk",
    anchors.STATE,
    limits={name: NOT_NEGATIVE for name in anchors.STATE.names or () if name != "open_sums"},
    settings=[
        Setting("levels", "i8", lambda spec: np.array(spec.levels, np.float64)),
        Setting("level_count", "i8", lambda spec: len(spec.levels)),
        Setting("anchor_shares", "i8", _anchor_shares),
    ],
    sized_columns=[
        *(Sized(name, "f8", lambda spec: len(spec.levels)) for name in NUMBERS),
        # For each horizon above 1, each of `NUMBERS`, at each level.
        Sized("horizon_risk", "f8", _horizon_numbers),
    ],
)


@kernel
def learn(state: Record, plan: Record, context: Record) -> None:
    """Count the return against its forecast."""
    if context.expected:
        anchors.learn(state, context.value, math.sqrt(context.expected))


@kernel
def lengthen_path(plan: Record, context: Record) -> None:
    """Have the models forecast as far as `note_path` will read."""
    plan.steps = max(plan.steps, anchors.steps_wanted(context.seq))


@kernel
def note_path(state: Record, plan: Record, context: Record) -> None:
    """Keep what sums of adjusted returns will be measured by, before the clock scales the path."""
    anchors.turn_over(
        state, context.seq, doubles(plan.path), 0.0 if context.flat else context.level
    )
    plan.steps = integers(plan.horizons)[plan.horizon_count - 1]


@kernel
def publish(asset: Record, plan: Record, context: Record, row: Record, calm: float) -> None:
    """Write the risk numbers of a row that has its variances.

    `calm` is the long-run variance over the next one, or 0 if the model knows none.
    """
    ahead, levels = stack_record(_SUM), plan.level_count
    ahead.long_run, ahead.anchor_shares = calm * row.variance, plan.anchor_shares
    _describe(plan, context, 1, row.variance, ahead)
    for side, var, es in (
        (FALLS, doubles(context.var), doubles(context.es)),
        (RISES, doubles(context.short_var), doubles(context.short_es)),
    ):
        _measure(asset.risk, ahead, side, doubles(plan.levels), levels, var, es)
        if plan.checked_place >= 0:
            asset.exceedances.checked_var[side] = var[plan.checked_place]
        else:
            checked = pointer(asset.exceedances.checked_var) + side
            _measure(asset.risk, ahead, side, pointer(_CHECKED_LEVEL), 1, checked, stack(1))
    exceedances.remember(plan, context)
    out = doubles(context.horizon_risk)
    for index in range(plan.horizon_count):
        steps = integers(plan.horizons)[index]
        if steps == 1:
            continue
        ahead.anchor_shares = address(doubles(ahead.anchor_shares) + ANCHORS)
        _describe(plan, context, steps, doubles(context.horizon_total)[index], ahead)
        for side in (FALLS, RISES):
            _measure(asset.risk, ahead, side, doubles(plan.levels), levels, out, out + levels)
            out = out + 2 * levels


@kernel
def _describe(plan: Record, context: Record, steps: int, variance: float, ahead: Record) -> None:
    ahead.steps, ahead.variance = steps, variance
    ahead.closed_share = ahead.sudden_share = 0.0
    if context.uneven_tails and variance:
        for step in range(steps):
            ahead.closed_share += doubles(plan.closed_path)[step] * context.level / variance
            ahead.sudden_share += doubles(plan.sudden_path)[step] * context.level / variance


@kernel
def _measure(
    state: Record, ahead: Record, side: int, levels: Pointer, count: int, var: Pointer, es: Pointer
) -> None:
    """Write one side's numbers for a sum of returns, at `count` ascending `levels`."""
    deviation = math.sqrt(ahead.variance) * (1.0 + EVENT_MARGIN * ahead.sudden_share)
    shares = doubles(ahead.anchor_shares)
    for level in range(count):
        var[level] = es[level] = 0.0
    for anchor in range(ANCHORS):
        if shares[anchor]:
            bins, moves = anchors.tail(state, anchor, side), anchors.seen(state, anchor, side)
            scale = shares[anchor] * max(1.0 - ahead.closed_share, 0.0) * deviation
            tails.add_measures(bins, moves, PRIOR[anchor], scale, levels, count, var, es)
    if ahead.closed_share:
        tails.add_closure_measures(ahead.closed_share * deviation, levels, count, var, es)
    jumps.add_jump(ahead.long_run, ahead.variance, ahead.steps, levels, count, var, es)
