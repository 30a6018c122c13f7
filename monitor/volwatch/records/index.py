"""The times in the index of a pandas Series."""

import re
from datetime import date
from typing import Any

import numpy as np

from volwatch.records.errors import InputError
from volwatch.records.observations import NO_TIME
from volwatch.records.times import parse_time

_ISO = re.compile(r"\s*\d{4}-\d\d(-\d\d|$)")


def index_times(index: Any) -> Any:
    """An index of times, periods, dates or ISO 8601 text as an array of times; else None."""
    if hasattr(index, "to_timestamp") or index.dtype.kind == "M":
        return index if index.dtype.kind == "M" else index.to_timestamp()
    if index.dtype.kind not in "OU" or index.nlevels > 1:
        return None
    missing = index.isna().tolist()
    texts = [label.isoformat() if isinstance(label, date) else str(label) for label in index]
    if all(missing) or not _ISO.match(texts[missing.index(False)]):
        return None
    times = [
        NO_TIME if absent else _time(text) for text, absent in zip(texts, missing, strict=True)
    ]
    return np.array(times, np.int64).view("M8[ns]")


def _time(text: str) -> int:
    try:
        return parse_time(text + "-01" * (len(text) == len("2024-01")))
    except ValueError as error:
        raise InputError(f"{text[:40]!r} in the index cannot be read: {error}") from None
