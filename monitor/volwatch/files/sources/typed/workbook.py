"""Spreadsheets: the sheet that holds the table, with its merged cells filled.

A merged cell counts for all the cells that it covers, except in xlsb.
"""

import re
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import islice
from xml.etree.ElementTree import ParseError
from xml.parsers.expat import ExpatError

from volwatch.files.sources.table import Row
from volwatch.files.sources.text import TextSource
from volwatch.files.sources.typed.excel import ExcelBook
from volwatch.files.sources.typed.open_document import OpenDocumentBook, is_open_document
from volwatch.files.sources.typed.sheet import Merge, Sheet, SheetTooLarge
from volwatch.files.sources.typed.writing import check_cost, csv_pieces, written
from volwatch.files.sources.unpack import DAMAGE, Content
from volwatch.records.errors import InputError

# xlsx, xlsb and ods are zip archives. The other is the container of xls.
MAGIC = (b"PK\3\4", b"\xd0\xcf\x11\xe0")
_DAMAGE = (*DAMAGE, RuntimeError, LookupError, OverflowError, ParseError, ExpatError)
_ROWS_OF_A_TABLE = 20


def as_text(content: Content, wanted: str | None, stack: ExitStack) -> TextSource:
    """The sheet of that name as CSV, or else the first that holds a table."""
    file = content.seekable_file(stack)
    try:
        book = (OpenDocumentBook if is_open_document(file) else ExcelBook)(file, content)
        name, sheet = _choose(book, wanted)
        table = written(csv_pieces(_filled(sheet, content)), content, stack)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        # A panic in calamine's Rust is no Exception.
        kinds = {kind.__name__ for kind in type(error).__mro__}
        if not isinstance(error, _DAMAGE) and not kinds & {"CalamineError", "PanicException"}:
            raise
        raise InputError(f"cannot be read as a spreadsheet: {str(error)[:200]}") from None
    others = ", ".join(repr(other) for other in book.names if other != name)[:200]
    note = f"the sheet {name!r}, not {others} (--sheet picks)" if others and not wanted else ""
    return TextSource(table, "utf-8", typed=True, note=note)


def _choose(book: ExcelBook | OpenDocumentBook, wanted: str | None) -> tuple[str, Sheet]:
    """The first sheet with enough rows of numbers, or else the one with the most."""
    if wanted and wanted not in book.names:
        raise InputError(f"--sheet: there is no {wanted!r}, only {', '.join(book.names)}")
    counts: dict[str, int] = {}
    refusal: InputError = InputError("the spreadsheet has no sheets")
    for name in [wanted] if wanted else book.names:
        try:
            rows = islice(filter(None, (sheet := book.sheet(name)).rows()), 200)
        except SheetTooLarge as error:
            if error.holds_a_table:
                raise
            refusal = error
            continue
        counts[name] = sum(bool(re.search(r"\d[.,]?\d", " ".join(row))) for row in rows)
        if counts[name] >= _ROWS_OF_A_TABLE or wanted or len(book.names) == 1:
            return name, sheet
    if not counts or (isinstance(refusal, SheetTooLarge) and not any(counts.values())):
        raise refusal
    name = max(counts, key=counts.__getitem__)
    return name, book.sheet(name)


def _filled(sheet: Sheet, origin: Content) -> Iterator[Row]:
    """The rows, with the text of a merged cell in all the cells that it covers."""
    # What spreads sideways from the first column is a title or a note, and names no columns.
    merges = [merge for merge in sheet.merges if merge.left or merge.bottom > merge.top]
    merges.sort(key=lambda merge: merge.top, reverse=True)
    covering: dict[Merge, str] = {}
    cells = 0
    for number, row in enumerate(sheet.rows()):
        if row:
            covering = {merge: text for merge, text in covering.items() if merge.bottom >= number}
            while merges and merges[-1].top <= number:
                if (merge := merges.pop()).top == number and 0 <= merge.left < len(row):
                    covering[merge] = row[merge.left]
            for merge, text in covering.items():
                width = min(merge.right + 1 if merge.left else 1, len(row)) - merge.left
                row[merge.left : merge.left + width] = [text] * width
                cells += width
            check_cost(origin, cells=(cells := cells + len(row)))
        yield row
