"""DataFrames and Series of pandas and polars, read through their own methods alone."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np

from volwatch.files.cells.vocabulary import meaning
from volwatch.files.sources.text import TextSource
from volwatch.files.sources.typed.writing import CELLS_AT_A_TIME, csv_pieces, spelled
from volwatch.files.sources.unpack import Content, temporary
from volwatch.records.errors import InputError


def as_text(frame: Any, stack: ExitStack) -> TextSource:
    """The frame as CSV, in which a row's line is its place in the frame, counted from 1."""
    if hasattr(frame, "to_frame") and len(getattr(frame, "shape", ())) == 1:
        frame = frame.to_frame()
    if hasattr(frame, "iloc"):
        names, columns, cells = *_pandas_columns(frame), _pandas_cells
    elif hasattr(frame, "get_columns"):
        names, columns, cells = list(frame.columns), frame.get_columns(), _polars_cells
    else:
        raise InputError("give a path, or a DataFrame or a Series of pandas or polars")
    file = temporary(stack)
    file.writelines(csv_pieces([names if any(names) else ["0"] * len(names)]))
    file.writelines(csv_pieces(_rows(columns, len(frame), cells)))
    own = [name for name in map(_name, frame.columns) if meaning(name)[0] != "time"]
    # With no file to name it, a lone column names its asset.
    named = len(own) == 1 and own[0] not in ("", "0") and not meaning(own[0])[0]
    return TextSource(Content(file, own[0] if named else "asset"), "utf-8", typed=True, named=True)


def _rows(columns: list[Any], count: int, cells: Callable[[Any], list[str]]) -> Iterator[Any]:
    step = CELLS_AT_A_TIME // (len(columns) + 1) + 256
    for start in range(0, count, step):
        yield from zip(*(cells(column[start : start + step]) for column in columns), strict=True)


def _name(label: object) -> str:
    return repr(tuple(map(spelled, label))) if isinstance(label, tuple) else spelled(label)


def _pandas_columns(frame: Any) -> tuple[list[str], list[Any]]:
    """The names and the arrays of the index's levels and of the columns."""
    index = frame.index
    counts_rows = type(index).__name__ == "RangeIndex" and index.name is None
    levels = [] if counts_rows else list(map(index.get_level_values, range(index.nlevels)))
    columns = [*levels, *(column for _, column in frame.items())]
    return [_name(column.name) for column in columns], [column.array for column in columns]


def _pandas_cells(column: Any) -> list[str]:
    array = column.to_timestamp() if hasattr(column, "to_timestamp") else column
    if array.dtype.kind == "M" and hasattr(array, "tz"):
        # With a zone, pandas gives UTC.
        return _times(np.asarray(array, f"M8[{array.unit}]"), zoned=array.tz is not None)
    values = array.to_numpy(object).tolist()
    for row in np.flatnonzero(array.isna()).tolist():
        values[row] = None
    return list(map(spelled, values))


def _polars_cells(column: Any) -> list[str]:
    if hasattr(column.dtype, "time_unit") and hasattr(column.dtype, "time_zone"):
        return _times(column.to_numpy(), zoned=column.dtype.time_zone is not None)
    return list(map(spelled, column.to_list()))


def _times(times: Any, zoned: bool) -> list[str]:
    return np.datetime_as_string(times, timezone="UTC" if zoned else "naive").tolist()
