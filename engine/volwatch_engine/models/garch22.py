"""GARCH(2,2): `v[t] = omega + sum(alpha[i] * y[t-1-i]**2) + sum(beta[j] * v[t-1-j])`.

Theta is `(w, c1, c2, b, s)`: `omega = (1 - b) w`, `alpha = (1 - b) c` and `beta = b (1 - s, s)`.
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
    w, c1, c2, b, s = theta[0], theta[1], theta[2], theta[3], theta[4]
    return (1 - b) * (w + c1 * y1 * y1 + c2 * y2 * y2) + b * s * v2 + b * (1 - s) * v1


@formula
def gradient(theta: Pointer, y1: float, y2: float, v1: float, v2: float) -> tuple[float, ...]:
    w, c1, c2, b, s = theta[0], theta[1], theta[2], theta[3], theta[4]
    by_b = (1 - s) * v1 + s * v2 - (w + c1 * y1 * y1 + c2 * y2 * y2)
    return 1 - b, (1 - b) * y1 * y1, (1 - b) * y2 * y2, by_b, b * (v2 - v1), b * (1 - s), b * s


@formula
def published(theta: Pointer, level: float) -> tuple[float, ...]:
    w, c1, c2, b, s = theta[0], theta[1], theta[2], theta[3], theta[4]
    rest = 1 - b
    return rest * w * level, rest * c1, rest * c2, b * (1 - s), b * s


def guesses(alpha: float, beta: float) -> list[tuple[float, ...]]:
    c = alpha / (1 - beta)
    shares = [(0.5, 0.5), (0, 0), (1, 0), (0, 1), (1, 1)]
    return [(1 - c, c * (1 - lag), c * lag, beta, s) for lag, s in shares]


MODEL = general_model(
    Dynamics(
        recursion=recursion,
        gradient=gradient,
        published=published,
        guesses=guesses,
        orders=(2, 2, 0),
        lower=(FLOOR, 0, 0, 0, 0),
        upper=(math.inf, math.inf, math.inf, LARGEST_BETA, 1),
        budget=(0, 1, 1, 0, 0),
    )
)
