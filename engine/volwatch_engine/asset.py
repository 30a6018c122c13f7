"""All that the engine remembers of one asset: its layout, and its form as named arrays."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from volwatch_engine import alarms, blend, risk, seasonality, spacing
from volwatch_engine.compiler import kernel
from volwatch_engine.memory import Pointer, Record
from volwatch_engine.simd import load, store
from volwatch_engine.window import MARGIN

TIMES = alarms.WINDOW  # Enough to date any change that the alarms can find.
# The returns slide through a little spare room before they are moved back, so that the ring is
# always in one piece.
_SLACK = 64

HEAD = np.dtype(
    [
        ("seq", "i8"),
        ("history", "i8"),  # How many returns are kept.
        ("zeros", "i8"),  # How many of the newest are zero.
        ("level", "f8"),  # The last positive level; 0 while every return was zero.
        ("variance", "f8"),  # The forecast for the next adjusted return; 0 unless it was ok.
    ]
)
_PARTS = {
    "head": HEAD,
    "spacing": spacing.STATE,
    "alarms": alarms.STATE,
    "risk": risk.STATE,
    "seasonality": seasonality.STATE,
    "blend": blend.STATE,
}


def layout(capacity: int) -> np.dtype[Any]:
    """The dtype of an asset. Only the last field's size depends on `capacity`."""
    rings = [("times", "i8", (TIMES,)), ("returns", "f8", (capacity + _SLACK + 2 * MARGIN,))]
    return np.dtype([*_PARTS.items(), *rings], align=True)


def offset(part: str) -> int:
    """Where a field of `layout` starts, in bytes."""
    return int(layout(0).fields[part][1])  # type: ignore[index]


@kernel
def newest_index(seq: int, capacity: int) -> int:
    return MARGIN + capacity - 1 + seq % _SLACK


@kernel
def append(head: Record, returns: Pointer, capacity: int, value: float) -> Pointer:
    """Add a return to the ring, and point at it."""
    head.seq += 1
    head.history = min(head.history + 1, capacity)
    head.zeros = 0 if value else head.zeros + 1
    if head.seq % _SLACK == 0:
        for index in range(MARGIN, MARGIN + capacity, 8):
            store(returns, index, load(returns, index + _SLACK))
    newest = returns + newest_index(head.seq, capacity)
    newest[0] = value
    return newest


def _fields(asset: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    for part, dtype in _PARTS.items():
        values = asset[part]
        for name in dtype.names or ():
            yield f"{part}.{name}", values[name].reshape(-1)


def export(asset: NDArray[Any], capacity: int) -> dict[str, NDArray[Any]]:
    """Copies of an asset's fields, with both rings oldest first."""
    arrays = {name: values.copy() for name, values in _fields(asset)}
    seq, history = int(arrays["head.seq"][0]), int(arrays.pop("head.history")[0])
    end = newest_index.py_func(seq, capacity) + 1
    arrays["returns"] = asset["returns"][0, end - history : end].copy()
    arrays["times"] = asset["times"][0, np.arange(max(seq - TIMES, 0) + 1, seq + 1) % TIMES]
    return arrays


def restore(asset: NDArray[Any], capacity: int, arrays: Mapping[str, NDArray[Any]]) -> None:
    """Fill a blank asset from `export`. A field that is absent stays as in a new asset."""
    for name in ("head.seq", "returns", "times"):
        if name not in arrays:
            raise ValueError(f"{name} is missing")
    if not all(np.isfinite(values).all() for values in arrays.values()):
        raise ValueError("a number is not finite")
    for name, values in _fields(asset):
        if name in arrays:
            if arrays[name].shape != values.shape:
                raise ValueError(f"{name} has the wrong size")
            values[:] = arrays[name]
    seq = int(arrays["head.seq"][0])
    returns, times = arrays["returns"][-capacity:], arrays["times"][-TIMES:]
    if not min(seq, TIMES) == len(times) <= len(returns) <= seq:
        raise ValueError("the stored returns and times do not match their count")
    end = newest_index.py_func(seq, capacity) + 1
    asset["head"]["history"] = len(returns)
    asset["returns"][0, end - len(returns) : end] = returns
    asset["times"][0, np.arange(seq - len(times) + 1, seq + 1) % TIMES] = times
