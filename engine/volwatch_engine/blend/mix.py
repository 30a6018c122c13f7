"""One return's work for the blend, after the local models have searched.

At each step ahead, the pool is mixed first, then moved towards the local constant if the regime is
new, and last mixed with `har`.
"""

import math

import numpy as np

from volwatch_engine.blend import band, regime, weights
from volwatch_engine.blend.members import (
    CONSTANT,
    COUNT,
    FITTED,
    FORECASTS,
    HAR,
    LOCAL_MEMBERS,
    MEMBERS,
    MODELS,
    OMEGA,
    PERSISTENCE,
    VARIANCE,
    companions,
    har,
    long_gjr,
    look_further,
    measure,
    weighted,
)
from volwatch_engine.blend.members.companions import ABSOLUTE, EWMA, SLOW
from volwatch_engine.jit.compiler import kernel, routine
from volwatch_engine.jit.memory import (
    DOUBLE,
    INTEGER,
    Pointer,
    Record,
    caller,
    doubles,
    integers,
    pointer,
    record,
    record_type,
    stack,
)
from volwatch_engine.search.local import LOCAL, call_forecast, interval_length, whole
from volwatch_engine.search.window import FLOOR, WINDOW

PIECES = np.dtype(
    [
        ("seq", "i8"),
        ("means", companions.STATE),
        ("scores", weights.STATE),
        ("gjr", long_gjr.STATE),
        ("har", har.STATE),
        ("measure", measure.STATE),
        ("regime", regime.STATE),
        ("band", band.STATE),
    ]
)

# What the routine is told of the newest return, and what it tells besides the path.
CALL = np.dtype(
    [
        ("seq", "i8"),
        ("flat", "i8"),
        ("broke", "i8"),  # Whether the detector found a break at it.
        ("measure", "f8"),
        ("expected", "f8"),  # The variance that was forecast for it, or 0.
        ("models", "i8"),  # The address of the addresses of `MODELS`.
        ("chosen", "i8"),  # The address of the local members' selected steps.
        ("steps", "i8"),
        ("path", "i8"),  # The address of room for that many variances.
        ("variances", "f8", (len(MEMBERS),)),
        ("weights", "f8", (len(MEMBERS),)),
    ]
)

_LOCALS = len(LOCAL_MEMBERS)
_MODEL_OF = tuple(MODELS.index(name.removeprefix("long_")) for name in MEMBERS[:FITTED])
_HAR_FORECAST = har.FORECAST
_LONG_GJR = MEMBERS.index("long_gjr")
# No member may exceed the present level by more than this factor. Otherwise one that remembers a
# wild print, or a regime that has ended, would swamp the others even with a tiny weight.
_CEILING = 10.0
# The share of its weight that `har` keeps on closes alone. It is slower than the pool there, so it
# has no say against a pool that has risen to `_RISEN` long-run variances.
_HAR_ON_CLOSES, _RISEN = 0.25, 2.0
# A price that has stopped is not a calm one. It keeps this share of the long-run variance.
_IN_A_HALT = 0.04
_HALT = 3  # Zeros in a row, which drag the local constant down and are no regime.

_SIGNATURE = DOUBLE(INTEGER, record_type(CALL))
call_blend = caller(_SIGNATURE)


def compiled() -> int:
    """The address of the routine, which is compiled or loaded now."""
    return int(routine(_blend, _SIGNATURE).address)


def _blend(home: int, call: Record) -> float:
    """Learn from the newest return, and give the standard error of the next log volatility.

    The variances in the call's path and members are in the window's level.
    """
    state = record(home, PIECES)
    window = record(record(integers(call.models)[0], LOCAL).window, WINDOW)
    y, level = doubles(window.newest), window.level
    value, floor = y[0] * math.sqrt(level), FLOOR * level
    followed = _learn(state, call, window)

    forecasts = stack(FORECASTS)
    _forecast_fits(state.gjr, call, level, forecasts)
    companions.forecast(state.means, floor, forecasts)
    _confine(forecasts, max(floor, _IN_A_HALT * state.means.long_run) if call.flat else floor)
    pool = weighted(forecasts, pointer(state.scores.weights))
    constant, long_run = forecasts[VARIANCE + CONSTANT], state.means.long_run
    new = regime.advance(state.regime, constant, long_run, call.broke)
    if not _moved(y):
        new = 0.0
    pool += regime.pull(new, pool, constant, long_run) * (constant - pool)

    if followed and state.har.deviation and call.expected:
        scaled = measure.rescale(state.measure, call.measure, value * value, call.expected)
        size = har.observe(state.har, value, scaled, call.expected)
        har.forget(state.har, new, constant)
    else:
        size = har.start(state.har, pool)
    har_forecast = stack(_HAR_FORECAST)
    har.forecast(state.har, size, state.means.long, new, har_forecast)
    for index in range(har.FORECAST):
        har_forecast[index] = min(max(har_forecast[index], floor), _CEILING * pool)
    weights.keep(state.scores, forecasts, har_forecast, call.flat)

    risen = pool > max(_RISEN * long_run, har_forecast[har.NEXT])
    har_share = _har_share(state.measure.presence, 0.0 if risen else _HAR_ON_CLOSES)
    _mix(state, call, level, forecasts, har_forecast, new, 0.0 if call.flat else har_share)
    return _error(state, call, new)


@kernel
def _learn(state: Record, call: Record, window: Record) -> bool:
    """Score the last forecasts and update the means. Tells whether there were any to score."""
    means, scores, y = state.means, state.scores, doubles(window.newest)
    fresh = 1
    if state.seq != call.seq - 1:
        # A new asset, or one that another model has followed.
        companions.start(means)
        weights.start(scores)
        state.regime.probability = 0.0
        fresh = window.history
    state.seq = call.seq
    followed = scores.due[0] > 0
    if followed:
        square = y[0] * y[0] * window.level
        pool = weighted(pointer(scores.kept), pointer(scores.weights))
        regime.score(state.regime, square, pool, scores.kept[VARIANCE + CONSTANT])
        companions.calibrate(means, square)
        har_share = _har_share(state.measure.presence, _HAR_ON_CLOSES)
        weights.learn(scores, square, means.count, har_share)
        if call.expected:
            band.learn(state.band, square / call.expected, means.count)
    else:
        state.gjr.until = 0  # A fit from a halt, or from long ago, is no start.
    for age in range(fresh - 1, -1, -1):
        companions.observe(means, y[-age] * math.sqrt(window.level), window.level)
    return followed


@kernel
def _forecast_fits(gjr: Record, call: Record, level: float, forecasts: Pointer) -> None:
    models, chosen = integers(call.models), integers(call.chosen)
    top = record(models[0], LOCAL).top
    for member in range(FITTED):
        local = record(models[_MODEL_OF[member]], LOCAL)
        if member == _LONG_GJR:
            fit = long_gjr.follow(gjr, local, top, call.seq)
        else:
            fit = whole(local, chosen[member] if member < _LOCALS else top)
        call_forecast(local.forecast, (local, fit, 1, doubles(call.path)))
        forecasts[VARIANCE + member] = fit.variance * level
        forecasts[OMEGA + member] = fit.params[0]
        forecasts[PERSISTENCE + member] = fit.alpha + fit.beta


@kernel
def _confine(forecasts: Pointer, floor: float) -> None:
    variances = forecasts + VARIANCE
    lasting = min(variances[CONSTANT], variances[SLOW])
    ceiling = _CEILING * max(lasting, min(variances[EWMA], variances[ABSOLUTE]), floor)
    for member in range(COUNT):
        variances[member] = min(max(variances[member], floor), ceiling)
        leak = max(1.0 - forecasts[PERSISTENCE + member], 0.0)
        omega = max(forecasts[OMEGA + member], floor * leak)
        forecasts[OMEGA + member] = min(omega, ceiling * max(leak, 0.01))


@kernel
def _moved(y: Pointer) -> bool:
    moved = False
    for age in range(_HALT):
        moved |= y[-age] != 0.0
    return moved


@kernel
def _har_share(presence: float, on_closes: float) -> float:
    return on_closes + (1.0 - on_closes) * presence


@kernel
def _mix(
    state: Record,
    call: Record,
    level: float,
    forecasts: Pointer,
    har_forecast: Pointer,
    new: float,
    har_share: float,
) -> None:
    """Write the path, and the members' variances and whole weights at its first step."""
    constant, steps_range = forecasts[VARIANCE + CONSTANT], 0
    for step in range(call.steps):
        if steps_range < weights.RANGES - 1 and step == weights.LAST_STEP[steps_range]:
            steps_range += 1
        pool_weights = pointer(state.scores.weights) + steps_range * COUNT
        mixed = weighted(forecasts, pool_weights)
        on_constant = regime.pull(new, mixed, constant, state.means.long_run)
        on_har = har_share * weights.har_weight(state.scores, steps_range)
        mixed += on_constant * (constant - mixed)
        mixed += on_har * (har_forecast[har.NEXT] - mixed)
        doubles(call.path)[step] = mixed / level
        if step == 0:
            for member in range(COUNT):
                call.variances[member] = forecasts[VARIANCE + member] / level
                call.weights[member] = (1.0 - on_har) * (1.0 - on_constant) * pool_weights[member]
            call.weights[CONSTANT] += (1.0 - on_har) * on_constant
            call.variances[HAR], call.weights[HAR] = har_forecast[har.NEXT] / level, on_har
        look_further(forecasts)
        har.look_further(har_forecast)


@kernel
def _error(state: Record, call: Record, new: float) -> float:
    local = record(integers(call.models)[CONSTANT], LOCAL)
    selected_step = integers(call.chosen)[CONSTANT]
    interval = interval_length(local, selected_step)
    returns = 1.0 / (new / interval + (1.0 - new) / state.means.count)
    return band.error(state.band, pointer(call.variances), pointer(call.weights), returns)
