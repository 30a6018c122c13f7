"""What the clock took out of an asset's newest returns, so that a portfolio can have them whole.

Each ring has a return at its `seq` modulo `KEPT`. Zero stands for a factor of 1.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from volwatch_engine.jit.compiler import kernel
from volwatch_engine.jit.memory import Record
from volwatch_engine.parts import Part

KEPT = 512  # As many as the bank keeps times of.
_MOST_SIZE = 100.0
_EVENT_STEPS, _MOST_EVENT = 16.0, 255.0  # Codes to each unit of a logarithm, and the last code.

PART = Part(
    "factors",
    np.dtype(
        [
            ("size", "f4", (KEPT,)),  # The logarithm of a given return over the adjusted one.
            ("events", "u1", (KEPT,)),  # The code of the variance factor of its events.
        ]
    ),
    limits={"size": (-_MOST_SIZE, _MOST_SIZE), "events": (0, _MOST_EVENT)},
    columns=[("event_code", "i8")],  # The row's number in the second ring.
)


@kernel
def note(state: Record, seq: int, factor: float, of_events: float, row: Record) -> None:
    """Keep a return's whole variance factor, and that of its events."""
    size = 0.5 * math.log(factor) if factor != 1.0 else 0.0
    if of_events > 1.0:
        row.event_code = int(min(math.log(of_events) * _EVENT_STEPS, _MOST_EVENT) + 0.5)
    state.size[seq % KEPT] = min(max(size, -_MOST_SIZE), _MOST_SIZE)
    state.events[seq % KEPT] = row.event_code


def sizes_and_codes(fields: Any, count: int) -> tuple[NDArray[np.float64], NDArray[np.uint8]]:
    """For the newest returns of an export: what makes them whole again, and their event codes."""
    places = (int(fields["head.seq"]) + np.arange(1 - count, 1)) % KEPT
    if "factors.size" not in fields.dtype.names:
        return np.ones(count), np.zeros(count, np.uint8)
    return np.exp(fields["factors.size"][places], dtype=float), fields["factors.events"][places]


def event_sizes(codes: NDArray[Any]) -> NDArray[np.float64]:
    """How many times larger their events made some returns."""
    return np.exp(codes / (2 * _EVENT_STEPS))
