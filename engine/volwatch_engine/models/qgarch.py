"""QGARCH(1,1): `v[t] = omega + alpha * y[t-1]**2 + gamma * y[t-1] + beta * v[t-1]`.

It is fitted as `(1 - beta) (w + c (y[t-1] - shift)**2) + beta v[t-1]`, which is never negative.
Theta is `(w, c, shift, beta)`.
"""

import math

from volwatch_engine.jit.compiler import formula
from volwatch_engine.jit.memory import Pointer
from volwatch_engine.models.general.dynamics import Dynamics
from volwatch_engine.models.general.model import general_model
from volwatch_engine.search.local import LARGEST_BETA
from volwatch_engine.search.window import FLOOR

_LARGEST_SHIFT = 3.0  # In deviations at the window's level.


@formula
def recursion(theta: Pointer, y1: float, y2: float, v1: float, v2: float) -> float:
    w, c, news, beta = theta[0], theta[1], y1 - theta[2], theta[3]
    return (1 - beta) * (w + c * news * news) + beta * v1


@formula
def gradient(theta: Pointer, y1: float, y2: float, v1: float, v2: float) -> tuple[float, ...]:
    w, c, news, beta = theta[0], theta[1], y1 - theta[2], theta[3]
    rest = 1 - beta
    return rest, rest * news * news, -2 * rest * c * news, v1 - w - c * news * news, beta, 0.0


@formula
def published(theta: Pointer, level: float) -> tuple[float, ...]:
    w, alpha, shift, beta = theta[0], (1 - theta[3]) * theta[1], theta[2], theta[3]
    omega = (1 - beta) * w + alpha * shift * shift
    return omega * level, alpha, beta, -2 * alpha * shift * math.sqrt(level)


def guesses(alpha: float, beta: float) -> list[tuple[float, ...]]:
    c = alpha / (1 - beta)
    # The first takes a quarter of the room that a variance of 1 leaves for c * shift**2.
    shift = min(math.sqrt((1 - c) / c) / 2, 0.5) if c else 0.0
    others = [(1 - c, c / (1 + far * far), far, beta) for far in (0, -1, 1, -2.5, 2.5)]
    return [(1 - c - c * shift * shift, c, shift, beta), *others]


MODEL = general_model(
    Dynamics(
        recursion=recursion,
        gradient=gradient,
        published=published,
        guesses=guesses,
        orders=(1, 1, 1),
        lower=(FLOOR, 0, -_LARGEST_SHIFT, 0),
        upper=(math.inf, 1, _LARGEST_SHIFT, LARGEST_BETA),
    )
)
