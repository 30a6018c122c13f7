"""JSON as a table: records one to a line or in an array, or the table in one object."""

import json
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from itertools import chain, islice
from typing import Any

from volwatch.files.sources.table import MOST_COLUMNS
from volwatch.files.sources.text import LONGEST_LINE, TextSource
from volwatch.files.sources.typed.json_shapes import Key, check_width, fields_of, flat, has_labels
from volwatch.files.sources.typed.json_tables import TableFinder
from volwatch.files.sources.typed.writing import check_cost, csv_pieces, written
from volwatch.files.sources.unpack import Content
from volwatch.records.errors import InputError
from volwatch.terminal.notes import listed

# Numbers stay as they were written, so that none loses a digit.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_BETWEEN = re.compile(r"[\s,]*")
_FAULTS = (ValueError, RecursionError)
_TOO_LONG = (
    f"a JSON object is damaged or over {LONGEST_LINE >> 20} MB long; "
    "save its records as JSON Lines or as one array"
)


def as_text(source: TextSource, wanted: str | None, stack: ExitStack) -> TextSource:
    """The table at the `wanted` path, or the likeliest, as CSV."""
    finder = TableFinder(wanted)
    records = _reader(source, finder)
    first = next(records(), None)
    listed_rows = isinstance(first, list)
    rows = map(_cells, records()) if listed_rows else _named_rows(records, source.content)
    named = not isinstance(first, list | dict) or any(isinstance(k, str) for k in fields_of(first))
    table = written(csv_pieces(rows), source.content, stack)
    return TextSource(table, "utf-8", typed=True, named=named, note=finder.note)


def _reader(source: TextSource, finder: TableFinder) -> Callable[[], Iterator[Any]]:
    """What gives the table's records, from the first, each time that it is called."""
    values = _elements if source.start.startswith("[") else _lines
    first = list(islice(filter(None, values(source)), 2))
    if values is _lines and not (first[1:] and any(isinstance(line, dict) for line in first)):
        first = [first[0] if len(first) == 1 and isinstance(first[0], dict) else _document(source)]
        records = finder.of_document(first[0]).__iter__
    else:

        def records() -> Iterator[Any]:
            return chain.from_iterable(map(finder.of_record, values(source)))

    if finder.wanted and next(records(), None) is None:
        choices = listed([repr(path) for path in finder.choices(first[:1] and first[0])], 20)
        raise InputError(f"--sheet: there is no {finder.wanted!r}, only {choices or 'one table'}")
    return records


def _document(source: TextSource) -> Any:
    text = ""
    for piece in source.pieces():
        text += piece
        if len(text) > LONGEST_LINE:
            raise InputError(_TOO_LONG)
    try:
        return _DECODER.decode(text)
    except _FAULTS as error:
        raise InputError(f"this is not valid JSON: {error}") from None


def _lines(source: TextSource) -> Iterator[Any]:
    """Each line's value. A line that is not JSON stays text, and is skipped as any bad row is."""
    blocks = (block for block in source.blocks() if not block.isspace())
    for line in chain.from_iterable(block.split("\n")[:-1] for block in blocks):
        try:
            value = line and _DECODER.decode(line)
        except _FAULTS:
            value = line.strip()
        yield _checked(value)


def _elements(source: TextSource) -> Iterator[Any]:
    """The elements of an array, without holding it all. Several arrays may follow each other."""
    text, at, inside, tried = "", 0, False, 0
    for piece in chain(source.pieces(), [None]):
        text, at = text[at:] + (piece or ""), 0
        # An element that was cut short is tried again only once there is twice as much of it.
        if piece is not None and len(text) < min(2 * tried, LONGEST_LINE):
            continue
        tried = 0
        while (at := _BETWEEN.match(text, at).end()) < len(text):  # type: ignore[union-attr]
            if text[at] == ("]" if inside else "["):
                at, inside = at + 1, not inside
                continue
            try:
                element, at = _DECODER.raw_decode(text, at)
            except _FAULTS:
                if (tried := len(text) - at) > LONGEST_LINE:
                    raise InputError(_TOO_LONG) from None
                if piece is None:
                    shown = text[at : at + 60]
                    raise InputError(f"the JSON is damaged or cut short: {shown!r}") from None
                break
            yield _checked(element)


def _checked(value: Any) -> Any:
    if isinstance(value, dict) and len(value) > MOST_COLUMNS and not has_labels(value):
        check_width(value)
    return value


def _named_rows(records: Callable[[], Iterator[Any]], origin: Content) -> Iterator[list[str]]:
    """A row of names and then the records. Any may bring a new key, so they are read twice."""
    keys: dict[Key, Any] = {}
    for count, record in enumerate(records(), 1):
        if isinstance(record, dict):
            keys |= flat(record)
            check_width(keys)
        check_cost(origin, cells=count * len(keys))
    if not keys:
        raise InputError("the JSON holds no records")
    uses = Counter(key[-1] for key in keys)
    paths = [key[-1:] if uses[key[-1]] == 1 else key for key in keys]
    yield [".".join(part for part in path if isinstance(part, str)) for path in paths]
    for record in records():
        if isinstance(record, dict):
            yield _cells(list(map(flat(record).get, keys)))
        else:
            yield [str(record)[:200]] if record else []


def _cells(values: Any) -> list[str]:
    if not isinstance(values, list):
        return [str(values)[:200]]
    return [str(value) if isinstance(value, str | bool) else "" for value in values]
