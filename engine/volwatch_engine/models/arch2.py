"""ARCH(2): `v[t] = omega + alpha[0] * y[t-1]**2 + alpha[1] * y[t-2]**2`."""

from volwatch_engine.models.fast.model import fast_model
from volwatch_engine.models.fast.work import Shape, Term

_SHARES = (0.0, 0.08, 0.22, 0.4, 0.6, 0.78, 0.92, 1.0)
_OFFSETS = (300, 14, 5.5, 2.7, 1.4, 0.7, 0.33, 0.13, 0.035, 1e-3)

MODEL = fast_model(
    (Term(1), Term(2)),
    [
        [Shape(beta=0.0, offset=offset, mix=(1 - share, share)) for share in _SHARES]
        for offset in _OFFSETS
    ],
    margin=2.0,
)
