"""Choose the columns that hold a file's values."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from volwatch.files.cells.vocabulary import (
    ACTIONS,
    BAR_ROLES,
    CANDLE,
    PRICE_ROLES,
    is_statistic,
    squash,
)
from volwatch.files.columns import behaviour
from volwatch.files.columns.column import Column
from volwatch.records.errors import InputError
from volwatch.records.observations import OPTIONAL_NUMBERS
from volwatch.settings import Settings
from volwatch.terminal.notes import listed

_ROW_NUMBERS = ("", "index", "level_0", "x", "n", "t", "i", "id")
NOT_VALUES = {"other", "time", "year", "month", "day", "hour", *ACTIONS}
_BESIDE_VALUES = {*OPTIONAL_NUMBERS} - {*CANDLE}
# CRSP marks a price that is the middle of a quote, not a trade, with a minus sign.
_SIGNED = ("prc", "altprc", "dlyprc", "mthprc")


@dataclass
class ValueColumn:
    """A column of values, or a bid and an ask. Without `asset`, the row or the file names it.

    Attributes
    ----------
    companions
        The columns that go with the value, by role: optional numbers, splits and dividends.
    unadjusted
        Where the value is adjusted and the candle is not, the candle's own close.
    ask_candle
        Where the candle among the companions is the bid's, that of the ask.
    """

    columns: list[Column]
    is_price: bool = True
    asset: str = ""
    companions: dict[str, Column] = field(default_factory=dict)
    unadjusted: Column | None = None
    ask_candle: dict[str, Column] = field(default_factory=dict)

    @property
    def used(self) -> list[Column]:
        """All the columns that are read for it."""
        beside = [*self.companions.values(), *self.ask_candle.values(), self.unadjusted]
        return [*self.columns, *filter(None, beside)]

    @property
    def sign_is_a_mark(self) -> bool:
        """Whether a minus sign is a remark on the price, and no part of it."""
        return self.is_price and squash(self.columns[0].name) in _SIGNED


def value_series(free: list[Column], dated: bool, settings: Settings) -> list[ValueColumn]:
    """What to read from each row, among the columns that give neither times nor names."""
    prices = _best(free, PRICE_ROLES) if settings.values != "return" else []
    returns = _best(free, ("return",)) if settings.values != "price" else []
    if settings.values == "return" and not returns and _holds_changes(free):
        returns = _best(free, PRICE_ROLES)
    if prices and returns:
        if any(a and b for a, b in zip(prices[0].cells, returns[0].cells, strict=True)):
            raise InputError(
                f"there are both prices ({prices[0]}) and returns ({returns[0]}); "
                "give --values price or --values return"
            )
        return [ValueColumn(prices[:1]), ValueColumn(returns[:1], is_price=False)]
    if not prices and not returns:
        if quotes := _quotes(free):
            return quotes
        # The databases with terse names give raw prices, and returns that allow for splits.
        prices = _best(free, ("terse",)) if settings.values != "return" else []
    if named := prices or returns:
        if len({column.ticker for column in named}) < len(named):
            raise InputError(f"which column holds the values: {_numbered(named)}? Give --column")
        return [
            ValueColumn(columns=[column], is_price=bool(prices), asset=column.ticker)
            for column in named
        ]
    named_numbers = any(column.name for column in free if column.kind == "number")
    if dated and not named_numbers and (series := _unnamed(free)):
        return [series]
    return one_asset_each(_unknown_columns(free, dated), settings)


def one_asset_each(columns: list[Column], settings: Settings) -> list[ValueColumn]:
    """A series for each column, named after it if there are several."""
    series = []
    for column in columns:
        is_price = (settings.values or column.role) != "return"
        name = column.name or f"column {column.index + 1}"
        series.append(
            ValueColumn(
                columns=[column],
                is_price=is_price,
                asset=column.ticker or name * (len(columns) > 1),
            )
        )
    if len({one.asset for one in series}) < len(series):
        raise InputError(f"columns share a name among {_numbered(columns)}; give --column")
    return series


def other_prices(series: list[ValueColumn], ignored: list[Column]) -> list[Column]:
    """The ignored columns that move like some other asset's price, and may well be that."""
    values = [one.columns[0] for one in series[:20]]
    prices = [column for column, one in zip(values, series, strict=False) if one.is_price]
    # Beside "Absolute Return", other returns may be other funds.
    natures = ("price", "return") if not prices and values[0].ticker else ("price",)
    found = [
        column
        for column in ignored[:200]
        if column.name
        and not is_statistic(column.name)
        and behaviour.nature(column) in natures
        and not any(behaviour.follows(column, price) for price in prices)
    ]
    # A name with a meaning is doubted only in the company of names that have none.
    wide = len(values) > 1 and not any(column.role for column in values)
    return found if wide or any(column.role in ("", "value") for column in found) else []


def _holds_changes(free: list[Column]) -> bool:
    """Whether the columns named as prices hold returns, as after pandas' `pct_change`."""
    return any(behaviour.nature(column) == "return" for column in _best(free, PRICE_ROLES)[:20])


def _quotes(free: list[Column]) -> list[ValueColumn]:
    """Each asset's bid and ask, or the one side of which there is a whole candle."""
    sides = defaultdict(list)
    for column in _best(free, ("bid",)) + _best(free, ("ask",)):
        sides[column.ticker].append(column)
    roles = {column.role for column in free}
    for own in sides.values():
        lone_candle = len(own) == 1 and f"{own[0].role}_high" in roles
        if [column.role for column in own] != ["bid", "ask"] and not lone_candle:
            return []
    return [ValueColumn(own, asset=ticker) for ticker, own in sides.items()]


def _best(columns: list[Column], roles: tuple[str, ...]) -> list[Column]:
    """The columns of the first of these roles that has values."""
    for role in roles:
        found = [c for c in columns if c.role == role and c.kind in ("number", "missing")]
        if any(column.kind == "number" for column in found):
            return [column for column in found if column.kind == "number" or column.ticker]
    return []


def _unnamed(free: list[Column]) -> ValueColumn | None:
    """Bars or quotes without a header, if the first numbers behave as those."""
    numeric = [column for column in free if column.kind == "number"]
    if len(numeric) >= 4 and behaviour.are_bars(numeric[:4]):
        candle, close = dict(zip(CANDLE, numeric, strict=False)), numeric[3]
        if len(numeric) > 4 and behaviour.is_adjusted(numeric[4], close):
            return ValueColumn([numeric[4]], companions=candle, unadjusted=close)
        return ValueColumn([close], companions=candle)
    if len(numeric) >= 2 and behaviour.are_quotes(*numeric[:2]):
        more_prices = any(behaviour.follows(column, numeric[0]) for column in numeric[2:4])
        return None if more_prices else ValueColumn(numeric[:2])
    return None


def _unknown_columns(free: list[Column], dated: bool) -> list[Column]:
    """The one column of numbers, or those of a wide file."""
    numeric = [column for column in free if column.kind == "number"]
    if numeric and _labels_rows(numeric[0], beside_names=any(c.name for c in numeric[1:])):
        del numeric[0]
    for column in free:
        if column.role in (*PRICE_ROLES, "return") and column.kind in ("text", "missing"):
            example = next(filter(None, column.cells), "")[:40]
            raise InputError(f"{column} holds no numbers, but {example!r}; give --column")
    unknown = [column for column in numeric if column.role == "value"]
    possible = [column for column in numeric if column.role not in NOT_VALUES]
    unknown = unknown or [c for c in possible if c.role not in _BESIDE_VALUES] or possible
    if not unknown:
        raise InputError(f"no prices or returns among {listed(free)}; give --column")
    # LOW and OPEN are tickers too, so it takes a good share of such names to make a bar.
    bars = 3 * sum(column.role in (*BAR_ROLES, "bid", "ask") for column in unknown) >= len(unknown)
    wide = dated and all(column.name or column.ticker for column in unknown)
    if bars or (len(unknown) > 1 and (not wide or behaviour.hold_bars(unknown))):
        raise InputError(f"which column holds the values: {_numbered(unknown)}? Give --column")
    # An asset of a wide file may start trading later than the sample reaches.
    late = [
        c
        for c in free
        if wide and not unknown[0].role and c.kind == "missing" and c.name and not c.role
    ]
    return sorted(unknown + late, key=lambda column: column.index)


def _numbered(columns: list[Column]) -> str:
    return listed([f"{c.index + 1} ({c.name or 'such as ' + c.cells[0]})" for c in columns])


def _labels_rows(column: Column, beside_names: bool) -> bool:
    """Whether a column numbers the rows, or is what filtering or sorting left of such numbers."""
    if column.index or column.name.lower() not in _ROW_NUMBERS or not column.holds(r"\d{1,15}"):
        return False
    steps = np.diff(column.numbers)
    left_over = not column.name or (column.name == "index" and len(set(np.sign(steps))) == 1)
    return bool((beside_names and left_over) or np.sum(np.abs(steps) == 1) > 0.6 * len(steps))
