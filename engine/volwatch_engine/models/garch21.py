"""GARCH(2,1): `v[t] = omega + alpha[0] * y[t-1]**2 + alpha[1] * y[t-2]**2 + beta * v[t-1]`.

Theta is `(w, c1, c2, beta)`, with `omega = (1 - beta) w` and `alpha = (1 - beta) c`.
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
    w, c1, c2, beta = theta[0], theta[1], theta[2], theta[3]
    return (1 - beta) * (w + c1 * y1 * y1 + c2 * y2 * y2) + beta * v1


@formula
def gradient(theta: Pointer, y1: float, y2: float, v1: float, v2: float) -> tuple[float, ...]:
    w, c1, c2, beta = theta[0], theta[1], theta[2], theta[3]
    by_beta = v1 - (w + c1 * y1 * y1 + c2 * y2 * y2)
    return 1 - beta, (1 - beta) * y1 * y1, (1 - beta) * y2 * y2, by_beta, beta, 0.0


@formula
def published(theta: Pointer, level: float) -> tuple[float, ...]:
    w, c1, c2, beta = theta[0], theta[1], theta[2], theta[3]
    rest = 1 - beta
    return rest * w * level, rest * c1, rest * c2, beta


def guesses(alpha: float, beta: float) -> list[tuple[float, ...]]:
    c = alpha / (1 - beta)
    return [(1 - c, c * (1 - lag), c * lag, beta) for lag in (0.5, 0, 1)]


MODEL = general_model(
    Dynamics(
        recursion=recursion,
        gradient=gradient,
        published=published,
        guesses=guesses,
        orders=(2, 1, 0),
        lower=(FLOOR, 0, 0, 0),
        upper=(math.inf, math.inf, math.inf, LARGEST_BETA),
        budget=(0, 1, 1, 0),
    )
)
