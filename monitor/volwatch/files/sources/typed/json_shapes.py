"""The forms in which JSON writes rows, their labels and their names, each turned into records."""

import re
from functools import lru_cache
from typing import Any

from volwatch.files.cells.dates import is_zone
from volwatch.files.cells.vocabulary import LETTERS, levels_of, meaning, names_a_zone
from volwatch.files.sources.table import MOST_COLUMNS, kind_of
from volwatch.records.errors import InputError

DEEPEST = 8
ROW_LABEL = re.compile(r"-?\d[\d/:. TZQ+-]*")
_NAMES_OF_COLUMNS = re.compile(r"col(umn)?s|column_?names|fields|headers?|names", re.IGNORECASE)

# A column that has only a place, and no name, has a number for its key.
Key = tuple[Any, ...]


def flat(row: Any, depth: int = DEEPEST) -> dict[Key, Any]:
    """A row's values by the keys that lead to them."""
    fields: dict[Key, Any] = {}
    check_width(row := fields_of(row))
    for name, value in row.items():
        if isinstance(value, dict) and depth > 1:
            fields |= {(name, *key): inner for key, inner in flat(value, depth - 1).items()}
        else:
            fields[name,] = value
    return fields


def fields_of(row: Any) -> dict[Any, Any]:
    """A row's values by their names, or by their places."""
    return row if isinstance(row, dict) else dict(enumerate(row)) if isinstance(row, list) else {}


def check_width(keys: dict[Any, Any]) -> None:
    """Stop if there are more keys than any table has columns."""
    if len(keys) > MOST_COLUMNS:
        raise InputError(f"the JSON has over {MOST_COLUMNS:,} keys; this is not a table")


def holds_containers(node: Any) -> bool:
    """Whether a value is a list of objects or of lists."""
    first = next((item for item in node if item is not None), 0) if isinstance(node, list) else 0
    return isinstance(first, dict | list)


@lru_cache(maxsize=1024)
def role_of(name: Any) -> str:
    """What a key means."""
    return LETTERS.get(name) or meaning(name)[0] if isinstance(name, str) else ""


def _is_time(text: str) -> bool:
    if re.fullmatch(r"-?\d{9,19}", text):
        return True
    return "date" in map(kind_of, levels_of(text) or [text])


def is_timed(name: Any, value: Any) -> bool:
    """Whether a field's name or value shows that it is a time."""
    if role_of(name) == "time" or not isinstance(value, str):
        return role_of(name) == "time"
    # Under a name of another meaning, a large number is no epoch.
    return _is_time(value) if isinstance(name, int) else "-" in value[1:] and _is_time(value)


def has_labels(node: Any) -> bool:
    """Whether a value is an object whose keys are times or row numbers, rather than names."""
    if not isinstance(node, dict) or not node:
        return False
    return all(isinstance(k, str) and (ROW_LABEL.fullmatch(k) or _is_time(k)) for k in node)


def has_a_row_a_key(node: dict[str, Any]) -> bool:
    """Whether an object's keys label rows. Numbers that each hold a series are tickers."""
    if not has_labels(node):
        return False
    key, first = next(iter(node.items()))
    if has_labels(first):
        return _is_time(key) and not _is_time(next(iter(first)))
    return _is_time(key) or not isinstance(first, list)


def _label(label: Any) -> dict[Any, Any]:
    levels = label if isinstance(label, list) else levels_of(str(label)) or [label]
    return dict(enumerate(levels, -len(levels)))


def labelled(label: str, value: Any, path: Key) -> dict[Any, Any]:
    """The record for one key of an object whose keys are the rows' labels."""
    spread = isinstance(value, dict | list) and not holds_containers(value)
    return _label(label) | (fields_of(value) if spread else {path[-1] if path else "0": value})


def joined_by_label(parts: dict[str, dict[str, Any]]) -> list[dict[Any, Any]]:
    """Objects that each give one column by the rows' labels, as records."""
    rows: dict[str, dict[Any, Any]] = {}
    for name, part in parts.items():
        for label, value in part.items():
            (rows.get(label) or rows.setdefault(label, _label(label)))[name] = value
    return list(rows.values())


def with_names(node: dict[str, Any]) -> dict[str, Any]:
    """Give rows the names that a list beside them holds, and any index or times beside them."""
    names = next((v for k, v in node.items() if _NAMES_OF_COLUMNS.fullmatch(str(k))), None)
    if node.keys() == {"name", "index", "data"} and isinstance(node["data"], list):
        names, node = [node["name"] or "0"], node | {"data": [[value] for value in node["data"]]}
    if not isinstance(names, list):
        return node
    names = [name.get("name") if isinstance(name, dict) else name for name in names]
    names = [repr(tuple(name)) if isinstance(name, list) else str(name) for name in names]
    lists = {key: value for key, value in node.items() if isinstance(value, list) and value}
    lists = {
        key: value for key, value in lists.items() if not _NAMES_OF_COLUMNS.fullmatch(str(key))
    }
    beside = {k: v for k, v in lists.items() if k == "index" or not holds_containers(v)}
    named = {
        key: _records(names, rows, beside)
        for key, rows in lists.items()
        if key not in beside and isinstance(rows[0], list) and len(rows[0]) == len(names)
    }
    return {k: v for k, v in node.items() if k not in beside} | named if named else node


def _records(names: list[str], rows: list[Any], beside: dict[str, list[Any]]) -> list[Any]:
    records: list[dict[Any, Any]] = [{} for _ in rows]
    for name, cells in beside.items():
        for record, cell in zip(records, cells, strict=True) if len(cells) == len(rows) else ():
            record |= _label(cell) if name == "index" else {name: cell}
    for record, row in zip(records, rows, strict=True):
        record.update(zip(names, fields_of(row).values(), strict=False))
    return records


def stated_zone(about: dict[str, Any]) -> dict[str, str]:
    """The time zone that an object states, as a column. A place is better than EST."""
    stated = [value for key, value in flat(about, 2).items() if names_a_zone(str(key[-1]))]
    zones = [zone for zone in stated if isinstance(zone, str) and is_zone(zone)]
    return {"timezone": max(zones, key=lambda zone: "/" in zone)} if zones else {}
