"""Choose the columns that hold a file's times, settle their spelling, and read them."""

import re
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from itertools import pairwise
from statistics import median_low

import numpy as np
from numpy.typing import NDArray

from volwatch.errors import InputError
from volwatch.files.dates import ORDERS, date_fields, parse_clock, parse_date, split_moment
from volwatch.files.header import Column, Header, cell_at
from volwatch.files.numbers import is_missing, parse_number
from volwatch.files.table import Row, Table
from volwatch.files.vocabulary import squash
from volwatch.files.zone import Zone
from volwatch.observations import NO_TIME
from volwatch.settings import Settings
from volwatch.times import DAY, SECOND, epoch_unit, in_range, parse_time

# A spreadsheet counts days from the end of 1899. These are the years 1927 to 2091.
_SERIALS = (10_000, 70_000)
_SERIAL_OF_EPOCH = 25_569
_YEAR_2100 = 4_102_444_800 * SECOND
_COMPACT = re.compile(r"(18|19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d[0-5]\d([0-5]\d)?)?(\.0)?")
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?(Z|[-+]\d\d:\d\d)?)?")
_SPELLINGS = {
    "dmy": "day before month",
    "mdy": "month before day",
    "ymd": "year first",
    "serial": "spreadsheet day numbers",
    "epoch": "epoch numbers",
}


def time_columns(header: Header, settings: Settings) -> list[Column]:
    """None, one, a date and a time of day, or a year, a month and a day."""
    if settings.time_column == ("none",):
        return []
    if settings.time_column:
        return [header.find(name, "--time-column") for name in settings.time_column]
    filled = [column for column in header.columns if column.kind != "missing"]
    named = sorted((c for c in filled if c.role == "time"), key=lambda column: column.rank)
    clocks = [c for c in [*named, *filled] if c.kind == "clock"]
    moments = [c for c in named if c.kind in ("date", "number")]
    moments += [c for c in filled if c.kind == "date" and c not in moments]
    calendar = [c for role in ("year", "month") for c in filled if c.role == role]
    days = [c for c in moments if squash(c.name) in ("day", "tag", "jour") and c.kind == "number"]
    if len(calendar) == 2 and days and not any(c.kind == "date" for c in moments):
        return [*calendar, days[0]]
    if not moments:
        # Only where it has no name, or stands first, does a number's size make it a time.
        unnamed = [c for c in filled if not c.role and (not c.name or c.index == 0)]
        moments = [c for c in unnamed if _counts_time(c)][:1]
    if not moments:
        if stray := [*clocks, *named]:
            raise InputError(
                f"{stray[0]} holds no dates that can be read, such as {stray[0].cells[0][:40]!r}; "
                "give --time-column, or --time-column none for a plain sequence"
            )
        return []
    for day in filter(_is_bare_date, moments):
        digits = [c for c in named if c is not day and _holds(c, r"\d{1,6}|\d{1,6}\.\d+")]
        if time_of_day := clocks or [c for c in digits if c not in days]:
            return [day, time_of_day[0]]
    finest = max(moments, key=lambda column: len(set(column.cells)))
    return [finest if _is_bare_date(moments[0]) else moments[0]]


class Clock:
    """Reads the times of a file's rows. `note` says how."""

    def __init__(
        self, columns: list[Column], table: Table, first_line: int, settings: Settings
    ) -> None:
        self._indices = [column.index for column in columns]
        # A time of day as a number has lost its leading zeros: 930 or 93000.
        clocks = [len(cell.partition(".")[0]) for cell in columns[-1].cells if cell[:1].isdigit()]
        self._clock_digits = 6 if max(clocks, default=0) > 4 else 4
        sample = [
            t for t in self.texts(table.sample[-len(columns[0].cells) :]) if not is_missing(t)
        ]
        numeric = len(columns) == 1 and columns[0].kind == "number"
        self._format: str = settings.date_format or ""
        if not self._format and numeric and not _holds(columns[0], _COMPACT.pattern):
            self._format = _number_format(columns[0], sample)
        if not self._format:
            everything = (text for _, rows in table.chunks(first_line) for text in self.texts(rows))
            self._format = _order(sample, everything)
        self._unit = _fixed_unit(sample) if self._format == "epoch" else None
        self._parse: Callable[[str], tuple[int, bool]] = {
            "epoch": self._epoch,
            "serial": self._serial,
        }.get(self._format, self._written)
        self.note = f"{' + '.join(map(str, columns))} ({_SPELLINGS[self._format]}"
        self._zone = None
        local = [time for time, fixed in map(self._read, sample) if not fixed]
        if any(time % DAY for time in local):
            name = settings.file_timezone or settings.timezone
            self.note += f"; no zone given, so {name}: --file-timezone changes that"
            self._zone = None if name == "UTC" else Zone(name, local)
        self.note += ")"

    def texts(self, rows: list[Row]) -> list[str]:
        """Each row's time, as one text."""
        cells = [[cell_at(row, index).strip() for row in rows] for index in self._indices]
        if len(cells) == 3:
            return list(map("-".join, zip(*cells, strict=True)))
        if len(cells) == 2:
            return [f"{day} {self._padded(clock)}" for day, clock in zip(*cells, strict=True)]
        return cells[0]

    def times(self, texts: list[str], assets: list[str]) -> NDArray[np.int64]:
        """Nanoseconds since the epoch, or `NO_TIME` for a text that cannot be read."""
        read = map(self._read, texts)
        if zone := self._zone:
            pairs = zip(read, assets, strict=True)
            return np.array([t if fixed else zone.utc(t, a) for (t, fixed), a in pairs], np.int64)
        return np.array([time for time, _ in read], np.int64)

    def _padded(self, clock: str) -> str:
        whole, point, fraction = clock.partition(".")
        if not whole.isdecimal():
            # Without its time of day, a row must not pass for midnight.
            return clock or "?"
        whole = whole.zfill(self._clock_digits)
        return ":".join(re.findall("..?", whole)) + (point + fraction) * (len(whole) > 4)

    def _read(self, text: str) -> tuple[int, bool]:
        """The time, and whether it is UTC rather than a reading of the local clock."""
        try:
            time, fixed = self._parse(text)
            return in_range(time), fixed
        except (ValueError, ArithmeticError):
            return NO_TIME, True

    def _written(self, text: str) -> tuple[int, bool]:
        if iso := _ISO.fullmatch(text):
            return parse_time(text), bool(iso[1])
        day, clock = split_moment(text.removesuffix(".0"))
        midnight = parse_date(day, self._format)
        since = parse_clock(clock) if clock else (0, False)
        if midnight is None or since is None or "?" in day:
            if self._format != "ymd" or len(day) < 10:
                raise ValueError(text)
            # As in a stream, ISO times and epoch numbers may be mixed.
            return parse_time(text), True
        return midnight + since[0], since[1]

    def _epoch(self, text: str) -> tuple[int, bool]:
        if text.isdecimal():
            number: int | Decimal = int(text)
        elif _ISO.fullmatch(text):
            return parse_time(text), True
        else:
            number = _exact(text)
        return int(number * (self._unit or epoch_unit(number))), True

    def _serial(self, text: str) -> tuple[int, bool]:
        # A day number is rounded in print, so it is good to the second at best.
        return round((_exact(text) - _SERIAL_OF_EPOCH) * 86_400) * SECOND, False


def _exact(text: str) -> Decimal:
    if re.fullmatch(r"-?\d+([.,]\d*)?([eE]\+?\d\d?)?", text):
        return Decimal(text.replace(",", "."))
    return Decimal(re.sub(r"\D", "", text) if re.fullmatch(r"\d+(\D\d{3}){2,}", text) else "")


def _numbers(texts: Iterable[str]) -> Iterator[Decimal]:
    for text in texts:
        try:
            yield _exact(text)
        except ArithmeticError:
            continue


def _holds(column: Column, pattern: str) -> bool:
    cells = [cell for cell in column.cells if not is_missing(cell)]
    return sum(bool(re.fullmatch(pattern, cell)) for cell in cells) > 0.8 * len(cells)


def _is_bare_date(column: Column) -> bool:
    if column.kind == "date":
        return not any(split_moment(cell)[1] for cell in column.cells[:50])
    return _holds(column, r"(18|19|20)\d\d[01]\d[0-3]\d")


def _counts_time(column: Column) -> bool:
    """Whether a column's numbers are dates, or epoch times after 1995, and run one way."""
    values = [value for cell in column.cells if (value := parse_number(cell, "point")) > 0]
    if column.kind != "number" or not values:
        return False
    middle = median_low(values)
    steps = np.diff(values)
    ordered = min(np.sum(steps > 0), np.sum(steps < 0)) <= 0.1 * len(steps)
    recent = 8e8 * SECOND < middle * epoch_unit(middle) < _YEAR_2100
    return bool(ordered) and (recent or _holds(column, _COMPACT.pattern))


def _number_format(column: Column, sample: list[str]) -> str:
    middle = median_low(list(_numbers(sample)) or [0])
    dated = any(word in column.name.lower() for word in ("dat", "fecha", "tarih", "дата", "日"))
    serial = _SERIALS[0] < middle < _SERIALS[1]
    if serial and dated:
        return "serial"
    if serial or (dated and 0 <= middle < 1e8) or _holds(column, r"[0-3]?\d[0-3]\d(19|20)\d\d"):
        raise InputError(
            f"{column} holds numbers such as {middle}, which can be read in several ways; give "
            "--date-format serial (a spreadsheet's days), epoch, ymd, dmy or mdy"
        )
    return "epoch"


def _fixed_unit(sample: list[str]) -> int | None:
    """The unit of a column that starts before 1973, where a number's size misleads."""
    numbers = list(_numbers(sample)) or [Decimal(0)]
    middle = median_low(numbers)
    if 0 <= middle * epoch_unit(middle) < _YEAR_2100:
        return None
    size = median_low(map(abs, numbers))
    return next((unit for unit in (SECOND, 10**6, 1000) if size * unit < _YEAR_2100), 1)


def _order(sample: list[str], everything: Iterator[str]) -> str:
    """The order of day, month and year: the only one that fits, looking as far as it takes."""
    days = [split_moment(text.removesuffix(".0"))[0] for text in sample]
    read = {order: [parse_date(day, order) for day in days] for order in ORDERS}
    counts = {order: len(days) - dates.count(None) for order, dates in read.items()}
    best = max(counts.values())
    fields = [found for found in map(date_fields, days) if len(found) == 3]
    first, last = (sum(a[k] != b[k] for a, b in pairwise(fields)) for k in (0, 2))
    orders = [order for order in ORDERS if counts[order] == best]
    if "ymd" in orders and all(read[order] == read["ymd"] for order in orders):
        return "mdy" if fields and fields[-1][0].isalpha() else "dmy" if first > last else "ymd"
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


def _refuse_mixture(days: list[str], read: dict[str, list[int | None]], order: str) -> None:
    other = {"dmy": "mdy", "mdy": "dmy"}.get(order, order)
    for day, ours, theirs in zip(days, read[order], read[other], strict=True):
        if ours is None and theirs is not None:
            raise InputError(
                f"most dates have the {_SPELLINGS[order]}, but {day!r} has not; "
                f"give --date-format {order} to skip such rows"
            )
