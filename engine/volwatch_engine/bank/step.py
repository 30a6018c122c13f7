"""What happens at each return, in order: adjust, learn, detect, search, forecast."""

import numpy as np
from numpy.typing import NDArray

from volwatch_engine.alerts import part as alerts
from volwatch_engine.bank import history
from volwatch_engine.bank.records import ASSET, COLUMN_ARRAYS, CONTEXT, PLAN, ROW, STATE_ARRAYS
from volwatch_engine.bank.spec import FLAT, OK, WARMING
from volwatch_engine.blend import part as blend
from volwatch_engine.blend import peg
from volwatch_engine.clock import ahead
from volwatch_engine.clock import part as clock
from volwatch_engine.diagnostics import part as diagnostics
from volwatch_engine.jit.compiler import entry, kernel
from volwatch_engine.jit.memory import (
    Record,
    address,
    claim,
    doubles,
    integers,
    pointer,
    prefetch,
    record,
    stack_record,
)
from volwatch_engine.risk import exceedances
from volwatch_engine.risk import part as risk
from volwatch_engine.search import part as search
from volwatch_engine.search.horizons import sum_to_horizons

_NEGLIGIBLE = 1e-100  # A smaller return counts as zero, since its floor would underflow.
_CLAIM = 8  # Places in a batch that a thread takes at once.
_CACHE_LINE = 64


@entry
def advance(
    plan_address: int,
    assets: NDArray[np.int64],
    order: NDArray[np.int64],
    cursor: NDArray[np.int64],
    returns: NDArray[np.float64],
    measures: NDArray[np.float64],
    times: NDArray[np.int64],
    moments: NDArray[np.int64],
    clocks: NDArray[np.int64],
    idles: NDArray[np.int64],
    agendas: NDArray[np.int64],
    rows: NDArray[np.int64],
) -> None:
    """Take returns in the given `order`, which keeps those of one asset address together.

    Several threads may share a batch, each with its own plan. They claim places in the order
    through `cursor`, and whoever claims an asset's first return takes all of its returns.
    """
    plan, count = record(plan_address, PLAN), len(order)
    end = 0
    while end < count:
        at = claim(pointer(cursor), _CLAIM)
        end = min(at + _CLAIM, count)
        while 0 < at < end and assets[order[at]] == assets[order[at - 1]]:
            at += 1
        while at < end:
            home = assets[order[at]]
            while at < count and assets[order[at]] == home:
                i = order[at]
                at += 1
                if at < count and assets[order[at]] != home:
                    _fetch(plan, assets[order[at]])
                context = stack_record(CONTEXT)
                context.given = returns[i] if abs(returns[i]) >= _NEGLIGIBLE else 0.0
                context.measure, context.time = measures[i], times[i]
                context.moment, context.clock = moments[i], clocks[i]
                context.idle = idles[i] if len(idles) else 0
                context.places = address(pointer(agendas[i])) if len(agendas) else 0
                _step(plan, home, address(pointer(rows[i])), context)


@kernel
def _step(plan: Record, home: int, out: int, context: Record) -> None:
    """Take one return for the asset at `home`, and write its row at `out`."""
    asset, row = record(home, ASSET), record(out, ROW)
    head = asset.head
    _prepare(plan, home, out, context)

    context.expected = head.variance
    clock.adjust(asset, plan, context, row, alerts.usual_size(asset.alarms))
    history.append(head, plan, context, doubles(home + plan.returns_at))
    row.seq = context.seq

    exceedances.check(asset.exceedances, plan, context, row)
    risk.learn(asset.risk, plan, context)
    alerts.raise_events(asset.alarms, plan, context, row)
    if head.history < plan.first:
        head.variance, row.status = 0.0, WARMING
        diagnostics.warn(asset.cautions, plan, context, row, head)
        return

    history.fill_window(head, plan, context)
    risk.lengthen_path(plan, context)
    search.forecast(asset.search, plan, context, row)
    if plan.blend:
        blend.forecast(asset.blend, plan, context, row)
    next_variance = doubles(plan.path)[0]
    head.variance = 0.0 if context.flat else next_variance * context.level
    row.status = FLAT if context.flat else OK
    risk.note_path(asset.risk, plan, context)

    if plan.blend:
        peg.raise_to_floor(asset.peg, plan, context, asset.blend.long_run)
        next_variance = doubles(plan.path)[0]
    ahead.look_ahead(asset, plan, context, row)
    _publish_variances(plan, context, row)
    clock.annualise(asset, plan, context, row, next_variance * context.level)
    if plan.blend:
        blend.publish(plan, context, row)
    else:
        search.publish_band(plan, context, row, next_variance)
    risk.publish(asset, plan, context, row, blend.calm(asset.blend, plan, context, next_variance))
    search.publish_parameters(plan, context, row)
    diagnostics.warn(asset.cautions, plan, context, row, head)


@kernel
def _prepare(plan: Record, home: int, out: int, context: Record) -> None:
    """Blank the row, and point the context at this asset's arrays and this row's."""
    for word in range(plan.row_words):
        integers(out)[word] = integers(plan.blank_row)[word]
    addresses, offsets = integers(address(context)), integers(plan.array_offsets)
    for index in range(STATE_ARRAYS + COLUMN_ARRAYS):
        addresses[index] = (home if index < STATE_ARRAYS else out) + offsets[index]
    context.times = home + plan.times_at


@kernel
def _publish_variances(plan: Record, context: Record, row: Record) -> None:
    path, horizons = doubles(plan.path), integers(plan.horizons)
    variances, totals = doubles(context.horizon_variance), doubles(context.horizon_total)
    sum_to_horizons(path, context.level, horizons, plan.horizon_count, variances, totals)
    row.variance = path[0] * context.level


@kernel
def _fetch(plan: Record, home: int) -> None:
    """Start loading the next asset, which among thousands is not in the processor's cache."""
    for offset in range(0, plan.times_at, _CACHE_LINE):
        prefetch(home + offset)
    for offset in range(plan.returns_at + 4 * plan.capacity, plan.asset_size, _CACHE_LINE):
        prefetch(home + offset)
