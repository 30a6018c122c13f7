"""The check of each return against the value at risk that was published before it.

The VaR is failing if it is in the Basel Committee's red zone: ten or more of the last 250 returns
have passed its 99% level. A sound VaR is there 0.025% of the time. Each side is judged apart.
"""

from typing import Any

import numpy as np

from volwatch_engine.jit.compiler import kernel
from volwatch_engine.jit.memory import Record, doubles
from volwatch_engine.parts import NOT_NEGATIVE, SEQ, Part, Setting, Sized
from volwatch_engine.risk.anchors import FALLS, RISES

LEVEL, RED_ZONE, WINDOW = 0.99, 10, 250


def _place_of_level(spec: Any) -> int:
    return spec.levels.index(LEVEL) if LEVEL in spec.levels else -1


PART = Part(
    "exceedances",
    np.dtype(
        [
            ("checked_var", "f8", (2,)),  # At `LEVEL`, for falls and rises; 0 if there is none.
            ("passed", "i8", (2, RED_ZONE)),  # The last returns beyond it, newest first.
        ]
    ),
    sized_state=[Sized("last_var", "f8", lambda spec: (2, len(spec.levels)))],
    limits={"passed": (0, SEQ), "checked_var": NOT_NEGATIVE, "last_var": NOT_NEGATIVE},
    settings=[Setting("checked_place", "i8", _place_of_level)],  # Among the levels, or -1.
    columns=[("beyond_var", "f8")],
)


@kernel
def check(state: Record, plan: Record, context: Record, row: Record) -> None:
    """Give the row the highest level that its return passed, and say if the VaR is failing."""
    side, move = RISES if row.last_return > 0.0 else FALLS, abs(row.last_return)
    last_var = doubles(context.last_var) + side * plan.level_count
    for level in range(plan.level_count):
        if 0.0 < last_var[level] < move:
            row.beyond_var = doubles(plan.levels)[level]
    if 0.0 < state.checked_var[side] < move:
        for place in range(RED_ZONE - 1, 0, -1):
            state.passed[side, place] = state.passed[side, place - 1]
        state.passed[side, 0] = context.seq
    if context.new_step:  # The last few returns were not of the length that was forecast.
        for place in range(RED_ZONE):
            state.passed[FALLS, place] = state.passed[RISES, place] = 0
    tenth = max(state.passed[FALLS, RED_ZONE - 1], state.passed[RISES, RED_ZONE - 1])
    context.var_exceeded = tenth > max(context.seq - WINDOW, 0)


@kernel
def remember(plan: Record, context: Record) -> None:
    """Keep the value at risk that is being published."""
    last_var, count = doubles(context.last_var), plan.level_count
    for level in range(count):
        last_var[FALLS * count + level] = doubles(context.var)[level]
        last_var[RISES * count + level] = doubles(context.short_var)[level]
