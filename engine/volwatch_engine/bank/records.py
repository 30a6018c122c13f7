"""The parts of an asset, and the records that their declarations add up to."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from volwatch_engine import parts
from volwatch_engine.alerts import part as alerts
from volwatch_engine.bank import history
from volwatch_engine.blend import MODELS, peg
from volwatch_engine.blend import part as blend
from volwatch_engine.clock import part as clock
from volwatch_engine.diagnostics import part as diagnostics
from volwatch_engine.risk import exceedances
from volwatch_engine.risk import part as risk
from volwatch_engine.search import part as search

PARTS = (
    history.PART,
    alerts.PART,
    risk.PART,
    exceedances.PART,
    search.PART,
    blend.PART,
    peg.PART,
    diagnostics.PART,
    *clock.PARTS,
)
SETTINGS = [setting for part in PARTS for setting in part.settings]
SIZED_STATE = {f"{part.name}.{array.name}": array for part in PARTS for array in part.sized_state}
SIZED_COLUMNS = [array for part in PARTS for array in part.sized_columns]
STATE_ARRAYS, COLUMN_ARRAYS = len(SIZED_STATE), len(SIZED_COLUMNS)


def in_words(fields: Iterable[tuple[Any, ...]]) -> np.dtype[Any]:
    """A record in which every field starts on a word of 8 bytes."""
    names, kinds, offsets, end = [], [], [], 0
    for name, *kind in fields:
        names.append(name)
        kinds.append(np.dtype([(name, *kind)])[name])
        offsets.append(end)
        end += -(-kinds[-1].itemsize // 8) * 8
    return np.dtype({"names": names, "formats": kinds, "offsets": offsets, "itemsize": end})


# An asset and a row start with these. Their sized arrays follow.
ASSET = in_words((part.name, part.state) for part in PARTS)
_COLUMNS = [column for part in PARTS for column in part.columns]
ROW = in_words(_COLUMNS)
# The addresses of the sized arrays come first, in the order of `plan.array_offsets`.
CONTEXT = np.dtype(
    [(array.name, "i8") for array in (*SIZED_STATE.values(), *SIZED_COLUMNS)] + parts.CONTEXT.descr
)
PLAN = np.dtype(
    [
        *((setting.name, setting.kind) for setting in SETTINGS),
        # In bytes from the start of an asset.
        ("times_at", "i8"),
        ("returns_at", "i8"),
        ("asset_size", "i8"),
        ("row_words", "i8"),
        ("search_count", "i8"),  # How many of the local models, from the first, search.
        ("one_line", "i8", (len(MODELS),)),
        # Addresses.
        ("locals", "i8", (len(MODELS),)),
        ("lines", "i8", (len(MODELS),)),
        ("chosen", "i8"),  # Room for the step of the grid that each local model chose.
        ("window", "i8"),
        ("blank_row", "i8"),
        ("array_offsets", "i8"),
    ]
)


def row_of(spec: Any) -> np.dtype[Any]:
    """`ROW` and the arrays whose shapes are settings."""
    return in_words([*_COLUMNS, *(sized_field(array.name, array, spec) for array in SIZED_COLUMNS)])


def sized_field(name: str, array: parts.Sized, spec: Any) -> tuple[str, str, tuple[int, ...]]:
    shape = array.shape(spec)
    return name, array.kind, shape if isinstance(shape, tuple) else (shape,)


def offset(kind: np.dtype[Any], name: str) -> int:
    """Where a field of a record starts, in bytes."""
    fields: Any = kind.fields
    return int(fields[name][1])
