"""The prints of US stocks that are not trades at the market's price of the moment.

Each vendor has its own codes for the tapes' sale conditions. Trades in extended hours and odd lots
do not set the official last price either, but they are at the market, so they count.
"""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple


class _Codes(NamedTuple):
    tape: tuple[str, ...]
    polygon: tuple[str, ...]
    finnhub: tuple[str, ...]


_NO_PRICE = {
    "average price": _Codes(tape=("B", "W"), polygon=("2",), finnhub=("3",)),
    "cash sale": _Codes(tape=("C",), polygon=("7",), finnhub=("5",)),
    "next day": _Codes(tape=("N",), polygon=("20",), finnhub=("17",)),
    "seller's option": _Codes(tape=("R",), polygon=("29",), finnhub=("22",)),
    "contingent": _Codes(tape=("V", "7"), polygon=("52", "53"), finnhub=("26", "37")),
    "derivatively priced": _Codes(tape=("4",), polygon=("10",), finnhub=("32",)),
    "price variation": _Codes(tape=("H",), polygon=("21",), finnhub=("10",)),
    "prior reference": _Codes(tape=("P",), polygon=("22",), finnhub=("21",)),
    "out of sequence": _Codes(tape=("Z", "U"), polygon=("32", "33", "13"), finnhub=("30", "25")),
    "bunched, and late": _Codes(tape=("G",), polygon=("5",), finnhub=("9",)),
    "official open": _Codes(tape=("Q",), polygon=("16",), finnhub=("20",)),
    "official close": _Codes(tape=("M", "9"), polygon=("15", "38"), finnhub=("16", "39")),
}
_TAPE = {code for codes in _NO_PRICE.values() for code in codes.tape}
_POLYGON = {code for codes in _NO_PRICE.values() for code in codes.polygon}
_FINNHUB = {code for codes in _NO_PRICE.values() for code in codes.finnhub}
_NASDAQ_TAPE = _TAPE - {"B"}  # There, B is a bunched trade, which is at the market.

Trade = dict[Any, Any]


def _alpaca(trade: Trade) -> bool:
    return not _has_any(trade, _NASDAQ_TAPE if trade.get("z") == "C" else _TAPE)


def _polygon(trade: Trade) -> bool:
    # For a coin, the codes 1 and 2 are the side.
    is_stock = trade.get("ev") == "T" and not str(trade.get("sym")).startswith("X:")
    return not (is_stock and _has_any(trade, _POLYGON))


def _finnhub(trade: Trade) -> bool:
    # Coins and currencies are named EXCHANGE:SYMBOL.
    return ":" in str(trade.get("s")) or not _has_any(trade, _FINNHUB)


def _has_any(trade: Trade, codes: Collection[str]) -> bool:
    given = trade.get("c")
    return isinstance(given, list) and any(str(code) in codes for code in given)


# By the name of a feed, whether one of its trades gives a price.
SETS_PRICE: dict[str, Callable[[Trade], bool]] = {
    "alpaca": _alpaca,
    "polygon": _polygon,
    "finnhub": _finnhub,
}
