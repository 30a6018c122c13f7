"""A floor under the forecast in a deep calm that has been seen to jump, as under a peg.

    jumps = 0.999 jumps + (1 if square > 36 forecast and long run > 25 forecast else 0)
    floor = long run * min(0.04, 0.1 jumps)

A calm that has never jumped gets no floor, so the forecast still follows a true fall. The floor is
only published: the members never learn from it.
"""

import numpy as np

from volwatch_engine.jit.compiler import kernel
from volwatch_engine.jit.memory import Record, doubles
from volwatch_engine.parts import NOT_NEGATIVE, Part

_KEPT = 0.999
_JUMP, _DEEP_CALM = 36.0, 25.0  # In forecast variances.
_HIGHEST_FLOOR, _FLOOR_A_JUMP = 0.04, 0.1  # In long-run variances.

PART = Part("peg", np.dtype([("jumps", "f8")]), limits={"jumps": NOT_NEGATIVE})


@kernel
def raise_to_floor(state: Record, plan: Record, context: Record, long_run: float) -> None:
    """Take the return, and raise `plan.path` to the floor."""
    expected = context.expected
    is_jump = 0.0 < _JUMP * expected < context.value**2 and long_run > _DEEP_CALM * expected
    state.jumps = _KEPT * state.jumps + is_jump if state.jumps > 1e-12 or is_jump else 0.0
    if state.jumps and context.level:
        floor = long_run * min(_HIGHEST_FLOOR, _FLOOR_A_JUMP * state.jumps) / context.level
        for step in range(plan.steps):
            doubles(plan.path)[step] = max(doubles(plan.path)[step], floor)
