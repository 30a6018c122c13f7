"""From a file or a data frame to rows of cells: containers, encodings and separators."""

import re
from contextlib import ExitStack
from os import PathLike, fspath
from typing import Any

from volwatch.files.sources.table import Row, TextTable, is_blank
from volwatch.files.sources.text import TextSource
from volwatch.files.sources.typed import arrow, frames, json_records, workbook
from volwatch.files.sources.unpack import open_content
from volwatch.records.errors import InputError
from volwatch.settings import Settings
from volwatch.terminal.notes import label_of

# A path, `-` for standard input, or a DataFrame or Series of pandas or polars.
TableOrigin = str | PathLike[str] | Any


def label_for(origin: TableOrigin) -> str:
    """What messages call a file or a data frame."""
    if isinstance(origin, str | PathLike):
        return label_of(fspath(origin))
    return f"the {type(origin).__name__}"


def read_rows(origin: TableOrigin, settings: Settings) -> tuple[Row, dict[int, Row]]:
    """A small table in any container: its first row, and by line the others, as wide at least.

    Cells are stripped, and blank rows are left out. An error does not name the file.
    """
    with ExitStack() as stack:
        chunks = open_table(origin, settings, stack).chunks()
        pairs = (pair for lines, rows in chunks if rows for pair in zip(lines, rows, strict=True))
        rows = {line: list(map(str.strip, row)) for line, row in pairs if not is_blank(row)}
    if not rows:
        raise InputError("the file is empty")
    names = rows.pop(min(rows))
    return names, {line: row + [""] * (len(names) - len(row)) for line, row in rows.items()}


def open_table(origin: TableOrigin, settings: Settings, stack: ExitStack) -> TextTable:
    """The rows of a data frame, or of a file whose first bytes tell its format.

    `stack` closes it.
    """
    if not isinstance(origin, str | PathLike):
        return TextTable(frames.as_text(origin, stack), ",")
    content = open_content(fspath(origin), stack)
    magic = content.read(0, 8)
    if magic.startswith(arrow.MAGIC):
        return TextTable(arrow.as_text(content, stack), ",")
    if magic.startswith(workbook.MAGIC):
        return TextTable(workbook.as_text(content, settings.sheet, stack), ",")
    source = TextSource(content, settings.encoding)
    if re.match(r'\[\s*[\[{]|\{\s*"', source.start):
        return TextTable(json_records.as_text(source, settings.sheet, stack), ",")
    return TextTable(source, settings.separator)
