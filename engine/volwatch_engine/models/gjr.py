"""GJR(1,1): `v[t] = omega + (alpha + gamma * (y[t-1] < 0)) * y[t-1]**2 + beta * v[t-1]`.

Gamma may be negative, down to `-alpha`, and `alpha + gamma / 2 + beta <= 1`.
"""

from volwatch_engine.models.fast.model import fast_model
from volwatch_engine.models.fast.work import Shape, Term
from volwatch_engine.models.garch import OFFSETS

_MIXES = ((2.0, 0.0), (1.3, 0.7), (0.6, 1.4), (0.0, 2.0))

MODEL = fast_model(
    (Term(losses=False), Term(gains=False)),
    [
        [Shape(beta=beta, offset=offset, mix=mix) for mix in _MIXES for offset in offsets]
        for beta, offsets in OFFSETS.items()
    ],
    margin=3.0,
)
