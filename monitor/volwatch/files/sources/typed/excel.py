"""Excel's xlsx, xlsb and xls, through python-calamine.

calamine holds a sheet as the full rectangle around its values, and ends the process if there is no
memory for that. So nothing is loaded before it is known to fit.
"""

import re
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from typing import IO
from xml.etree import ElementTree

from volwatch.files.sources.table import Row
from volwatch.files.sources.typed.sheet import Merge, Sheet, SheetTooLarge
from volwatch.files.sources.typed.writing import check_cost, library, spelled
from volwatch.files.sources.unpack import ALWAYS_UNPACKED, MOST_EXPANSION, Content
from volwatch.records.errors import InputError

MOST_CELLS = 30_000_000
_BYTES_A_CELL = 32
_CELLS_OF_A_TABLE = 40
# The place of a cell that holds something. One that is only formatted takes no room.
_CELL_PLACE = re.compile(
    rb"""[<:]c [^>]*?\br=["']([A-Za-z]{1,7})(\d{1,10})[^>]*(?<!/)>(?!</(?:\w+:)?c>)"""
)
# The arguments are the bytes of memory, and the number of a sheet or none.
_TRIAL = """
import resource, sys, python_calamine
for limit, size in (resource.RLIMIT_DATA, int(sys.argv[1])), (resource.RLIMIT_CORE, 0):
    resource.setrlimit(limit, (size, size))
book = python_calamine.CalamineWorkbook.from_filelike(sys.stdin.buffer)
for number in sys.argv[2:]:
    book.get_sheet_by_index(int(number))
"""


class ExcelBook:
    """A workbook, whose sheets have these `names`."""

    def __init__(self, file: IO[bytes], origin: Content) -> None:
        calamine = library("python_calamine", "python-calamine", "xlsx", "a spreadsheet")
        self._file = file
        self._memory = max(ALWAYS_UNPACKED, MOST_EXPANSION * origin.stored_size)
        self._parts: dict[str, str] = {}
        if origin.read(0, 2) == b"PK":
            with zipfile.ZipFile(file) as archive:
                check_cost(origin, size=sum(member.file_size for member in archive.infolist()))
                self._parts = _xml_parts(archive)
        elif not self._fits():
            # All the sheets of an xls file are loaded as it opens.
            raise InputError(_too_large("a sheet"))
        file.seek(0)
        self._book = calamine.CalamineWorkbook.from_filelike(file)
        self.names: list[str] = self._book.sheet_names

    def sheet(self, name: str) -> Sheet:
        """Load a sheet, or raise `SheetTooLarge`."""
        if name in self._parts:
            with zipfile.ZipFile(self._file) as archive, archive.open(self._parts[name]) as xml:
                _check_extent(name, xml, min(MOST_CELLS, self._memory // _BYTES_A_CELL))
        if not self._fits(str(self.names.index(name))):
            raise SheetTooLarge(_too_large(f"the sheet {name!r}"))
        sheet = self._book.get_sheet_by_name(name)
        first = sheet.start[1] if sheet.start else 0

        def rows() -> Iterator[Row]:
            for row in sheet.iter_rows() if sheet.start else ():
                yield list(map(spelled, row)) if row.count("") < len(row) else []

        merges = [
            Merge(top=top, left=left - first, bottom=bottom, right=right - first)
            for (top, left), (bottom, right) in sheet.merged_cell_ranges or ()
        ]
        return Sheet(rows=rows, merges=merges)

    def _fits(self, *sheet: str) -> bool:
        """Load it in a process that cannot have more memory, where the system can promise that."""
        if sys.platform != "linux" or not sys.executable:
            return True
        self._file.seek(0)
        command = [sys.executable, "-P", "-c", _TRIAL, str(self._memory * 5 // 4), *sheet]
        trial = subprocess.run(command, input=self._file.read(), capture_output=True)
        # Any other failure comes again in this process, with its cause.
        return trial.returncode >= 0 and b"MemoryError" not in trial.stderr


def _too_large(what: str) -> str:
    return f"{what} needs far more memory than so small a file should; save the table as CSV"


def _xml_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """By a sheet's name, the member of an xlsx archive that holds it."""
    members = {name.lower(): name for name in archive.namelist()}
    listings = ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
    if not members.keys() >= set(listings):
        return {}
    book, links = (ElementTree.fromstring(archive.read(members[name])) for name in listings)
    targets = {link.get("Id"): link.get("Target", "").lower() for link in links}
    return {
        sheet.attrib["name"]: members[member]
        for sheet in book.iterfind(".//{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id")
        and (member := "xl/" + targets[link].lstrip("/").removeprefix("xl/")) in members
    }


def _check_extent(name: str, xml: IO[bytes], most: int) -> None:
    """Stop if the last row and the last column of a sheet's values span too many cells."""
    count, last_row, last_column, tail = 0, 0, b"", b""
    while data := xml.read(1 << 20):
        if places := _CELL_PLACE.findall(tail + data):
            letters, numbers = zip(*places, strict=True)
            count += len(places)
            last_row = max(last_row, *map(int, set(numbers)))
            last_column = max(last_column, *set(letters), key=_column_number)
        tail = data[-200:]
    if last_row * _column_number(last_column) > most:
        refusal = SheetTooLarge(
            f"the sheet {name!r} spans over {most:,} cells, as far as column "
            f"{last_column.decode()} and row {last_row:,}; clear any stray cell, "
            "or save the table as CSV"
        )
        refusal.holds_a_table = count >= _CELLS_OF_A_TABLE
        raise refusal


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(letters.upper()[::-1]))
