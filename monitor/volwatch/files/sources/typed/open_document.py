"""OpenDocument spreadsheets, read straight from their XML.

calamine would spread every sheet over its full rectangle as the file opens, and does not tell of
merged cells. Here only the cells that hold something are kept.
"""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import repeat
from typing import IO
from xml.parsers import expat

from volwatch.files.sources.table import Row
from volwatch.files.sources.typed.sheet import Merge, Sheet
from volwatch.files.sources.typed.writing import check_cost, spelled
from volwatch.files.sources.unpack import Content

_OFFICE, _TABLE, _TEXT = (
    f"urn:oasis:names:tc:opendocument:xmlns:{name}:1.0 " for name in ("office", "table", "text")
)
_CELLS = (_TABLE + "table-cell", _TABLE + "covered-table-cell")
_SPACES = (_TEXT + "p", _TEXT + "s", _TEXT + "tab", _TEXT + "line-break")
_DURATION = re.compile(r"PT(\d+)H(\d+)M([\d.]+)S")
_MOST_ROWS = 1 << 21


def is_open_document(file: IO[bytes]) -> bool:
    """Whether a spreadsheet is an ods file."""
    return zipfile.is_zipfile(file) and "content.xml" in zipfile.ZipFile(file).namelist()


@dataclass
class _SparseSheet:
    """`cells` has the texts by row and column."""

    cells: dict[int, dict[int, str]] = field(default_factory=dict)
    merges: list[Merge] = field(default_factory=list)


class OpenDocumentBook:
    """A workbook, whose sheets have these `names`."""

    def __init__(self, file: IO[bytes], origin: Content) -> None:
        self._origin = origin
        self._sheets: dict[str, _SparseSheet] = {}
        self._sheet = _SparseSheet()
        self._row: dict[int, str] = {}
        self._top = self._left = self._height = self._width = self._count = 0
        self._value = ""
        self._shown: list[str] = []
        self._in_comment = False
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text
        with zipfile.ZipFile(file) as archive, archive.open("content.xml") as xml:
            check_cost(origin, size=archive.getinfo("content.xml").file_size)
            parser.ParseFile(xml)
        self.names = list(self._sheets)

    def sheet(self, name: str) -> Sheet:
        """The sheet of that name."""
        cells, merges = self._sheets[name].cells, self._sheets[name].merges
        first = min(map(min, cells.values()), default=0)
        columns = range(first, max(map(max, cells.values()), default=0) + 1)
        if max(cells, default=0) > _MOST_ROWS:
            raise ValueError(f"the sheet {name!r} has over {_MOST_ROWS:,} rows")

        def rows() -> Iterator[Row]:
            check_cost(self._origin, cells=len(cells) * len(columns))
            for row in map(cells.get, range(max(cells, default=0) + 1)):
                yield list(map(row.get, columns, repeat(""))) if row else []

        moved = [
            Merge(top=m.top, left=m.left - first, bottom=m.bottom, right=m.right - first)
            for m in merges
        ]
        return Sheet(rows=rows, merges=moved)

    def _start(self, tag: str, about: dict[str, str]) -> None:
        if tag in _CELLS:
            self._width = int(about.get(_TABLE + "number-columns-repeated", 1))
            self._value, self._shown = _value(about) if about else "", []
            down = int(about.get(_TABLE + "number-rows-spanned", 1)) - 1
            across = int(about.get(_TABLE + "number-columns-spanned", 1)) - 1
            if down or across:
                top, left = self._top, self._left
                merge = Merge(top=top, left=left, bottom=top + down, right=left + across)
                self._sheet.merges.append(merge)
        elif tag in _SPACES:
            self._text(" ")
        elif tag == _TABLE + "table-row":
            self._height = int(about.get(_TABLE + "number-rows-repeated", 1))
            self._row, self._left = {}, 0
        elif tag == _TABLE + "table":
            self._sheet = self._sheets[about.get(_TABLE + "name", "")] = _SparseSheet()
            self._top = 0
        elif tag == _OFFICE + "annotation":
            self._in_comment = True

    def _text(self, text: str) -> None:
        if not self._in_comment:
            self._shown.append(text)

    def _end(self, tag: str) -> None:
        if tag in _CELLS:
            if text := self._value or "".join(self._shown).strip():
                self._count += max(self._width, 0) * max(self._height, 1)
                check_cost(self._origin, cells=self._count)
                self._row |= dict.fromkeys(range(self._left, self._left + self._width), text)
            self._left += self._width
        elif tag == _TABLE + "table-row":
            if self._row:
                numbers = range(self._top, self._top + self._height)
                self._sheet.cells |= dict.fromkeys(numbers, self._row)
            self._top += self._height
        elif tag == _OFFICE + "annotation":
            self._in_comment = False


def _value(about: dict[str, str]) -> str:
    """A cell's number, date or time of day. Any other cell is the text that it shows."""
    if about.get(_OFFICE + "value-type") == "string":
        return about.get(_OFFICE + "string-value", "")
    if clock := _DURATION.fullmatch(about.get(_OFFICE + "time-value", "")):
        return ":".join(part.zfill(2) for part in clock.groups())
    if number := about.get(_OFFICE + "value"):
        return number if number.isalpha() else spelled(float(number))
    return about.get(_OFFICE + "date-value", "")
