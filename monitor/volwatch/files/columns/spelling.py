"""Settle how a column spells its times, where one cell alone would not tell."""

import re
from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import pairwise
from statistics import median_low

import numpy as np

from volwatch.files.cells.dates import ORDERS, date_fields, parse_date, split_moment
from volwatch.files.columns.column import Column
from volwatch.records.errors import InputError
from volwatch.records.times import SECOND, epoch_unit

SPELLINGS = {
    "dmy": "day before month",
    "mdy": "month before day",
    "ymd": "year first",
    "serial": "spreadsheet day numbers",
    "epoch": "epoch numbers",
    "years": "years",
    "months": "year and month",
    "hours": "year first, to the hour",
    "periods": "the first days of periods",
}
_MONTH = r"(18|19|20)\d\d(0[1-9]|1[0-2])"
_TWO_DIGITS_OF_HOURS = r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([01]\d|2[0-3])"
# 20240131, and the same with minutes, seconds or milliseconds.
_COMPACT = _MONTH + r"[0-3]\d([0-2]\d[0-5]\d([0-5]\d(\d{3})?)?)?(\.0)?"
YEAR_2100 = 4_102_444_800 * SECOND
# A spreadsheet counts days from the end of 1899. These are the years 1927 to 2091.
SERIALS = (10_000, 70_000)


def exact(text: str) -> Decimal:
    """A count of days or seconds with all its digits, or an `ArithmeticError`."""
    if re.fullmatch(r"-?\d+([.,]\d*)?([eE]\+?\d\d?)?", text):
        return Decimal(text.replace(",", "."))
    return Decimal(re.sub(r"\D", "", text) if re.fullmatch(r"\d+(\D\d{3}){2,}", text) else "")


def _numbers(texts: Iterable[str]) -> Iterator[Decimal]:
    for text in texts:
        try:
            yield exact(text)
        except ArithmeticError:
            continue


def compact_spelling(column: Column) -> str:
    """Whether a column of digits spells "years", "months", "hours", "days", or nothing."""
    if column.holds(_COMPACT):
        return "days"
    cells = {cell.removesuffix(".0") for cell in column.cells if cell[:1].isdigit()}

    steps = np.abs(np.diff(column.numbers))
    if column.holds(r"(18|19|20)\d\d") and np.sum(steps == 1) > max(0.8 * len(steps), 1):
        return "years"

    def are_days(order: str) -> bool:
        return all(parse_date(cell, order) is not None for cell in cells)

    if column.holds(_MONTH + r"(\.0)?") and (len(cells) > 9 or not are_days("ymd")):
        return "months"
    if column.holds(_TWO_DIGITS_OF_HOURS) and len({cell[:8] for cell in cells}) > 1:
        return "hours"
    # A spreadsheet's day numbers have five digits, and a few numbers can be dates by chance.
    many = len(cells) > 9 and any(len(cell) > 5 for cell in cells)
    return "days" if many and column.holds(r"\d{5,8}") and any(map(are_days, ORDERS)) else ""


def number_format(column: Column, sample: list[str]) -> str:
    """Whether a column of numbers is "serial" or "epoch"."""
    numbers = sorted(set(_numbers(sample))) or [Decimal(0)]
    middle, low = numbers[len(numbers) // 2], numbers[len(numbers) // 20]
    dated = any(word in column.name.lower() for word in ("dat", "fecha", "tarih", "дата", "日"))
    serial = SERIALS[0] < low <= middle < SERIALS[1]
    # Seconds would not leave out the two remainders of seven that are the weekend.
    weekdays = len(numbers) > 20 and {int(number) % 7 for number in numbers} == {2, 3, 4, 5, 6}
    if serial and (dated or weekdays):
        return "serial"
    if serial or (dated and 0 <= middle < 1e8) or column.holds(r"[0-3]?\d[0-3]\d(19|20)\d\d"):
        raise InputError(
            f"{column} holds numbers such as {middle}, which can be read in several ways; give "
            "--date-format serial (a spreadsheet's days), epoch, ymd, dmy or mdy, "
            "or --time-column none"
        )
    return "epoch"


def fixed_unit(sample: list[str]) -> int | None:
    """The unit of a column that starts before 1973, where a number's size misleads."""
    numbers = list(_numbers(sample)) or [Decimal(0)]
    middle = median_low(numbers)
    if 0 <= middle * epoch_unit(middle) < YEAR_2100:
        return None
    size = median_low(number.copy_abs() for number in numbers)
    return next((unit for unit in (SECOND, 10**6, 1000) if size * unit < YEAR_2100), 1)


def date_order(sample: list[str], everything: Iterator[str]) -> str:
    """The order of day, month and year: the only one that fits, looking as far as it takes."""
    days = [split_moment(text.removesuffix(".0"))[0] for text in sample]
    read = {order: [parse_date(day, order) for day in days] for order in ORDERS}
    counts = {order: len(days) - dates.count(None) for order, dates in read.items()}
    best = max(counts.values())
    fields = [found for found in map(_fields, days) if len(found) == 3]
    first, last = (sum(a[k] != b[k] for a, b in pairwise(fields)) for k in (0, 2))
    orders = [order for order in ORDERS if counts[order] == best]
    if "ymd" in orders and all(read[order] == read["ymd"] for order in orders):
        return "mdy" if fields and fields[-1][0].isalpha() else "dmy" if first > last else "ymd"
    if "ymd" in orders and _count_up(days):
        return "ymd"
    if len(orders) > 1 and "ymd" in orders and first >= last:
        # With years of two digits, the year is the end that changes less often.
        orders.remove("ymd")
    if len(orders) == 2 and read[orders[0]] == read[orders[1]] and fields[-1][1].isalpha():
        return orders[0]
    if len(orders) == 1:
        _refuse_mixture(days, read, orders[0])
        return orders[0]
    for text in everything:
        day = split_moment(text)[0]
        orders = [order for order in orders if parse_date(day, order) is not None] or orders
        if len(orders) == 1:
            return orders[0]
    example = next(day for day, date in zip(days, read[orders[0]], strict=True) if date is not None)
    raise InputError(
        f"cannot tell day from month in dates such as {example!r}; give "
        + " or ".join(f"--date-format {order}" for order in orders)
    )


def _fields(day: str) -> list[str]:
    if day.isdecimal() and len(day) in (5, 6):
        return re.findall("..", day.zfill(6))
    return date_fields(day)


def _count_up(days: list[str]) -> bool:
    """Whether compact dates run one way as numbers over some months, as with the year first."""
    numbers = [int(day) for day in days if day.isdecimal() and len(day) <= 6]
    steps = np.diff(numbers)
    ordered = min(np.sum(steps > 0), np.sum(steps < 0)) <= 0.02 * len(steps)
    return bool(ordered and len({n // 100 for n in numbers}) > 1 and np.median(abs(steps)) < 10)


def _refuse_mixture(days: list[str], read: dict[str, list[int | None]], order: str) -> None:
    other = {"dmy": "mdy", "mdy": "dmy"}.get(order, order)
    for day, ours, theirs in zip(days, read[order], read[other], strict=True):
        if ours is None and theirs is not None:
            raise InputError(
                f"most dates have the {SPELLINGS[order]}, but {day!r} has not; "
                f"give --date-format {order} to skip such rows"
            )
