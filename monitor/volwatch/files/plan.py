"""How a file will be read, settled from its first rows and from the flags."""

import re
from collections.abc import Iterator

from volwatch.files import account
from volwatch.files.cells.numbers import decimal_mark
from volwatch.files.cells.vocabulary import VALUE_ROLES
from volwatch.files.columns.column import Column, Header, cell_at
from volwatch.files.columns.header import find_header
from volwatch.files.layout.blocks import Block, find_blocks
from volwatch.files.layout.plausibility import check_values
from volwatch.files.rows.clock import Clock
from volwatch.files.rows.converter import Omissions, RowConverter
from volwatch.files.sources.table import TextTable
from volwatch.records.errors import InputError
from volwatch.settings import Settings
from volwatch.terminal.notes import listed


class FilePlan:
    """A converter for each block of columns.

    Attributes
    ----------
    wide
        Whether columns, rather than rows, tell the assets apart.
    remarks, ignored
        For the user: how the file is written, and which columns are not read.
    """

    def __init__(self, table: TextTable, settings: Settings) -> None:
        self.table, self._settings = table, settings
        self.header = header = find_header(table)
        if table.source.is_guessed and table.source.encoding == "cp1252":
            _refuse_garbled_names(header)
        self.omissions = Omissions(table.separator, table.source.encoding)
        blocks = find_blocks(header, settings, self._varies)
        self.ignored = account.columns_ignored(header, blocks)
        self.wide = len({one.asset for block in blocks for one in block.series}) > 1
        blocks = self._picked(blocks)
        columns = [one.columns[0] for block in blocks for one in block.series]
        values = [cell for column in columns[:20] for cell in column.cells]
        decimal = settings.decimal or self._decimal_mark(columns, values)
        titles = [" ".join(row) for row in header.above]
        self.converters = []
        for block in blocks:
            chunks = (rows for _, rows in table.chunks(header.first_line))
            clock = Clock(block.times, chunks, header, settings) if block.times else None
            if not settings.values:
                check_values(block.series, decimal, block.names, settings.differences)
            self.converters.append(
                RowConverter(block, clock, decimal, titles, self.omissions, settings)
            )
        self.remarks = [
            "one asset a column (--only-assets or --column picks)" * self.wide,
            "no header" * (not header.names),
            f"{len(titles):,} rows above the header passed over" * (len(titles) > 3),
            "decimal comma" * (decimal == "comma"),
            "percentages as fractions" * any("%" in cell for cell in values),
            table.source.note,
        ]

    def _picked(self, blocks: list[Block]) -> list[Block]:
        """The blocks with only the series that are asked for, each with its asset's name."""
        settings = self._settings
        if self.wide and settings.only_assets:
            names = [one.asset for block in blocks for one in block.series]
            check_picked(settings, names, names)
            for block in blocks:
                block.series = [one for one in block.series if one.asset in settings.only_assets]
            blocks = [block for block in blocks if block.series]
        series = [one for block in blocks for one in block.series]
        several = len(settings.only_assets) != 1 if blocks[0].names else self.wide and series[1:]
        if settings.asset_name and several:
            raise InputError(
                "--asset-name is for a file of one asset; pick one with --only-assets, "
                "or give --asset-column none"
            )
        for one in series:
            one.asset = settings.asset_name or one.asset or self.table.source.stem
        return blocks

    def _varies(self, column: Column) -> bool:
        chunks = self.table.chunks(self.header.first_line)
        cells = (cell_at(row, column.index).strip() for _, rows in chunks for row in rows)
        return any(cell not in ("", column.cells[0], column.name) for cell in cells)

    def _decimal_mark(self, columns: list[Column], values: list[str]) -> str:
        if self.table.source.typed and not any("," in cell for cell in values):
            return "point"
        numeric = (column for column in self.header.columns if column.kind == "number")
        others = (cell for column in numeric for cell in column.cells[:100])
        return decimal_mark(values, others, self._with_commas(columns))

    def _with_commas(self, columns: list[Column]) -> Iterator[str]:
        # Where commas separate, a cell can hold one only inside quotes.
        sign = '"' if self.table.separator == "," else ","

        def pass_over(text: str, _: int) -> int:
            return 0 if sign in text else text.count("\n")

        for _, rows in self.table.chunks(self.header.first_line, pass_over):
            cells = (cell_at(row, column.index) for column in columns for row in rows)
            yield from (cell for cell in cells if "," in cell)


def _refuse_garbled_names(header: Header) -> None:
    """Stop at an asset's name with more accents in a row than any Western word has."""
    names = [cell for column in header.columns if column.role == "asset" for cell in column.cells]
    numeric = [column for column in header.columns if column.kind == "number"]
    if len(numeric) > 1 and not any(column.role in VALUE_ROLES for column in numeric):
        names += [column.name for column in numeric]
    if garbled := next(filter(re.compile(r"[^\0-\x7f]{4}").search, names), None):
        raise InputError(
            f"{garbled[:40]!r} is neither UTF-8 nor Western text; "
            "give --encoding, such as cp1251, gb18030, cp932 or cp949"
        )


def check_picked(settings: Settings, others: list[str], found: list[str]) -> None:
    """Stop if an asset of --only-assets is not among those `found`."""
    if absent := [name for name in settings.only_assets if name not in found]:
        there = listed(list(dict.fromkeys(found + others)))
        raise InputError(f"--only-assets: there is no {absent[0]!r}, only {there}")
