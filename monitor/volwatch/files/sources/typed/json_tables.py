"""Find the tables in JSON, by its shape alone.

A table is a list of records or of rows, an object whose keys are times, or some lists of one
length. A record that holds a table stands for that table's rows, and like tables side by side are
one asset each. In a path such as `chart.result`, keys lead the way and lists are passed through.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from volwatch.files.cells.vocabulary import VALUE_ROLES, meaning
from volwatch.files.sources.table import kind_of
from volwatch.files.sources.typed.json_shapes import (
    DEEPEST,
    ROW_LABEL,
    Key,
    check_width,
    fields_of,
    flat,
    has_a_row_a_key,
    has_labels,
    holds_containers,
    is_timed,
    joined_by_label,
    labelled,
    role_of,
    stated_zone,
    with_names,
)
from volwatch.records.errors import InputError
from volwatch.terminal.notes import listed

# How many of a record's fields are repeated in each row that it holds.
_MOST_CONTEXT = 8


@dataclass
class JsonTable:
    """Rows, as objects or lists. A `parallel` table joins other lists of its length."""

    path: Key
    rows: list[Any]
    parallel: bool = False

    @cached_property
    def sample(self) -> dict[Key, Any]:
        """A value of each column."""
        return {key: value for row in self.rows[:20] for key, value in flat(row).items()}

    @cached_property
    def timed(self) -> bool:
        """Whether a column's name or value shows that it holds times."""
        return any(is_timed(key[-1], value) for key, value in self.sample.items())

    @cached_property
    def priced(self) -> bool:
        """Whether the name of the table or of a column says that it holds values."""
        return any(role_of(key[-1]) in VALUE_ROLES for key in [*self.sample, ("", *self.path)])


class TableFinder:
    """Gives the rows of JSON values. `note` then tells of any choice that it made."""

    def __init__(self, wanted: str | None) -> None:
        self.wanted = wanted or ""
        self.note = ""

    def of_document(self, document: Any) -> list[Any]:
        """The rows of a file that is one object."""
        if tables := self._tables(document, (), self.wanted):
            return self._choose(tables).rows
        return [] if self.wanted else [document]

    def of_record(self, record: Any) -> list[Any]:
        """The rows that an element of the file's array, or one of its lines, stands for."""
        return self._list([record], (), self.wanted, alone=False).rows

    def choices(self, value: Any) -> list[str]:
        """What --sheet can pick."""
        return [_dotted(table.path) for table in self._tables(value, (), "") if table.path]

    def _tables(self, node: Any, path: Key, wanted: str) -> list[JsonTable]:
        """The tables in `node`, or those of them that lie along the `wanted` path from it."""
        if len(path) > DEEPEST or not (holds_containers(node) or isinstance(node, dict)):
            return []
        if isinstance(node, dict) and not has_a_row_a_key(node):
            return self._object(with_names(node), path, wanted)
        if isinstance(node, dict):
            node = [labelled(label, value, path) for label, value in node.items()]
        place, _, rest = wanted.partition(".")
        if place.isdecimal() and len(place) < 10 and int(place) < len(node):
            return self._tables(node[int(place)], path, rest)
        table = self._list(node, path, wanted, alone=len(node) == 1)
        return [table] if table.rows else []

    def _list(self, records: list[Any], path: Key, wanted: str, alone: bool) -> JsonTable:
        rows = []
        for record in records:
            if held := self._held(record, path, wanted):
                if alone:
                    return held
                rows += held.rows
            elif not wanted:
                rows.append(record)
        if rows[1:] and all(isinstance(row, list) for row in rows) and _are_words(rows[0]):
            rows = [dict(zip(rows[0], row, strict=False)) for row in rows[1:]]
        return JsonTable(path, rows)

    def _held(self, record: Any, path: Key, wanted: str) -> JsonTable | None:
        """The table that a record stands for, with the record's word on whose it is, and when."""
        if isinstance(record, list):
            nested = record and holds_containers(record[:1]) and len(path) < DEEPEST
            return self._list(record, (*path, ""), wanted, alone=False) if nested else None
        if not isinstance(record, dict) or {dict, list}.isdisjoint(map(type, record.values())):
            return None
        own = {key[-1]: value for key, value in flat(record, 2).items() if isinstance(value, str)}
        roles = set(map(role_of, own))
        timed = "time" in roles or any(is_timed(k, v) for k, v in own.items() if _is_name(k))
        priced = not roles.isdisjoint(VALUE_ROLES)
        if timed and priced and not wanted:
            for key in (key for key, value in record.items() if holds_containers(value)):
                self.note = (
                    f"each record's own value, not {_dotted((*path, key))!r} (--sheet picks)"
                )
            return None
        tables = self._tables(record, path, wanted)
        tables = [table for table in tables if wanted or _says_more(table, timed, priced)]
        if not tables:
            return None
        table = self._choose(tables)
        about = [name for name, value in own.items() if _is_context(name, value, table)]
        about.sort(key=lambda name: not role_of(name))
        return _with_columns(table, {name: own[name] for name in about[:_MOST_CONTEXT]})

    def _object(self, node: dict[str, Any], path: Key, wanted: str) -> list[JsonTable]:
        check_width(node)
        rests = {key: rest for key in node if (rest := _beyond(key, wanted)) is not None}
        by_label = {key: node[key] for key in rests if has_labels(node[key]) and not rests[key]}
        joined = by_label if len(by_label) > 1 else {}
        tables = [self._list(joined_by_label(joined), path, "", alone=False)] if joined else []
        for key, rest in rests.items():
            if key != "schema" and key not in joined:
                tables += self._tables(node[key], (*path, key), rest)
        holders = {t.path[len(path)] for t in tables if t.timed and len(t.path) > len(path)}
        holders |= by_label.keys()
        zone = stated_zone({key: node[key] for key in node if key not in holders})
        tables = self._one_asset_each(_side_by_side(node, tables, path, bool(wanted)), path)
        return [_with_columns(table, zone) if table.timed else table for table in tables]

    def _one_asset_each(self, tables: list[JsonTable], path: Key) -> list[JsonTable]:
        """Join the tables that differ only in the key that they stand under."""
        at, alike = len(path), defaultdict(list)
        for table in tables:
            alike[len(table.path), table.path[at + 1 :], frozenset(table.sample)].append(table)
        result = []
        for group in alike.values():
            keys = [table.path[at] for table in group if len(table.path) > at]
            if len(keys) < 2 or any(map(_names_a_field, keys)):
                result += group
                continue
            rest = group[0].path[at + 1 :]
            rows = [
                row
                for key, table in zip(keys, group, strict=True)
                for row in _with_columns(table, {"asset": key}).rows
            ]
            result.append(JsonTable((*path, "*", *rest) if rest else path, rows))
            if result[-1].priced or result[-1].timed:
                self.note = f"one asset for each of {listed(keys, 4)} (--sheet picks one)"
        return result

    def _choose(self, tables: list[JsonTable]) -> JsonTable:
        """Among the longer tables, one that names its values; of several such, the longest."""
        tables = [table for table in tables if table.timed or table.priced] or tables
        longest = max(len(table.rows) for table in tables)
        ranks = [(2 * len(t.rows) >= longest, t.priced, len(t.rows)) for t in tables]
        paths = [repr(_dotted(table.path)) for table in tables]
        if ranks.count(best := max(ranks)) > 1:
            raise InputError(f"the JSON holds several tables; give --sheet {listed(paths, 20)}")
        chosen = paths.pop(ranks.index(best))
        if paths:
            self.note = f"the table {chosen}, not {listed(paths)} (--sheet picks)"
        return tables[ranks.index(best)]


def _side_by_side(
    node: dict[str, Any], tables: list[JsonTable], path: Key, picked: bool
) -> list[JsonTable]:
    """Join an object's lists, and the parallel tables below it, where they have one length."""
    result = [table for table in tables if not table.parallel]
    lists: dict[int, dict[str, list[Any]]] = defaultdict(dict)
    below: dict[int, list[JsonTable]] = defaultdict(list)
    for key, value in node.items():
        if isinstance(value, list) and value and not holds_containers(value):
            lists[len(value)][key] = value
    for table in filter(lambda table: table.parallel, tables):
        below[len(table.rows)].append(table)
    for length in list(below if picked else lists | below):
        own, parts = lists[length], below[length]
        if sum(part.timed for part in parts) > 1 or (len(parts) == 1 and not own):
            result += parts
            continue
        names = [*own, *(name for part in parts for name in fields_of(part.rows[0]))]
        clash = len(set(names)) < len(names)
        rows = [{key: values[i] for key, values in own.items()} for i in range(length)]
        for part in parts:
            for row, more in zip(rows, part.rows, strict=True):
                row |= {part.path[len(path)]: more} if clash else more
        result.append(JsonTable(path, rows, parallel=True))
    return result


def _with_columns(table: JsonTable, constants: dict[Any, Any]) -> JsonTable:
    if not constants:
        return table
    return replace(table, rows=[constants | fields_of(row) for row in table.rows])


def _is_name(key: Any) -> bool:
    return not (isinstance(key, str) and ROW_LABEL.fullmatch(key))


def _says_more(table: JsonTable, timed: bool, priced: bool) -> bool:
    """Whether a table has the times or the values that the record which holds it lacks."""
    unnamed = table.timed and isinstance(table.rows[0], list)
    return (table.timed and not timed) or ((table.priced or unnamed) and not priced)


def _is_context(name: Any, value: str, table: JsonTable) -> bool:
    """Whether a field of a record may say whose, or of when, the rows that it holds are."""
    if is_timed(name, value):
        return not table.timed
    return isinstance(name, int) or role_of(name) in ("asset", "label") or kind_of(value) == "text"


def _names_a_field(key: Any) -> bool:
    """Short words such as LOW and px are tickers too."""
    role = meaning(str(key))[0] or meaning(str(key).removesuffix("s"))[0]
    return bool(role) and not key.isupper() and (len(key) > 4 or role in ("bid", "ask"))


def _are_words(row: list[Any]) -> bool:
    words = [cell for cell in row if isinstance(cell, str) and kind_of(cell) == "text"]
    return len(set(words)) == len(row) > 0


def _beyond(key: Any, wanted: str) -> str | None:
    """What is left of a path after a key, or None if the path does not lead through it."""
    for step in (str(key), "*"):
        if not wanted or wanted == step or wanted.startswith(step + "."):
            return wanted[len(step) + 1 :]
    return None


def _dotted(path: Key) -> str:
    return ".".join(filter(None, map(str, path))) or "."
