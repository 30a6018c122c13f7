"""The description of a fast model, and its working memory."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from volwatch_engine.window import FLOOR, MARGIN, aligned

TERMS = 3  # The most that a model may have.
# The rows of a block of 16 shapes, as offsets in floats.
BETA, OFFSET, LEAST, RUN, MIX = range(0, 80, 16)
BLOCK = MIX + 16 * TERMS


@dataclass(frozen=True)
class Term:
    """The square of the return `lag` steps back, counted after gains, after losses or both."""

    lag: int = 1
    gains: bool = True
    losses: bool = True

    @property
    def share(self) -> float:
        """Its expectation, as a share of that return's variance."""
        return (self.gains + self.losses) / 2


@dataclass(frozen=True)
class Shape:
    """The variances `s * (offset + sum(mix[i] * e[i]))`, for any scale `s` up to 1."""

    beta: float
    offset: float
    mix: tuple[float, ...] = (1.0,)


WORK = np.dtype(
    [
        ("terms", "i8"),
        ("lag", "i8", (TERMS,)),
        ("gains", "f8", (TERMS,)),
        ("losses", "f8", (TERMS,)),
        ("blocks", "i8"),  # Of 16 shapes each.
        ("families", "i8"),
        ("margin", "f8"),
        ("stride", "i8"),  # Elements from one series to the next.
        ("longest", "i8"),
        # Addresses. Series are the squares and then each term, and point at the newest.
        ("series", "i8"),
        ("series32", "i8"),
        ("shapes", "i8"),
        ("family_ends", "i8"),
        ("reciprocals", "i8"),  # 1 / n in float32.
        ("sums", "i8"),  # [block, age, 2, 16]: over the ages from this one to the next edge.
        ("heads", "i8"),  # [block, edge, 2, 16]: over all ages below this edge.
        ("sides", "i8"),  # [split, 2, 16]: the least deviance so far, left and right.
        ("scores", "i8"),  # [split]: the deviance of left and right together.
        ("profile", "i8"),  # [2, shape]: each shape's deviance and scale on one segment.
    ]
)


def workspace(
    terms: tuple[Term, ...],
    families: list[list[Shape]],
    margin: float,
    edges: NDArray[np.int64],
    capacity: int,
) -> list[NDArray[Any]]:
    """A `WORK` record, followed by the arrays that it points to."""
    shapes = [shape for family in families for shape in family]
    blocks = -(-len(shapes) // 16)
    longest = int(edges[-1])
    end = -(-capacity // 16) * 16 + MARGIN
    stride = end + MARGIN
    widest = int(np.diff(edges).max())

    def floats(count: int) -> NDArray[np.float32]:
        return aligned(count // 2).view(np.float32)

    arrays = {
        "series": aligned((1 + TERMS) * stride)[end - 1 :],
        "series32": floats((1 + TERMS) * stride)[end - 1 :],
        "shapes": floats(blocks * BLOCK),
        "family_ends": np.cumsum([len(family) for family in families], dtype=np.int64),
        "reciprocals": (1 / np.arange(longest + 1).clip(1)).astype(np.float32),
        "sums": floats(blocks * longest * 32),
        "heads": floats(blocks * len(edges) * 32),
        "sides": floats(widest * 32),
        "scores": aligned(widest),
        "profile": floats(blocks * 32),
    }
    arrays["shapes"][:] = _pack(shapes + shapes[-1:] * (-len(shapes) % 16)).ravel()
    record = np.zeros(1, WORK)
    work = record[0]
    for name in ("lag", "gains", "losses"):
        work[name][: len(terms)] = [getattr(term, name) for term in terms]
    for name, array in arrays.items():
        work[name] = array.ctypes.data
    work["terms"], work["blocks"], work["families"] = len(terms), blocks, len(families)
    work["margin"], work["stride"], work["longest"] = margin, stride, longest
    return [record, *arrays.values()]


def _pack(shapes: list[Shape]) -> NDArray[np.float64]:
    """The shapes as an array [block, row, 16]."""
    table = np.zeros((len(shapes), BLOCK // 16))
    for row, shape in zip(table, shapes, strict=True):
        row[: 4 + len(shape.mix)] = shape.beta, shape.offset, FLOOR / shape.offset, 0, *shape.mix
    table = table.reshape(-1, 16, BLOCK // 16).transpose(0, 2, 1)
    # How long a block's slowest shape takes to forget all but a thousandth of its start.
    slowest = table[:, BETA // 16].max(axis=1, keepdims=True).clip(1e-9)
    table[:, RUN // 16] = np.floor(np.log(1e-3) / np.log(slowest))
    return table
