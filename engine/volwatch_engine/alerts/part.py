"""The alerts as a part of an asset."""

import math

from volwatch_engine.alerts.detector import detect
from volwatch_engine.alerts.rates import thresholds
from volwatch_engine.alerts.records import DEPTH, EVENT, LONGEST_READ, STATE, STORED
from volwatch_engine.jit.compiler import kernel
from volwatch_engine.jit.memory import Record, address, doubles, integers, record
from volwatch_engine.parts import NOT_NEGATIVE, SEQ, Limits, Part, Setting

_TEST_LIMITS: dict[str, Limits] = {
    "depth": (0, DEPTH),
    "split_seq": (0, SEQ),
    **dict.fromkeys(("count", "total", "learned", "split_count", "split_total"), NOT_NEGATIVE),
}
PART = Part(
    "alarms",
    STORED,
    limits={
        **dict.fromkeys(("regime_start", "last_shock"), (0, SEQ)),
        "variance": NOT_NEGATIVE,
        **_TEST_LIMITS,
        **{f"measure_{name}": limits for name, limits in _TEST_LIMITS.items()},
    },
    settings=[Setting("thresholds", "i8", lambda spec: thresholds(spec.false_alarm_every))],
    columns=[("regime_age", "i8"), ("change", EVENT), ("shock", EVENT)],
)


@kernel
def raise_events(state: Record, plan: Record, context: Record, row: Record) -> None:
    """Fill the row's two events, and the age of the regime."""
    change, shock = row.change, row.shock
    tests, newest = record(address(state), STATE), doubles(context.newest)
    detect(tests, newest, context.measure, context.seq, doubles(plan.thresholds), change, shock)
    if change.direction:
        change.change_time = integers(context.times)[change.change_seq % LONGEST_READ]
        change.before *= math.sqrt(context.scale)
        change.after *= math.sqrt(context.scale)
    if shock.direction:
        shock.change_time = context.time
        shock.before *= math.sqrt(context.factor)
        shock.after *= math.sqrt(context.factor)
    row.regime_age = context.seq + 1 - max(state.regime_start, 1)


@kernel
def usual_size(state: Record) -> float:
    """The regime's mean size of a return that is not zero, or 0 while warming."""
    return state.total / state.count if state.variance else 0.0
