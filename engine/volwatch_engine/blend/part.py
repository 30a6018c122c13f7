"""The blend as a part of an asset."""

import math
from typing import Any

import numpy as np

from volwatch_engine.blend.members import measure
from volwatch_engine.blend.mix import CALL, PIECES, call_blend, compiled
from volwatch_engine.blend.weights import LAST_STEP
from volwatch_engine.jit.compiler import kernel
from volwatch_engine.jit.memory import Record, address, doubles, pointer, stack_record
from volwatch_engine.parts import ANY, NOT_NEGATIVE, SEQ, Part, Setting, Sized

# The fields of these pieces are stored under their bare names, as released.
_BARE = ("means", "scores", "gjr")


def _stored_fields() -> list[tuple[Any, ...]]:
    """The pieces as one flat record."""
    fields: list[tuple[Any, ...]] = [("seq", "i8")]
    for piece in (PIECES.names or ())[1:]:
        prefix = "" if piece in _BARE else f"{piece}_"
        fields += [(prefix + name, *kind) for name, *kind in PIECES[piece].descr]
    return fields


PART = Part(
    "blend",
    np.dtype(_stored_fields()),
    limits={
        "seq": (0, SEQ),
        "due": (0, LAST_STEP[-1]),
        "until": ANY,
        **dict.fromkeys(("count", "weights", "har_kept"), NOT_NEGATIVE),
        **dict.fromkeys(("har_fast", "har_slow", "har_deviation"), NOT_NEGATIVE),
        **dict.fromkeys(("measure_squares", "measure_measures"), NOT_NEGATIVE),
        **dict.fromkeys(("measure_presence", "regime_probability"), (0, 1)),
        "measure_count": (0, measure.MEMORY),
    },
    settings=[
        Setting("blend", "i8", lambda spec: compiled() if spec.model == "blend" else 0),
        Setting("member_count", "i8", lambda spec: len(spec.members)),
    ],
    sized_columns=[
        Sized(name, "f8", lambda spec: len(spec.members))
        for name in ("member_variance", "member_weight")
    ],
)


@kernel
def forecast(state: Record, plan: Record, context: Record, row: Record) -> None:
    """Learn from the return, and put the blend's variances in `plan.path`.

    The row gets the members and the band, which `publish` then scales.
    """
    call = stack_record(CALL)
    call.seq, call.flat, call.broke = context.seq, context.flat, row.change.direction != 0
    call.measure, call.expected = context.measure, context.expected
    call.models, call.chosen = address(pointer(plan.locals)), plan.chosen
    call.steps, call.path = plan.steps, plan.path
    error = call_blend(plan.blend, (address(state), call))
    row.band_high = math.exp(math.sqrt(plan.band_bound) * error)
    row.band_low = 1.0 / row.band_high
    for member in range(plan.member_count):
        doubles(context.member_variance)[member] = call.variances[member]
        doubles(context.member_weight)[member] = call.weights[member]


@kernel
def publish(plan: Record, context: Record, row: Record) -> None:
    """Put the band and the members' variances in the units of the next return."""
    volatility = math.sqrt(row.variance)
    row.band_low *= volatility
    row.band_high *= volatility
    variances, factor = doubles(context.member_variance), doubles(plan.factors)[0]
    for member in range(plan.member_count):
        variances[member] = variances[member] * factor * context.level


@kernel
def calm(state: Record, plan: Record, context: Record, variance: float) -> float:
    """The long-run variance over `variance`, which is in the asset's level; 0 if none is kept."""
    return state.long_run / (variance * context.level) if plan.blend and context.level else 0.0
