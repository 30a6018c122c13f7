"""The bank's own part of an asset: its newest adjusted returns, their times and their level."""

import numpy as np

from volwatch_engine.alerts import LONGEST_READ
from volwatch_engine.jit.compiler import kernel
from volwatch_engine.jit.memory import Pointer, Record, address, doubles, integers, record
from volwatch_engine.jit.simd import load, store
from volwatch_engine.parts import COUNT, NOT_NEGATIVE, SEQ, Part, Setting, Sized
from volwatch_engine.risk.anchors import STEPS
from volwatch_engine.search.window import MARGIN, WINDOW, aligned, fill, level_of

TIMES = LONGEST_READ  # Enough to date any change that the alerts can find.
# The returns slide through a little spare room before they are moved back, so that the ring is
# always in one piece.
SLACK = 64

PART = Part(
    "head",
    np.dtype(
        [
            ("seq", "i8"),
            ("history", "i8"),  # How many returns are kept.
            ("zeros", "i8"),  # How many of the newest are zero.
            ("level", "f8"),  # The last positive level; 0 while every return was zero.
            ("variance", "f8"),  # The forecast for the next adjusted return; 0 unless it was ok.
        ]
    ),
    limits={
        "seq": COUNT,
        "history": (0, SEQ),
        "zeros": (0, SEQ),
        "level": NOT_NEGATIVE,
        "variance": NOT_NEGATIVE,
    },
    settings=[
        Setting("capacity", "i8", lambda spec: spec.capacity),
        Setting("time_count", "i8", lambda _: TIMES),
        Setting("first", "i8", lambda spec: spec.grid.first),  # The shortest interval.
        Setting("longest", "i8", lambda spec: spec.grid.lengths[-1]),
        Setting("horizons", "i8", lambda spec: np.array(spec.horizons, np.int64)),
        Setting("horizon_count", "i8", lambda spec: len(spec.horizons)),
        # How far the path goes: to the last horizon, and now and then further for the risk numbers.
        Setting("steps", "i8", lambda spec: spec.horizons[-1]),
        # Room for the variance of each step ahead.
        Setting("path", "i8", lambda spec: aligned(max(spec.horizons[-1], *STEPS) + 8)),
    ],
    columns=[("seq", "i8"), ("status", "i8"), ("variance", "f8")],
    sized_columns=[
        Sized(name, "f8", lambda spec: len(spec.horizons))
        for name in ("horizon_variance", "horizon_total")
    ],
)


@kernel
def newest_index(seq: int, capacity: int) -> int:
    return MARGIN + capacity - 1 + seq % SLACK


@kernel
def append(head: Record, plan: Record, context: Record, returns: Pointer) -> None:
    """Add the context's return and time to their rings, and number the context."""
    head.seq += 1
    head.history = min(head.history + 1, plan.capacity)
    head.zeros = 0 if context.value else head.zeros + 1
    if head.seq % SLACK == 0:
        for index in range(MARGIN, MARGIN + plan.capacity, 8):
            store(returns, index, load(returns, index + SLACK))
    newest = returns + newest_index(head.seq, plan.capacity)
    newest[0] = context.value
    integers(context.times)[head.seq % TIMES] = context.time
    context.seq, context.newest = head.seq, address(newest)


@kernel
def fill_window(head: Record, plan: Record, context: Record) -> None:
    """Give the models the returns, in their level."""
    newest = doubles(context.newest)
    head.level = level_of(newest, min(head.history, plan.longest)) or head.level
    fill(record(plan.window, WINDOW), newest, head.history, head.level or 1.0)
    context.level, context.flat = head.level, head.zeros >= plan.first
