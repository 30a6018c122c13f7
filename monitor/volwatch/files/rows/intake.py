"""Take a table's rows into a spool, up to the table's end."""

from collections.abc import Iterator, Sequence
from itertools import compress

from volwatch.files.cells.vocabulary import TOTALS
from volwatch.files.columns.column import Header
from volwatch.files.plain import plain_reader
from volwatch.files.rows.converter import Omissions, RowConverter
from volwatch.files.rows.tables import Headings
from volwatch.files.sources.table import Row, TextTable, is_blank
from volwatch.files.spool import Records, Spool
from volwatch.records.observations import NO_TIME


class SpoolFiller:
    """Fills `spool`. `ending` is a note on where reading stopped, if that was before the end."""

    def __init__(
        self, table: TextTable, header: Header, converters: list[RowConverter], omissions: Omissions
    ) -> None:
        blocks = [converter.block for converter in converters]
        self.spool = Spool({role: 0 for b in blocks for one in b.series for role in one.companions})
        self.ending = ""
        self._table, self._header = table, header
        self._converters, self._omissions = converters, omissions
        self._headings = Headings(header, blocks[0])
        self._plain = plain_reader(table, len(header.columns), converters)
        # Where rows are ragged, a short one is normal. Elsewhere it has lost a field, or its end.
        filled = [c for c in blocks[0].columns if sum(map(bool, c.cells)) > 0.9 * len(c.cells)]
        needed = [*filled, *blocks[0].times, *blocks[0].names]
        self._fewest = max((column.index for column in needed), default=0) + 1
        for line, row in header.passed:
            omissions.skip("not data", line, row)

    def run(self) -> Iterator[int]:
        """Read the rows, and give the count of each lot once it is in."""
        for lines, rows in self._table.chunks(self._header.first_line, self._take_plain):
            start = 0
            for place in self._headings.find(rows):
                self._take(lines[start:place], rows[start:place])
                if self.ending:
                    return
                self._headings.rows.append((lines[place], rows[place]))
                start = place + 1
            self._take(lines[start:], rows[start:])
            if self.ending:
                return
            yield len(lines)
        self._skip_headings()

    def _take_plain(self, text: str, first_line: int) -> int:
        """Take some lines by the compiled path if they are all plain, and give their count."""
        if not self._plain or self._headings.rows:
            return 0
        parsed = self._plain.parse(text, first_line)
        if not parsed:
            return 0
        self.spool.add(self._converters[0].records(parsed, self.spool))
        return len(parsed.lines)

    def _take(self, lines: Sequence[int], rows: list[Row]) -> None:
        headings = self._headings
        if all(map(is_blank, rows)):
            if len(headings.rows) > 100:
                self._skip_headings()
            return
        if headings.rows and headings.name_another_table():
            self._end()
            return
        lines, rows = self._whole(lines, rows)
        for converter in self._converters:
            records = self._records(converter, lines, rows)
            dated = len(records) and records["time"][0] != NO_TIME
            if headings.rows and dated and headings.contradict(records, self.spool):
                self._end()
                return
            self._skip_headings()
            self.spool.add(records)

    def _records(self, converter: RowConverter, lines: Sequence[int], rows: list[Row]) -> Records:
        if len(converter.block.columns) < len(self._header.columns):
            # One block may end before another.
            own = slice(converter.block.columns[0].index, converter.block.columns[-1].index + 1)
            keep = [not is_blank(row[own]) for row in rows]
            lines, rows = list(compress(lines, keep)), list(compress(rows, keep))
        if not converter.clock and rows and self._is_total(rows[-1]):
            self._omissions.skip("not data", lines[-1], rows[-1])
            lines, rows = lines[:-1], rows[:-1]
        return converter.records(converter.parse(lines, rows), self.spool)

    def _end(self) -> None:
        line, row = min(self._headings.rows, key=lambda heading: is_blank(heading[1]))
        title = self._table.separator.join(row).strip()[:60]
        shown = f" ({title!r})" * (not is_blank(row))
        self.ending = (
            f"another table starts on line {line}{shown}; only the first was read, "
            "so save the other as a file of its own"
        )

    def _skip_headings(self) -> None:
        """Rows of words that ended no table are counted as any other bad row is."""
        waiting = [(line, row) for line, row in self._headings.rows if not is_blank(row)]
        self._headings.rows = []
        if waiting:
            lines, rows = self._whole([line for line, _ in waiting], [row for _, row in waiting])
            for line, row in zip(lines, rows, strict=True):
                self._omissions.skip("not data", line, row)

    def _is_total(self, row: Row) -> bool:
        """Without times, only its label gives a row of totals away."""
        return any(
            cell.strip().lower() in TOTALS and cell.strip() not in column.cells[:-1]
            for cell, column in zip(row, self._header.columns, strict=False)
        )

    def _whole(self, lines: Sequence[int], rows: list[Row]) -> tuple[Sequence[int], list[Row]]:
        """The rows that have the header's fields, all padded to its width."""
        width = len(self._header.columns)
        if set(map(len, rows)) == {width}:
            return lines, rows
        keep = []
        for line, row in zip(lines, rows, strict=True):
            keep.append(len(row) >= self._fewest and is_blank(row[width:]))
            if keep[-1]:
                row.extend([""] * (width - len(row)))
            elif not is_blank(row):
                reason = f"too {'many' if len(row) > width else 'few'} fields"
                self._omissions.skip(reason, line, row)
        return list(compress(lines, keep)), list(compress(rows, keep))
