"""The search as a part of an asset."""

import math

import numpy as np

from volwatch_engine.jit.compiler import kernel
from volwatch_engine.jit.memory import Record, address, doubles, integers, record, stack
from volwatch_engine.parts import Part, Setting
from volwatch_engine.search.band import band, deviance_bound
from volwatch_engine.search.carried import CARRIED, LIMITS
from volwatch_engine.search.critical_values import places
from volwatch_engine.search.local import (
    FIT,
    LOCAL,
    MAX_PARAMETERS,
    call_forecast,
    interval_length,
    whole,
)
from volwatch_engine.search.selection import begin, select
from volwatch_engine.search.window import FLOOR, WINDOW

# A `CARRIED` for each of the first local models. The blend's third is `constant`, which needs none.
_CARRIERS = ("first", "second")
_CARRIER_COUNT, _CARRIED_SIZE = len(_CARRIERS), CARRIED.itemsize

_SHORT_PATH = 16  # Room for one step, and a vector that overhangs it.

PART = Part(
    "search",
    state=np.dtype(
        [(f"{model}_{name}", *kind) for model in _CARRIERS for name, *kind in CARRIED.descr]
    ),
    limits={f"{model}_{name}": limits for model in _CARRIERS for name, limits in LIMITS.items()},
    settings=[
        Setting("places", "i8", lambda spec: places(spec.grid)),
        Setting("band_bound", "f8", lambda spec: deviance_bound(spec.band_level)),
    ],
    columns=[
        ("interval", "i8"),
        ("params", "f8", (MAX_PARAMETERS,)),
        ("band_low", "f8"),
        ("band_high", "f8"),
    ],
)


@kernel
def forecast(state: Record, plan: Record, context: Record, row: Record) -> None:
    """Choose each local model's interval, and put the first one's variances in `plan.path`."""
    chosen, path = integers(plan.chosen), doubles(plan.path)
    for index in range(plan.search_count):
        local = record(plan.locals[index], LOCAL)
        local.carried = address(state) + index * _CARRIED_SIZE if index < _CARRIER_COUNT else 0
        local.seq = context.seq
        begin(local)
        lines = doubles(plan.lines[index])
        chosen[index] = select(local, lines, plan.one_line[index], doubles(plan.places))
    local = record(plan.locals[0], LOCAL)
    fit = whole(local, chosen[0])
    context.fit = address(fit)
    call_forecast(local.forecast, (local, fit, plan.steps, path))
    if context.flat:
        for step in range(plan.steps):
            path[step] = FLOOR
    row.interval = interval_length(local, chosen[0])
    for index in range(MAX_PARAMETERS):
        row.params[index] = fit.params[index] if context.level else 0.0


@kernel
def publish_band(plan: Record, context: Record, row: Record, variance: float) -> None:
    """Put the band around the row's volatility, which is `variance` in the asset's level."""
    local, fit = record(plan.locals[0], LOCAL), record(context.fit, FIT)
    cut_short = integers(plan.chosen)[0] < local.top
    low, high = band(fit, local.size, row.interval, plan.band_bound, cut_short, variance)
    volatility = math.sqrt(row.variance)
    row.band_low, row.band_high = low * volatility, high * volatility


@kernel
def publish_parameters(plan: Record, context: Record, row: Record) -> None:
    """After a change of step, put the row's parameters in the unit of the new returns."""
    if context.scale == 1.0 or not context.level:
        return
    local, fit = record(plan.locals[0], LOCAL), record(context.fit, FIT)
    # Only the model knows how its parameters follow the level.
    window = record(local.window, WINDOW)
    window.level = context.level * context.scale
    call_forecast(local.forecast, (local, fit, 1, stack(_SHORT_PATH)))
    window.level = context.level
    for index in range(MAX_PARAMETERS):
        row.params[index] = fit.params[index]
