"""Numbers with decimal commas, thousands marks, currency signs and marks for a missing value."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain, islice, tee

import numpy as np
from numpy.typing import NDArray

from volwatch.records.errors import InputError

_MISSING = {
    *("", ".", "..", "...", "-", "--", "---", "–", "—", "?", ":", "\\n"),
    *("na", "n/a", "n.a.", "#n/a", "#n/a n/a", "#na", "#nv", "<na>", "nd", "n/d", "k.a."),
    *("nan", "nat", "null", "none", "nil", "missing"),
}
_CURRENCY = (
    r"(?:[A-Z]{0,2}\$|[¢£¤¥\u20a0-\u20c0円元]|USDT?|EUR|GB[PpX]|CHF|JPY|CNY|[ACHNS][AUKZG]D|[SND][EOK]K"
    r"|PLN|CZK|HUF|TRY|INR|KRW|BRL|MXN|ZAR|RUB|BTC|Rs\.?|Fr\.|kr\.?|zł|Kč|TL)"
)
_DRESSED = re.compile(
    rf"(?P<sign>[-+(]?) ?(?:{_CURRENCY} ?)?(?P<inner>[-+(]?)"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?\.?)(?:[eE](?P<power>[-+]?\d{1,3}))?"
    rf" ?(?P<percent>%?)(?P<end>[-)]?) ?(?:{_CURRENCY})?(?P<last>\)?)"
)
# Thousands come in threes, or in India in twos before the last three.
_GROUPED = r"(?:\d*|[1-9]\d{{0,2}}(?:[{0}' ]\d{{3}})+|[1-9]\d?(?:[{0}]\d\d)+[{0}]\d{{3}})"
_VALID = {
    "point": re.compile(_GROUPED.format(",") + r"(?:\.\d*)?"),
    "comma": re.compile(_GROUPED.format(".") + r"(?:,\d*)?"),
}
_PLAIN = {
    "point": str.maketrans("", "", ",' "),
    "comma": str.maketrans(",", ".", ".' "),
}
_TYPOGRAPHY = str.maketrans("−–’", "--'")


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or holds one of the usual marks for no value."""
    return cell.strip().lower() in _MISSING


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return bool(_readings(cell))


def parse_number(cell: str, decimal: str) -> float:
    """A cell's value, or NaN. A percentage becomes a fraction."""
    parts = _parts(cell)
    if not parts or not _VALID[decimal].fullmatch(parts["digits"]):
        return math.nan
    signs = parts["sign"] + parts["inner"] + parts["end"] + parts["last"]
    if signs not in ("", "+", "-", "()"):
        return math.nan
    power = int(parts["power"] or 0) - (2 if parts["percent"] else 0)
    value = float(f"{parts['digits'].translate(_PLAIN[decimal])}e{power}")
    return -value if signs in ("-", "()") else value


def parse_numbers(cells: Sequence[str], decimal: str) -> NDArray[np.float64]:
    """`parse_number` for a column, at the speed of `float` for the cells that it can read."""
    joined = "".join(cells)
    if "_" in joined or (decimal == "comma" and "." in joined):
        return np.array([parse_number(cell, decimal) for cell in cells], np.float64)
    values = []
    for cell in cells:
        try:
            values.append(float((cell if decimal == "point" else cell.replace(",", ".")) or "nan"))
        except ValueError:
            values.append(parse_number(cell, decimal))
    return np.array(values, np.float64)


def parse_ratios(cells: Sequence[str], decimal: str) -> NDArray[np.float64]:
    """`parse_numbers` for a column of splits, which may also say 4:1, 4/1 or 4 for 1."""
    values = parse_numbers(cells, decimal)
    for i in np.flatnonzero(np.isnan(values)).tolist():
        if len(sides := re.split(r"[:/]|[- ]for[- ]", cells[i])) == 2:
            values[i] = np.divide(*parse_numbers(sides, decimal))
    return values


def decimal_mark(values: list[str], others: Iterable[str], later: Iterable[str]) -> str:
    """Tell "point" from "comma" by the first values, or else by other cells, or by later values."""
    later, again = tee(islice(later, 100_000))
    for cells in (values, others, later):
        votes = Counter(marks[0] for marks in map(_readings, cells) if len(marks) == 1)
        if votes:
            return votes.most_common(1)[0][0]
    numbers = [cell.strip() for cell in chain(values, again) if is_number(cell)]
    # 4.255 is plainly a decimal, unless it stands beside 998 and may so be 4255.
    hundreds = any(re.fullmatch(r"\d{3}", cell) for cell in numbers)
    for cell in numbers:
        if "," in cell or (hundreds and re.fullmatch(r"\d\.\d{3}", cell)):
            raise InputError(
                f"the mark in {cell!r} may stand for thousands or for decimals; "
                "give --decimal point or --decimal comma"
            )
    return "point"


def _parts(cell: str) -> re.Match[str] | None:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY)
    return _DRESSED.fullmatch(cell.strip()) if len(cell) < 400 else None


def _readings(cell: str) -> list[str]:
    parts = _parts(cell)
    return [mark for mark, valid in _VALID.items() if parts and valid.fullmatch(parts["digits"])]
