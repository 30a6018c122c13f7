"""GARCH(1,2): `v[t] = omega + alpha * y[t-1]**2 + beta[0] * v[t-1] + beta[1] * v[t-2]`.

Theta is `(w, c, b, s)`, with `omega = (1 - b) w`, `alpha = (1 - b) c` and `beta = b (1 - s, s)`.
"""

import math

from volwatch_engine.jit.compiler import formula
from volwatch_engine.jit.memory import Pointer
from volwatch_engine.models.general.dynamics import Dynamics
from volwatch_engine.models.general.model import general_model
from volwatch_engine.search.local import LARGEST_BETA
from volwatch_engine.search.window import FLOOR


@formula
def recursion(theta: Pointer, y1: float, y2: float, v1: float, v2: float) -> float:
    w, c, b, s = theta[0], theta[1], theta[2], theta[3]
    return (1 - b) * (w + c * y1 * y1) + b * s * v2 + b * (1 - s) * v1


@formula
def gradient(theta: Pointer, y1: float, y2: float, v1: float, v2: float) -> tuple[float, ...]:
    w, c, b, s = theta[0], theta[1], theta[2], theta[3]
    by_b = (1 - s) * v1 + s * v2 - (w + c * y1 * y1)
    return 1 - b, (1 - b) * y1 * y1, by_b, b * (v2 - v1), b * (1 - s), b * s


@formula
def published(theta: Pointer, level: float) -> tuple[float, ...]:
    w, c, b, s = theta[0], theta[1], theta[2], theta[3]
    return (1 - b) * w * level, (1 - b) * c, b * (1 - s), b * s


def guesses(alpha: float, beta: float) -> list[tuple[float, ...]]:
    c = alpha / (1 - beta)
    return [(1 - c, c, beta, s) for s in (0.5, 0, 1)]


MODEL = general_model(
    Dynamics(
        recursion=recursion,
        gradient=gradient,
        published=published,
        guesses=guesses,
        orders=(1, 2, 0),
        lower=(FLOOR, 0, 0, 0),
        upper=(math.inf, 1, LARGEST_BETA, 1),
    )
)
