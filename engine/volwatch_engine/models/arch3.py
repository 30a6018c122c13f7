"""ARCH(3): `v[t] = omega + sum(alpha[i] * y[t-1-i]**2)`, over three lags."""

from volwatch_engine.models.fast.model import fast_model
from volwatch_engine.models.fast.work import Shape, Term

_MIXES = [(a / 4, b / 4, (4 - a - b) / 4) for a in range(5) for b in range(5 - a)]
_MIXES.append((1 / 3, 1 / 3, 1 / 3))
_OFFSETS = (300, 12, 4.5, 2, 1, 0.48, 0.2, 0.06, 2e-3)

MODEL = fast_model(
    (Term(1), Term(2), Term(3)),
    [[Shape(beta=0.0, offset=offset, mix=mix) for mix in _MIXES] for offset in _OFFSETS],
    margin=3.0,
)
