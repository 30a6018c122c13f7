"""A small table whose columns go by their names, such as a schedule or a book of positions."""

from collections import Counter
from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

from volwatch.files.cells.numbers import is_missing
from volwatch.files.cells.vocabulary import meaning
from volwatch.files.columns.column import Column, Header
from volwatch.files.layout.times import time_columns
from volwatch.files.rows.clock import Clock
from volwatch.files.sources import TableOrigin, read_rows
from volwatch.files.sources.table import Row, kind_of
from volwatch.records.errors import InputError
from volwatch.records.rejects import quoted
from volwatch.settings import Settings
from volwatch.terminal.notes import listed

TIME_ROLES = ("time", "year", "month", "day", "hour")
# Beside a file of prices, these describe that file alone.
_OF_THE_PRICES = {"sheet": None, "separator": None, "encoding": None, "time_column": ()}
_MOST_TITLES = 30
_ENOUGH_TO_JUDGE = 250


class NamedTable(NamedTuple):
    """The row of names, and by line the rows below it, each at least as wide."""

    names: Row
    rows: dict[int, Row]

    def header(self) -> Header:
        """Its columns, each with all its cells."""
        rows = list(self.rows.values())
        return Header([_column(index, name, rows) for index, name in enumerate(self.names)], 0)


def beside_prices(settings: Settings) -> Settings:
    """The settings for a table that goes with a file of prices."""
    return settings.model_copy(update=_OF_THE_PRICES)


def read_named_table(
    origin: TableOrigin, settings: Settings, is_header: Callable[[Row], bool], needs: str
) -> NamedTable:
    """From the first row that `is_header`. If none is, the error says what the table `needs`."""
    first = NamedTable(*read_rows(origin, settings))
    readings = [first]
    # With no prices to go by, the spaces in a date can be taken for the separator.
    mark = next((mark for mark in ";\t|," if mark in first.names[0]), None)
    if mark and not settings.separator and str(origin) != "-":
        again = read_rows(origin, settings.model_copy(update={"separator": mark}))
        readings.insert(0, NamedTable(*again))
    for reading in readings:
        if table := _below_titles(reading, is_header):
            return table
    raise InputError(f"{needs}; this has {listed(list(map(quoted, readings[0].names)))}")


def find_time_columns(columns: list[Column]) -> list[Column]:
    """Those that are named as times, or else the only one of dates. Other dates are ignored."""
    named = sorted((c for c in columns if c.role in TIME_ROLES), key=lambda column: column.rank)
    dates = [c for c in named if c.kind == "date"][:1]
    if not dates and not any(column.kind == "number" for column in named):
        dates = [column for column in columns if column.kind == "date"]
    if len(dates) > 1:
        raise InputError(f"{listed(dates)} hold dates; name the right one 'time'")
    try:
        return time_columns([*dates, *(c for c in named if c.kind != "date")])
    except InputError:
        return named[:1]  # Its rows will be named as bad.


def clock_of(columns: list[Column], header: Header, rows: list[Row], settings: Settings) -> Clock:
    """--date-format may be meant for the prices, so it settles only what is in doubt."""
    if columns[-1].kind == "clock":
        # A row with no time of day has a bare date.
        for row in rows:
            if is_missing(row[columns[-1].index]):
                row[columns[-1].index] = "00:00"
    try:
        return Clock(columns, [rows], header, settings.model_copy(update={"date_format": None}))
    except InputError:
        return Clock(columns, [rows], header, settings)


def _below_titles(table: NamedTable, is_header: Callable[[Row], bool]) -> NamedTable | None:
    for start, names in [(0, table.names), *islice(table.rows.items(), _MOST_TITLES)]:
        if len(names) > 1 and is_header(names):
            below = {line: row for line, row in table.rows.items() if line > start and row != names}
            padded = {line: row + [""] * (len(names) - len(row)) for line, row in below.items()}
            return NamedTable(names, padded)
    return None


def _column(index: int, name: str, rows: list[Row]) -> Column:
    cells = [row[index] for row in rows]
    present = islice((cell for cell in cells if not is_missing(cell)), _ENOUGH_TO_JUDGE)
    votes = Counter(map(kind_of, present))
    votes["date"] *= 4  # Words among dates are bad rows.
    kind = votes.most_common(1)[0][0] if votes.total() else "missing"
    return Column(index, name, kind, cells, *meaning(name))
