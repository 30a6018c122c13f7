"""What the search needs of a model, and the working memory of one model on one thread."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from volwatch_engine.jit.compiler import kernel, routine
from volwatch_engine.jit.memory import (
    DOUBLE,
    DOUBLES,
    INTEGER,
    VOID,
    Record,
    caller,
    integers,
    record,
    record_type,
)
from volwatch_engine.search.window import Window, aligned

MAX_PARAMETERS = 6  # Parameters that a model may have.
LARGEST_BETA = 0.98

FIT = np.dtype(
    [
        ("theta", "f8", (MAX_PARAMETERS,)),  # The parameters, in the model's own coordinates.
        # Filled by `evaluate`. Matrices are lower triangles, with [i, j] at i * MAX_PARAMETERS + j.
        ("deviance", "f8"),
        ("gradient", "f8", (MAX_PARAMETERS,)),
        ("hessian", "f8", (MAX_PARAMETERS * MAX_PARAMETERS,)),
        ("information", "f8", (MAX_PARAMETERS * MAX_PARAMETERS,)),  # The sum of dv dv' / v**2.
        ("misfit", "f8"),  # The sum of (y**2 / v - 1)**2.
        ("variance", "f8"),  # Of the next return.
        ("slope", "f8", (MAX_PARAMETERS,)),  # Its gradient.
        ("promise", "f8"),  # Filled by `climb`: what one more step would take off the deviance.
        ("step", "f8", (MAX_PARAMETERS,)),  # That step.
        # Filled by `forecast`.
        ("params", "f8", (MAX_PARAMETERS,)),  # omega, alphas, betas, gammas, in the returns' unit.
        ("alpha", "f8"),  # With `beta`, the place of this fit in a table of critical values.
        ("beta", "f8"),
        ("stamp", "i8"),
    ]
)

_ROUTINES = ("prepare", "statistic", "fit", "evaluate", "forecast")
LOCAL = np.dtype(
    [
        *((name, "i8") for name in _ROUTINES),
        ("size", "i8"),  # The number of parameters.
        ("lower", "f8", (MAX_PARAMETERS,)),
        ("upper", "f8", (MAX_PARAMETERS,)),
        ("budget", "f8", (MAX_PARAMETERS,)),
        ("window", "i8"),  # The address of a WINDOW.
        ("edges", "i8"),  # The address of Grid.edges.
        ("steps", "i8"),  # K, the last step of the grid.
        ("top", "i8"),  # The last step that the history allows.
        ("fits", "i8"),  # The address of a FIT for each step.
        ("stamp", "i8"),  # Tells this return's fits from older ones.
        ("carried", "i8"),  # The address of the asset's CARRIED for this model, or 0.
        ("seq", "i8"),  # That asset's count of returns.
        ("signature", "i8"),  # A hash of the model and the grid, with room for a seq below it.
        ("work", "i8"),  # The address of what Model.workspace made.
    ]
)

_LOCAL, _FIT = record_type(LOCAL), record_type(FIT)
_FIT_SIZE = FIT.itemsize
_SIGNATURES = {
    "prepare": VOID(_LOCAL),
    "statistic": DOUBLE(_LOCAL, INTEGER, DOUBLE),
    "fit": VOID(_LOCAL, INTEGER, _FIT),
    "evaluate": VOID(_LOCAL, INTEGER, INTEGER, _FIT),
    "forecast": VOID(_LOCAL, _FIT, INTEGER, DOUBLES),
}
call_prepare, call_statistic, call_fit, call_evaluate, call_forecast = (
    caller(_SIGNATURES[name]) for name in _ROUTINES
)

EXACT = -1.0  # As the critical value of `statistic`: there is none, so take no short cut.


@dataclass(frozen=True)
class Model:
    """A local model: its parameter space, and five plain functions that are compiled on first use.

    Attributes
    ----------
    orders
        How many alphas, betas and gammas follow omega in the published parameters.
    lower, upper, budget
        Theta lies between the bounds, with `budget @ theta <= 1`.
    workspace
        `workspace(edges, capacity)` gives arrays to keep alive. `local.work` points to the first.
    prepare
        `prepare(local)` is called once after each change of the window.
    statistic
        `statistic(local, k, z)` is `2 T[k]`. It need only be on the right side of `z`, unless `z`
        is `EXACT`.
    fit
        `fit(local, k, fit)` finds the evaluated maximum on the newest `m[k]` returns.
    evaluate
        `evaluate(local, near, far, fit)` fills the fit for its theta, on a segment.
    forecast
        `forecast(local, fit, steps, path)` fills the rest of an evaluated fit, and writes the
        variances of the next `steps` returns.
    simulate
        `simulate(alpha, beta, noise)` gives the true variances of paths with a row of innovations
        each, for calibration. Left out, the null is the GARCH process of the model's `orders`.
    """

    orders: tuple[int, int, int]
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    workspace: Callable[[NDArray[np.int64], int], list[NDArray[Any]]]
    prepare: Callable[..., None]
    statistic: Callable[..., float]
    fit: Callable[..., None]
    evaluate: Callable[..., None]
    forecast: Callable[..., None]
    budget: tuple[float, ...] = field(default=())
    simulate: Callable[[float, float, NDArray[np.float64]], NDArray[np.float64]] | None = None


class Local:
    """Owns a `LOCAL` record and all that it points to. Making one compiles the model."""

    def __init__(self, model: Model, edges: NDArray[np.int64], window: Window) -> None:
        self.window = window
        self.edges = edges.copy()
        steps = len(edges) - 3
        self.fits = aligned((steps + 1) * FIT.itemsize // 8).view(FIT)
        self._work = model.workspace(self.edges, window.capacity)
        self._record = np.zeros(1, LOCAL)
        local = self._record[0]
        for name in _ROUTINES:
            local[name] = routine(getattr(model, name), _SIGNATURES[name]).address
        for name in ("lower", "upper", "budget"):
            local[name][: len(getattr(model, name))] = getattr(model, name)
        local["size"] = len(model.lower)
        local["window"] = window.address
        local["edges"] = self.edges.ctypes.data
        local["steps"] = steps
        local["signature"] = zlib.crc32(repr((model.orders, edges.tolist())).encode()) << 30
        local["fits"] = self.fits.ctypes.data
        local["work"] = self._work[0].ctypes.data
        self.address = self._record.ctypes.data


@kernel
def interval_length(local: Record, k: int) -> int:
    """`m[k]`: how many of the newest returns step `k` of the grid tests."""
    return integers(local.edges)[k + 2]


@kernel
def whole(local: Record, k: int) -> Record:
    """The fit on the newest `m[k]` returns, found at most once a return."""
    fit = record(local.fits + k * _FIT_SIZE, FIT)
    if fit.stamp != local.stamp:
        call_fit(local.fit, (local, k, fit))
        fit.stamp = local.stamp
    return fit
