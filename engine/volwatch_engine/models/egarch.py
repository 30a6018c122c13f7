"""EGARCH(1,1): `x[t] = omega + alpha * (|z| - sqrt(2 / pi)) + gamma * z + beta * x[t-1]`.

Here x is `log v`, and z is the last return over its deviation. Theta is `(mean, gain, loss, beta)`,
with `omega = (1 - beta) mean`, `gain = alpha + gamma` and `loss = alpha - gamma`. Neither reaction
may be negative, since a falling variance would then feed on itself.
"""

import math

from volwatch_engine.jit.compiler import formula
from volwatch_engine.jit.memory import Pointer
from volwatch_engine.models.general.dynamics import Dynamics
from volwatch_engine.models.general.model import general_model
from volwatch_engine.search.local import LARGEST_BETA
from volwatch_engine.search.window import FLOOR

_MEAN_SIZE = math.sqrt(2 / math.pi)
_LARGEST_Z = 8.0  # A larger z counts as this, or one wild return would be raised to a power.
_RANGE = -math.log(FLOOR)


@formula
def recursion(theta: Pointer, y1: float, y2: float, x1: float, x2: float) -> float:
    mean, gain, loss, beta = theta[0], theta[1], theta[2], theta[3]
    size = min(abs(y1) * math.exp(-0.5 * x1), _LARGEST_Z)
    calm = (1 - beta) * mean - (gain + loss) / 2 * _MEAN_SIZE + beta * x1
    return max(calm + (gain if y1 > 0 else loss) * size, -_RANGE)


@formula
def gradient(theta: Pointer, y1: float, y2: float, x1: float, x2: float) -> tuple[float, ...]:
    mean, gain, loss, beta = theta[0], theta[1], theta[2], theta[3]
    if recursion(theta, y1, y2, x1, x2) <= -_RANGE:
        return 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    size = min(abs(y1) * math.exp(-0.5 * x1), _LARGEST_Z)
    up = size if y1 > 0 else 0.0
    by_x1 = beta - (gain * up + loss * (size - up)) / 2 if size < _LARGEST_Z else beta
    return 1 - beta, up - _MEAN_SIZE / 2, size - up - _MEAN_SIZE / 2, x1 - mean, by_x1, 0.0


@formula
def published(theta: Pointer, level: float) -> tuple[float, ...]:
    mean, gain, loss, beta = theta[0], theta[1], theta[2], theta[3]
    return (1 - beta) * (mean + math.log(level)), (gain + loss) / 2, beta, (gain - loss) / 2


def guesses(alpha: float, beta: float) -> list[tuple[float, ...]]:
    # Near z = 1, alpha * z**2 changes as 2 alpha |z| does.
    size, memory = min(2 * alpha, 0.6), min(alpha + beta if beta else 0.0, LARGEST_BETA)
    return [(0, size * (1 - tilt), size * (1 + tilt), memory) for tilt in (0.5, 1, -1)]


MODEL = general_model(
    Dynamics(
        recursion=recursion,
        gradient=gradient,
        published=published,
        guesses=guesses,
        orders=(1, 1, 1),
        lower=(-_RANGE, 0, 0, 0),
        upper=(2 * _RANGE, 1, 1, LARGEST_BETA),
        logarithmic=True,
    )
)
