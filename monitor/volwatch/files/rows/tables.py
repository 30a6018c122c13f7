"""Tell where a table ends and another begins below it.

Only the first is read. The same header again, as in files that were joined, goes on with the table,
unless the rows below give other values for the same times.
"""

import numpy as np

from volwatch.files.cells.vocabulary import known, squash
from volwatch.files.columns.column import Header, cell_at
from volwatch.files.columns.header import is_heading
from volwatch.files.layout.blocks import Block
from volwatch.files.sources.table import Row, is_blank
from volwatch.files.spool import Records, Spool

# Each comparison reads all the records so far, and a file may have a remark after every row.
_MOST_COMPARISONS = 20


class Headings:
    """Watches the rows of words and the gaps among the data.

    Such rows may be remarks, or the header again in files that were joined or paged. They start
    another table if they name other columns, or give the same ones a new title, or if the rows
    below them give other values for times that have been read.
    """

    def __init__(self, header: Header, block: Block) -> None:
        self.rows: list[tuple[int, Row]] = []
        self._header = header
        self._value = block.series[0].columns[0].index
        self._titles = {_words(row) for row in header.above} | {"", "page", "pageof"}
        self._long, self._timed = bool(block.names), bool(block.times)
        shift = len(header.columns) - len(header.names) if header.names else 0
        used = [*block.times, *block.names, *(c for one in block.series for c in one.columns)]
        self._used = [column.index - shift for column in used if column.index >= shift]
        self._comparisons = 0

    def find(self, rows: list[Row]) -> list[int]:
        """The places of the rows that hold no data, but words or a gap that may matter."""
        value, names = self._value, self._header.names
        # Nearly every row is cleared by the last character of its value.
        suspects = (
            (i, row)
            for i, row in enumerate(rows)
            if len(row) <= value or not row[value][-1:].isdigit() or row == names
        )
        gaps = self._timed and self._comparisons < _MOST_COMPARISONS
        return [
            i for i, row in suspects if (gaps if is_blank(row) else row == names or is_heading(row))
        ]

    def name_another_table(self) -> bool:
        """Whether the waiting `rows` say by themselves that the table has ended."""
        worded = [row for _, row in self.rows if not is_blank(row)]
        if not worded:
            return False
        names = self._header.names
        *titles, last = worded
        if not names:
            return known(last) > 1
        if all(squash(cell_at(last, j)) == squash(cell_at(names, j)) for j in self._used):
            return not self._long and any(_words(row) not in self._titles for row in titles)
        same_corner = squash(last[0]) == squash(names[0]) and len(last) > 1 and all(last[1:2])
        return known(last) > 1 or (same_corner and bool(names[0] or titles))

    def contradict(self, records: Records, spool: Spool) -> bool:
        """Whether the first records below the waiting rows give other values for known times."""
        self._comparisons += 1
        if len(records) < 3 or self._comparisons > _MOST_COMPARISONS:
            return False
        new = {(a, t): v for a, t, v in records[["asset", "time", "value"]][:2000].tolist()}
        shared, agreed = set(), set()
        times = np.unique([time for _, time in new])
        for old in spool.as_added():
            near = old[(old["time"] >= times[0]) & (old["time"] <= times[-1])]
            for asset, time, value in near[["asset", "time", "value"]].tolist():
                if (asset, time) in new:
                    shared.add((asset, time))
                    if new[asset, time] == value:
                        agreed.add((asset, time))
        clashes = {time for _, time in shared - agreed}
        return len(clashes) >= 3 and 2 * len(agreed) < len(shared)


def _words(row: Row) -> str:
    """A title without its numbers, which differ from page to page."""
    return "".join(filter(str.isalpha, "".join(row).casefold()))
