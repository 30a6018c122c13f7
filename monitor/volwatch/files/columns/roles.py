"""Give each column its role: what its name means, unless the rest of the file says otherwise."""

import re
from collections import Counter, defaultdict
from itertools import takewhile

from volwatch.files.cells.vocabulary import (
    BAR_ROLES,
    CANDLE,
    FIELDS,
    LETTERS,
    PRICE_ROLES,
    SIDES,
    VALUE_ROLES,
    levels_of,
    meaning,
    split_ticker,
    squash,
)
from volwatch.files.columns.behaviour import are_bars, follows, nature
from volwatch.files.columns.column import Column, cell_at
from volwatch.files.sources.table import Row, kind_of

_PLAIN_VALUES = (*PRICE_ROLES, "terse", "return")
_DOTTED_CLOCK = r"([01]?\d|2[0-3])\.[0-5]\d\.[0-5]\d"
_SIDE = re.compile(r"(?:^|[._ ])(bid|ask|mid)(?:[._ ]|$)", re.IGNORECASE)
_NEVER_TICKERS = ("close", "price", "last", "value", "date", "time", "year", "month", "high")
_CALENDAR = {
    "year": r"\d{2,4}(\.0)?",
    "month": r"\d\d?(\.0)?",
    "day": r"\d+(\.0)?",
    "hour": r"\d\d?",
}


def assign_roles(columns: list[Column]) -> None:
    """Read the names, and take back each meaning that the cells or the other names belie."""
    for column in columns:
        column.role, column.rank = meaning(column.name)
        if column.role == "time" and _is_dotted_clock(column):
            column.kind = "clock"
        if column.kind != "number":
            continue
        # "Data" is Italian for a date, and DAY is a ticker.
        pattern = r"\d{8}" if squash(column.name) == "data" else _CALENDAR.get(column.role)
        if pattern and not column.holds(pattern):
            column.role = ""
    index = list(takewhile(lambda column: not column.name, columns))
    if 1 < len(index) < len(columns):
        # Of an index with several levels and no names, the one of words says whose a row is.
        for column in index:
            column.role = "label" * (column.kind == "text")
    _read_letters(columns)
    for column in _tickers_with_a_meaning(columns):
        column.role = ""
    _read_levels(columns)


def take_tickers(columns: list[Column], row: Row) -> bool:
    """Use a second header row, if it tells whose prices each column holds."""
    prices = [column for column in columns[1:] if column.role in VALUE_ROLES]
    prices = prices or [column for column in columns[1:] if column.kind == "number"]
    # A merged cell is saved once, at its left end.
    filled: Row = []
    for cell in row:
        filled.append(cell or (filled[-1] if filled else ""))
    pairs = {(column.name, cell_at(filled, column.index)) for column in prices}
    tells_apart = len({column.name for column in prices}) < len(pairs) == len(prices)
    # Values with no name above them show that the row is out of line with the columns.
    tells_apart &= all(
        cell_at(filled, c.index) for c in columns if c.role in VALUE_ROLES and c.kind == "number"
    )
    labelled = {squash(row[0]), squash(row[-1])} & {"ticker", "tickers", "symbols"}
    if not tells_apart and not (labelled and len(row) >= len(columns)):
        return False
    for column in columns:
        column.ticker = cell_at(filled, column.index)
    return True


def split_names(columns: list[Column]) -> None:
    """Read names such as AAPL.Close, where no plain name gives the values."""
    if any(column.role in (*PRICE_ROLES, "return") for column in columns):
        return
    unknown = [column for column in columns if not column.role and not column.ticker]
    parts = {column: found for column in unknown if (found := split_ticker(column.name))}
    fields = Counter(ticker for ticker, _ in parts.values())
    # One side alone is no quote, and keeps its whole name.
    parts = {c: (t, f) for c, (t, f) in parts.items() if fields[t] > 1 or not _is_side(f)}
    whole = [c for c in columns if not c.role and c not in parts and c.kind == "number"]
    for column, (_, field) in list(parts.items()):
        # Beside "IBM UN Equity", "NAV UN Equity" is no net asset value of "UN Equity".
        if column.name.startswith(field) and any(_are_peers(column, c) for c in whole[:50]):
            del parts[column]
    # Nor is "Low Vol" a volume, or "Gold Price" the only price, among whole names of other assets.
    natures = {nature(column) for column in whole[:50]} - {""}
    own_field = len({ticker for ticker, _ in parts.values()}) == len(parts)
    among_assets = own_field and len(whole) >= max(2, len(parts))
    for column, (ticker, field) in parts.items():
        alike = among_assets and nature(column) in natures
        if alike and not all(follows(other, column) for other in whole[:50]):
            continue
        column.ticker = ticker
        column.role, column.rank = meaning(field)


def fold_sides(columns: list[Column]) -> None:
    """Take back the tickers that only tell the sides of a quote, or the parts of its candle."""
    quoted = [column for column in columns if column.role in SIDES]
    if set("hlc") <= {column.ticker.lower() for column in quoted} <= set("ohlc"):
        for column in quoted:
            column.role, column.ticker = meaning(column.role + column.ticker)[0], ""
    prices = [column for column in columns if column.role in (*PRICE_ROLES, *CANDLE)]
    sides = [_SIDE.search(column.ticker) for column in prices]
    if not all(sides) or not {"bid", "ask"} <= {side[1].lower() for side in sides if side}:
        return
    for column, side in zip(prices, filter(None, sides), strict=True):
        part = column.role if column.role in CANDLE else "close"
        column.role, column.ticker = meaning(side[1] + part)[0], _SIDE.sub("", column.ticker)


def _is_side(name: str) -> bool:
    return meaning(name)[0] in ("bid", "ask")


def _is_dotted_clock(column: Column) -> bool:
    """Some times of day, such as 10.11.12, are dates too."""
    return column.holds(_DOTTED_CLOCK) and any(kind_of(cell) == "text" for cell in column.present)


def _read_levels(columns: list[Column]) -> None:
    """Read names that are tuples: one level may give the field, and the others the asset."""
    levels = {column: found for column in columns if (found := levels_of(column.name))}
    for column, own in list(levels.items()):
        # pandas pads the name of a column that was its index, as in ('Date', '').
        if not any(own[1:]):
            column.name = own[0]
            column.role, column.rank = meaning(own[0])
            del levels[column]
    by_level = [set(names) for names in zip(*levels.values(), strict=False)]
    scores = [_as_fields(names) for names in by_level]
    at = scores.index(max(scores)) if any(scores) else None
    others = [k for k in range(len(by_level)) if k != at]
    count = len({tuple(own[k] for k in others) for own in levels.values()})
    # The last level that tells the assets apart is enough.
    others = [k for k in others if len(by_level[k]) == count][-1:] or others
    for column, own in levels.items():
        column.role, column.rank = ("", 0) if at is None else meaning(own[at])
        column.ticker = ".".join(own[k] for k in others)


def _as_fields(names: set[str]) -> int:
    """How much a level's names look like fields. Those in capitals may be tickers such as LOW."""
    fields = [name for name in names if meaning(name)[0] in FIELDS]
    valued = any(meaning(name)[0] in VALUE_ROLES for name in fields)
    if not valued or (2 * len(fields) <= len(names) and all(map(str.isupper, fields))):
        return 0
    return 1 + (not all(map(str.isupper, fields))) + (not any(map(_is_side, names)))


def _are_peers(column: Column, other: Column) -> bool:
    """Whether two names are built alike and end alike, over like values of two different assets."""
    words, others = (re.split(r"[\s._:]+", c.name) for c in (column, other))
    if len(words) != len(others) or words[-1] != others[-1]:
        return False
    return nature(column) == nature(other) and not (nature(column) and follows(other, column))


def _read_letters(columns: list[Column]) -> None:
    """Read o, h, l and c as a candle if they behave as one. Each is a ticker too."""
    by_name = {column.name.lower(): column for column in columns if column.kind == "number"}
    _read_letters_under_prefixes([column for column in by_name.values() if not column.role])
    if all(letter in by_name for letter in "ohlc"):
        if not are_bars([by_name[letter] for letter in "ohlc"]):
            return
    elif not {"t", "p"} <= {column.name for column in columns}:
        return
    for column in columns:
        if column.kind == "text" and column.name in ("T", "S", "s"):
            column.role = "asset"
        elif column.kind in ("number", "date") and not column.role:
            column.role = LETTERS.get(column.name.lower(), "")


def _read_letters_under_prefixes(columns: list[Column]) -> None:
    """Read AAPL.o, AAPL.h and so on. Of a lone candle, the prefix is seldom the asset's name."""
    groups: dict[str, dict[str, Column]] = defaultdict(dict)
    for column in columns:
        if parts := re.fullmatch(r"(.+)[._ ]([ohlcvOHLCV])", column.name):
            groups[parts[1]][parts[2].lower()] = column
    candles = {prefix: own for prefix, own in groups.items() if own.keys() >= set("ohlc")}
    if not any(are_bars([own[letter] for letter in "ohlc"]) for own in candles.values()):
        return
    for prefix, own in candles.items():
        for letter, column in own.items():
            column.role = LETTERS.get(letter, "other")
            column.ticker = prefix * (len(candles) > 1)


def _tickers_with_a_meaning(columns: list[Column]) -> list[Column]:
    """The columns such as PX, VAR, DT and LOW that stand among tickers and behave as those do."""
    # Without a column of dates, the first may hold times as numbers.
    first = 0 if any(column.kind == "date" for column in columns) else 1
    numeric = [column for column in columns[first:] if column.kind == "number"]
    short = [c for c in numeric if c.role and re.fullmatch("[A-Z]{1,5}|[a-z]{1,4}", c.name)]
    suspects = [column for column in short if column.name.lower() not in _NEVER_TICKERS]
    capitals = [c for c in numeric if not c.role and re.fullmatch(r"[A-Z\d.^=/-]{1,9}", c.name)]
    if len(capitals) >= max(5, 0.75 * len(numeric)):
        return [column for column in suspects if column.name.isupper()]
    plain = [c for c in numeric if c.role in (*_PLAIN_VALUES, *BAR_ROLES) and c not in suspects]
    if not suspects or plain or any(c.role == "asset" and c.kind == "text" for c in columns):
        return []
    small = [c for c in numeric if not c.role and re.fullmatch(r"[a-z]{1,5}", c.name)]
    found = []
    for column in suspects:
        peers = [
            peer
            for peer in (capitals if column.name.isupper() else small)[:50]
            if nature(column) == nature(peer) != "" and not follows(peer, column)
        ]
        # To overrule a name that would give the values, or a small word, takes more than one peer.
        strong = column.role in VALUE_ROLES or column.name.islower()
        if len(peers) > strong:
            found.append(column)
    return found
