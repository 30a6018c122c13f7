"""A positions file: the columns `asset`, `amount` and, optionally, `time`.

The rows of one time are the whole book. A book with a row left out would be another book, so any
bad row is an error.
"""

import math
import re
from collections.abc import Callable, Mapping
from operator import itemgetter
from typing import Any, NamedTuple

from volwatch.files.cells.numbers import decimal_mark, parse_number
from volwatch.files.cells.vocabulary import TOTALS, names_a_zone, squash
from volwatch.files.columns.column import Column, Header
from volwatch.files.layout.times import given_time_columns
from volwatch.files.named_table import (
    TIME_ROLES,
    NamedTable,
    beside_prices,
    clock_of,
    find_time_columns,
    read_named_table,
)
from volwatch.files.sources import TableOrigin, label_for
from volwatch.files.sources.table import Row
from volwatch.records.errors import InputError
from volwatch.records.holdings import Holding, Positions
from volwatch.records.observations import NO_TIME
from volwatch.records.rejects import quoted
from volwatch.records.text import printable
from volwatch.settings import Settings
from volwatch.settings.portfolios import check_count, check_member, check_position
from volwatch.terminal.notes import listed

_NEEDS = "positions need the columns asset and amount, and may have time"
_AMOUNT_NAMES = ("amount", "marketvalue", "exposure", "notional")  # An earlier one is preferred.
_UNIT = re.compile(r"\(.*?\)|\[.*?\]|[ _](USD|EUR|GBP|CHF|JPY)$", re.IGNORECASE)
_ENOUGH_TO_JUDGE = 1000
_AS_OF = ("asof", "asofdate")
# These say when one position was bought, and not when the book was held.
_OF_A_TRADE = ("tradedate", "tradetime", "transacttime", "opentime")
# Such as 250.000, which as a price would have decimals.
_DOTTED_THOUSANDS = re.compile(r"\d\.\d\d0(?!\d)")


class _Stamp(NamedTuple):
    time: int | None
    text: str


def holdings_of(table: Mapping[str, Any], settings: Settings) -> list[Holding]:
    """What a table `[portfolio.NAME]` holds, whether it lists its positions or names a file."""
    positions = table["positions"]
    if isinstance(positions, dict):
        return [Holding(positions)]
    return read_positions(positions, beside_prices(settings))


def read_positions(
    origin: TableOrigin, settings: Settings, tell: Callable[[str, str], None] | None = None
) -> list[Holding]:
    """One undated holding, or dated ones in order of time. An `InputError` names any bad row.

    `tell` gets the file's label, and a note on how it was read.
    """
    label = label_for(origin)
    try:
        holdings, note = _read(origin, settings)
    except InputError as error:
        raise InputError(printable(f"{label}: {error}")) from None
    if tell:
        tell(label, note)
    return holdings


def _read(origin: TableOrigin, settings: Settings) -> tuple[list[Holding], str]:
    table = read_named_table(origin, settings, _names_amounts, _NEEDS)
    if not table.rows:
        raise InputError("there is no row below the names of the columns")
    header = table.header()
    asset, amount = _asset_column(header), _amount_column(header)
    decimal = _decimal_mark(amount, header, settings)
    notes = [f"assets from {asset}", f"amounts from {amount}"]
    if _ends_in_total(asset, amount, decimal):
        notes.append(f"the total on line {table.rows.popitem()[0]} passed over")
        header = table.header()
    stamps = [_Stamp(time=None, text="")] * len(table.rows)
    if columns := _time_columns(header, settings):
        stamps, note = _stamps(table, columns, settings)
        notes.append(f"times from {note}")

    books: dict[int | None, Positions] = {}
    for (line, row), (time, text) in zip(table.rows.items(), stamps, strict=True):
        try:
            _check_width(row, table)
            if time == NO_TIME:
                raise InputError(f"the time {quoted(text)} cannot be read")
            _add(books.setdefault(time, {}), row[asset.index], row[amount.index], decimal)
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None
    if None in books and not any(books[None].values()):
        raise InputError("every amount is zero")
    holdings = [Holding(positions, time) for time, positions in books.items()]
    return sorted(holdings, key=lambda holding: holding.time or 0), "; ".join(notes)


def _stamps(
    table: NamedTable, columns: list[Column], settings: Settings
) -> tuple[list[_Stamp], str]:
    """Each row's time, and how those were read. A book's rows share one, which is read once."""
    indices = [column.index for column in columns]
    zones = [index for index, name in enumerate(table.names) if names_a_zone(name)]
    keys = list(map(itemgetter(*indices, *zones), table.rows.values()))
    distinct = dict(zip(keys, table.rows.values(), strict=True))
    rows = list(distinct.values())
    header = NamedTable(table.names, dict(enumerate(rows))).header()
    clock = clock_of([header.columns[index] for index in indices], header, rows, settings)
    read = map(_Stamp, clock.times(rows, [""] * len(rows)).tolist(), clock.texts(rows))
    stamps = dict(zip(distinct, read, strict=True))
    return [stamps[key] for key in keys], clock.note


def _add(book: Positions, asset: str, cell: str, decimal: str) -> None:
    if not asset:
        raise InputError("there is no asset")
    amount = parse_number(cell, decimal)
    if math.isnan(amount):
        raise InputError(f"the amount of {quoted(asset)}, {quoted(cell)}, is not a number")
    book[asset] = book.get(asset, 0.0) + amount
    check_member(asset)
    check_position(asset, book[asset])
    check_count(len(book))


def _check_width(row: Row, table: NamedTable) -> None:
    """Unquoted, 1,000,000 would be read as 1."""
    if any(row[len(table.names) :]):
        raise InputError("it has more cells than there are columns; put such amounts in quotes")


def _plain(name: str) -> str:
    return squash(_UNIT.sub("", name))


def _names_amounts(names: Row) -> bool:
    return any(_plain(name) in _AMOUNT_NAMES for name in names)


def _amount_column(header: Header) -> Column:
    named = [column for column in header.columns if _plain(column.name) in _AMOUNT_NAMES]
    best = min((_plain(column.name) for column in named), key=_AMOUNT_NAMES.index)
    named = [column for column in named if _plain(column.name) == best]
    exact = [column for column in named if squash(column.name) == best] or named
    if len(exact) > 1:
        raise InputError(f"{listed(exact)} hold amounts; name only the right one 'amount'")
    return exact[0]


def _asset_column(header: Header) -> Column:
    for role in ("asset", "label"):
        if named := [column for column in header.columns if column.role == role]:
            return min(named, key=lambda column: column.rank)
    # A data frame's index.
    if unnamed := [c for c in header.columns if not c.name and c.kind == "text"]:
        return unnamed[0]
    raise InputError(f"{_NEEDS}; this has {listed(header.columns)}")


def _time_columns(header: Header, settings: Settings) -> list[Column]:
    """Only a name makes a column the book's time: other dates may be maturities."""
    if settings.time_column:
        return given_time_columns(header, settings.time_column)
    filled = [column for column in header.columns if column.kind != "missing"]
    named = [c for c in filled if c.role in TIME_ROLES and squash(c.name) not in _OF_A_TRADE]
    as_of = [column for column in filled if squash(column.name) in _AS_OF]
    index = [column for column in filled if not column.name and column.kind == "date"]
    return find_time_columns(named) or as_of[:1] or index[:1]


def _decimal_mark(amount: Column, header: Header, settings: Settings) -> str:
    """--decimal may be meant for the prices, so it settles only what the amounts leave open."""
    cells = amount.cells[:_ENOUGH_TO_JUDGE]
    if settings.decimal:
        return decimal_mark(cells, [{"point": "0.5", "comma": "0,5"}[settings.decimal]], [])
    others = [cell for c in header.columns if c.kind == "number" for cell in c.cells[:100]]
    later = [cell for cell in amount.cells if "," in cell]
    mark = decimal_mark(cells, others, later)
    is_settled = bool(later) or mark == decimal_mark(cells, others, ["0,5"])
    if not is_settled and (cell := next(filter(_DOTTED_THOUSANDS.search, amount.cells), None)):
        raise InputError(
            f"the mark in {quoted(cell)} may stand for thousands or for decimals; "
            "give --decimal point or --decimal comma"
        )
    return mark


def _ends_in_total(asset: Column, amount: Column, decimal: str) -> bool:
    if asset.cells[-1].casefold() not in TOTALS or len(asset.cells) < 3:
        return False
    *parts, last = (parse_number(cell, decimal) for cell in amount.cells)
    return math.isclose(sum(parts), last, rel_tol=1e-4)
