"""The variance of a closure, which follows the last days' trading and not the last few bars'.

    level    = (EW(square, over 1.5 sessions) + EW(square, over 10 sessions)) / 2
    variance = level * (the factor of the step that ends it + share * the steps in a week)

Each kind of closure learns its own `share` from its past returns.
"""

import numpy as np

from volwatch_engine.clock.units import NIGHT, WEEKEND
from volwatch_engine.jit.compiler import kernel
from volwatch_engine.jit.memory import Record
from volwatch_engine.parts import NOT_NEGATIVE, Part

BREAKS, NIGHTS, WEEKENDS = range(3)
_FIRST_SHARES = (0.005, 0.04, 0.04)
_FIRST_WEIGHT = 2.0  # In closures, at first. It fades as they come.
MEMORY = 50.0  # In closures.
_FAST, _SLOW = 3.5, 0.5  # The weight of a week's returns in each mean, were they linear.
_LEAST = 0.25  # In last steps. Nights in which nothing moved must not make the next a shock.
_FASTEST = 0.03  # The most weight of one return in each, over that of a week's.
_CLIP = 25.0  # No square counts for more than this many times what was expected of it.

PART = Part(
    "closures",
    np.dtype(
        [
            ("fast", "f8"),
            ("slow", "f8"),
            ("returns", "f8"),  # How many are behind those.
            ("shares", "f8", (len(_FIRST_SHARES),)),
            ("seen", "f8", (len(_FIRST_SHARES),)),
        ]
    ),
    limits=dict.fromkeys(("fast", "slow", "returns", "seen"), NOT_NEGATIVE),
)


@kernel
def kind_of(length: int) -> int:
    return (length >= NIGHT) + (length >= WEEKEND)


@kernel
def level(state: Record) -> float:
    """The variance of one adjusted return, as the last sessions have it."""
    return (state.fast + state.slow) / 2


@kernel
def share(state: Record, kind: int) -> float:
    """A closure's variance over that of a week's sessions. A weekend starts out as a night."""
    first = _FIRST_SHARES[kind]
    if kind == WEEKENDS and state.seen[NIGHTS]:
        first = _own_share(state, NIGHTS, _FIRST_SHARES[NIGHTS])
    return _own_share(state, kind, first)


@kernel
def note_step(state: Record, square: float, expected: float, week_steps: float) -> None:
    """Take the square of an adjusted return of open time, and the variance forecast for it."""
    if expected:
        square = min(square, _CLIP * max(expected, state.fast))
    state.returns += 1.0
    rate = min(1.0 / week_steps, _FASTEST)
    state.fast += max(_FAST * rate, 1.0 / state.returns) * (square - state.fast)
    state.slow += max(_SLOW * rate, 1.0 / state.returns) * (square - state.slow)


@kernel
def steps(share: float, last_step: float, week_steps: float) -> float:
    """The variance of closures with this `share` between them, in levels."""
    return max(last_step + share * week_steps, _LEAST * last_step)


@kernel
def note_closure(
    state: Record, kind: int, square: float, last_step: float, week_steps: float
) -> None:
    """Take the square of a closure's return."""
    if not level(state):
        return
    seen = min(square / level(state), _CLIP * steps(share(state, kind), last_step, week_steps))
    seen_share = min((seen - last_step) / week_steps, _CLIP)
    state.seen[kind] = min(state.seen[kind] + 1.0, MEMORY)
    state.shares[kind] += (seen_share - state.shares[kind]) / state.seen[kind]


@kernel
def _own_share(state: Record, kind: int, first: float) -> float:
    seen = state.seen[kind]
    weight = _FIRST_WEIGHT / (1.0 + (seen / (4 * _FIRST_WEIGHT)) ** 2)
    return (seen * state.shares[kind] + weight * first) / (seen + weight)
