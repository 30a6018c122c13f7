"""Find the columns that go with a value: its candle, realised variance, splits and dividends."""

from volwatch.files.cells.vocabulary import ACTIONS, CANDLE, PRICE_ROLES, SIDES
from volwatch.files.columns.behaviour import bound
from volwatch.files.columns.column import Column
from volwatch.files.layout.values import ValueColumn
from volwatch.records.observations import OPTIONAL_NUMBERS

_CLOSES = (*PRICE_ROLES, "terse")


def add_companions(series: list[ValueColumn], free: list[Column]) -> None:
    """Give each series those of the `free` columns that speak of its asset."""
    values = {column for one in series for column in one.columns}
    by_ticker: dict[str, dict[str, Column]] = {}
    for column in sorted(free, key=lambda column: (column.kind == "missing", column.rank)):
        # A split may be written as 4:1, which is no number.
        if column not in values and (column.kind != "date" or column.role == "split"):
            by_ticker.setdefault(column.ticker, {}).setdefault(column.role, column)
    alone = len({one.asset for one in series}) == 1
    for one in series:
        ticker = one.columns[0].ticker
        roles = (by_ticker.get("", {}) if alone else {}) | by_ticker.get(ticker or "\0", {})
        _add(one, roles)


def _add(series: ValueColumn, roles: dict[str, Column]) -> None:
    value = series.columns[0]
    wanted = [name for name in OPTIONAL_NUMBERS if name not in CANDLE]
    if not series.is_price:
        wanted.remove("adjust")
    elif value.role != "adjusted":
        wanted += ACTIONS
    series.companions |= {role: roles[role] for role in wanted if role in roles}
    if len(series.columns) == 2:
        _add_candles_of_sides(series, roles)
    elif series.is_price and value.role in (*_CLOSES, *SIDES, "value", ""):
        _add_candle(series, roles)


def _add_candles_of_sides(series: ValueColumn, roles: dict[str, Column]) -> None:
    bid, ask = (_candle(roles, f"{side.role}_", side) for side in series.columns)
    if bid.keys() == ask.keys():
        series.companions |= bid
        series.ask_candle = ask


def _candle(roles: dict[str, Column], prefix: str, close: Column) -> dict[str, Column]:
    """The candle whose roles have this prefix, if it fits around the close."""
    candle = {part: roles[prefix + part] for part in CANDLE if prefix + part in roles}
    fits = "high" in candle and "low" in candle and bound(candle["high"], candle["low"], close)
    return candle if fits else {}


def _add_candle(series: ValueColumn, roles: dict[str, Column]) -> None:
    """Take the first candle that fits around the value, or around the close that it adjusts."""
    value = series.columns[0]
    choices = [(f"{value.role}_", value)] * (value.role in SIDES)
    # A plain candle beside a bid or an ask is that of the trades.
    choices += [("", value)] * (value.role not in ("bid", "ask"))
    if value.role == "adjusted":
        closes = [roles[r] for r in _CLOSES if r in roles and roles[r].kind == "number"]
        choices = [("adjusted_", value), *(("", close) for close in closes[:1]), *choices]
    for prefix, close in choices:
        if candle := _candle(roles, prefix, close):
            series.companions |= candle
            series.unadjusted = None if close is value else close
            return
