"""Read the times of a file's rows."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from volwatch.files.cells.dates import (
    ORDERS,
    PERIOD,
    date_fields,
    is_zone,
    parse_clock,
    parse_date,
    period_start,
    split_moment,
    split_zone,
    without_midnight,
)
from volwatch.files.cells.numbers import is_missing
from volwatch.files.cells.vocabulary import names_a_zone
from volwatch.files.cells.zone import Zone
from volwatch.files.columns.column import Column, Header, cell_at
from volwatch.files.columns.spelling import (
    SPELLINGS,
    compact_spelling,
    date_order,
    exact,
    fixed_unit,
    number_format,
)
from volwatch.files.sources.table import Row
from volwatch.records.observations import NO_TIME
from volwatch.records.times import DAY, SECOND, epoch_unit, in_range, parse_time
from volwatch.settings import Settings

_SERIAL_OF_EPOCH = 25_569
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?(Z|[-+]\d\d:\d\d)?)?")
# What NumPy reads the same way, a column at a time.
_PLAIN_UTC = re.compile(
    r"(?:19|20)\d\d-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?Z?)?", re.ASCII
)


class Clock:
    """Reads the times of a file's rows. It looks into the `chunks` only if a sample leaves doubt.

    Attributes
    ----------
    note
        How, for the user.
    format, unit
        One of `SPELLINGS`, and the nanoseconds in an epoch number where its size does not tell.
    zone
        The zone of times that name none, unless it is UTC.
    zone_column
        The column that states the zone of such times, if one does and no flag overrules it.
    has_short_years
        Whether the century had to be guessed.
    """

    def __init__(
        self, columns: list[Column], chunks: Iterable[list[Row]], header: Header, settings: Settings
    ) -> None:
        self._indices = [column.index for column in columns]
        # A time of day as a number has lost its leading zeros: 930, 93000 or 93000250.
        clocks = [len(cell.partition(".")[0]) for cell in columns[-1].cells if cell[:1].isdigit()]
        longest = max(clocks, default=0)
        self._clock_digits = 9 if longest > 6 else 6 if longest > 4 else 4
        self._by_month = columns[-1].role == "month" and len(columns) == 2
        self._by_hour = columns[-1].role == "hour"
        texts = map(self._joined, zip(*(column.cells for column in columns), strict=True))
        zoned = [split_zone(text) for text in texts if not is_missing(text)]
        sample = [text for text, _ in zoned]
        self._names_zones = any(zone for _, zone in zoned)
        self.format: str = settings.date_format or "ymd" * self._by_month
        if len(columns) == 1 and columns[0].kind == "number":
            compact = compact_spelling(columns[0])
            if compact in ("years", "months", "hours") and self.format in ("", "ymd"):
                self.format = compact
            elif not compact and not self.format:
                self.format = number_format(columns[0], sample)
        if columns[0].present and columns[0].holds(PERIOD.pattern):
            self.format = "periods"
        if not self.format:
            self.format = date_order(sample, (t for rows in chunks for t in self.texts(rows)))
        self.unit = fixed_unit(sample) if self.format == "epoch" else None
        self._parse: Callable[[str], tuple[int, bool]] = {
            "epoch": self._epoch,
            "serial": self._serial,
            "years": lambda text: self._written(f"{text}-01-01"),
            "months": self._month,
            "hours": self._hour,
            "periods": lambda text: self._written(period_start(text)),
        }.get(self.format, self._written)
        self.has_short_years = self.format in ORDERS and any(map(_has_short_year, sample[:20]))
        self.note = f"{' + '.join(map(str, columns))} ({SPELLINGS[self.format]}"
        self.zone = self.zone_column = None
        self._local = [time for time, fixed in map(self._read, sample) if not fixed]
        self._zones: dict[str, Zone] = {}
        if any(time % DAY for time in self._local) and not all(zone for _, zone in zoned):
            name = settings.file_timezone or settings.timezone
            if not settings.file_timezone:
                self.zone_column = next(filter(_states_zones, header.columns), None)
            stated = (
                self.zone_column and f"on the clock of {self.zone_column.present[0]}, as stated"
            )
            self.note += f"; {stated or f'no zone given, so {name}'}: --file-timezone changes that"
            self.zone = None if name == "UTC" else Zone(name, self._local)
        self.note += ")"

    def texts(self, rows: list[Row]) -> list[str]:
        """Each row's time, as one text."""
        cells = [[cell_at(row, index).strip() for row in rows] for index in self._indices]
        return cells[0] if len(cells) == 1 else list(map(self._joined, zip(*cells, strict=True)))

    def times(self, rows: list[Row], assets: list[str]) -> NDArray[np.int64]:
        """Nanoseconds since the epoch, or `NO_TIME` for a time that cannot be read."""
        texts, column = self.texts(rows), self.zone_column
        if self._names_zones or column:
            stated = [row[column.index].strip() if column else "" for row in rows]
            return np.array(list(map(self._in_own_zone, texts, assets, stated)), np.int64)
        if not self.zone and all(map(_PLAIN_UTC.fullmatch, texts)):
            with suppress(ValueError):
                return np.array([text.rstrip("Z") for text in texts], "datetime64[ns]").view(
                    np.int64
                )
        read = map(self._read, texts)
        if zone := self.zone:
            pairs = zip(read, assets, strict=True)
            return np.array([t if fixed else zone.utc(t, a) for (t, fixed), a in pairs], np.int64)
        return np.array([time for time, _ in read], np.int64)

    def dates(self, rows: list[Row]) -> list[int]:
        """Midnight UTC for a bare date, or a midnight that names no zone; otherwise `NO_TIME`."""
        read = map(self._read, self.texts(rows))
        return [NO_TIME if fixed or time % DAY else time for time, fixed in read]

    def _in_own_zone(self, text: str, asset: str, stated: str) -> int:
        text, name = split_zone(text)
        name = name or (stated if is_zone(stated) else "")
        time, fixed = self._read(text)
        if name and name not in self._zones:
            self._zones[name] = Zone(name, self._local)
        zone = self._zones.get(name, self.zone)
        return zone.utc(time, asset) if zone and not fixed else time

    def _joined(self, cells: tuple[str, ...]) -> str:
        if len(cells) != 2 or self._by_month:
            return "-".join(cells) + "-1" * self._by_month
        hourly = self._by_hour and cells[1].isdecimal() and len(cells[1]) <= 2
        day = without_midnight(cells[0])
        return f"{day} {cells[1] + ':00' if hourly else self._padded(cells[1])}"

    def _padded(self, clock: str) -> str:
        whole, point, fraction = clock.partition(".")
        if "." in fraction and whole.isdecimal():
            return clock.replace(".", ":", 2)
        if not whole.isdecimal():
            # Without its time of day, a row must not pass for midnight.
            return clock or "?"
        whole = whole.zfill(self._clock_digits)
        if len(whole) == 9:
            whole, point, fraction = whole[:6], ".", whole[6:]
        return ":".join(re.findall("..?", whole)) + (point + fraction) * (len(whole) > 4)

    def _read(self, text: str) -> tuple[int, bool]:
        """The time, and whether it is UTC rather than a reading of the local clock."""
        try:
            time, fixed = self._parse(text)
            return in_range(time), fixed
        except (ValueError, ArithmeticError):
            return NO_TIME, True

    def _written(self, text: str) -> tuple[int, bool]:
        if (iso := _ISO.fullmatch(text)) and text[11:13] != "24":
            return parse_time(text), bool(iso[1])
        day, clock = split_moment(text.removesuffix(".0"))
        midnight = parse_date(day, self.format)
        since = parse_clock(clock) if clock else (0, False)
        if midnight is None or since is None or "?" in day:
            if self.format != "ymd" or len(day) < 10:
                raise ValueError(text)
            # As in a stream, ISO times and epoch numbers may be mixed.
            return parse_time(text), True
        return midnight + since[0], since[1]

    def _month(self, text: str) -> tuple[int, bool]:
        return self._written(f"{text[:4]}-{text[4:].removesuffix('.0')}")

    def _hour(self, text: str) -> tuple[int, bool]:
        return self._written(f"{text[:4]}-{text[4:6]}-{text[6:8]} {text[8:]}:00")

    def _epoch(self, text: str) -> tuple[int, bool]:
        if text.isdecimal():
            number: int | Decimal = int(text)
        elif _ISO.fullmatch(text):
            return parse_time(text), True
        else:
            number = exact(text)
        return int(number * (self.unit or epoch_unit(number))), True

    def _serial(self, text: str) -> tuple[int, bool]:
        # A day number is rounded in print, so it is good to the second at best.
        return round((exact(text) - _SERIAL_OF_EPOCH) * 86_400) * SECOND, False


def _states_zones(column: Column) -> bool:
    return names_a_zone(column.name) and bool(column.present) and is_zone(column.present[0])


def _has_short_year(text: str) -> bool:
    numbers = list(filter(str.isdecimal, date_fields(split_moment(text)[0])))
    return bool(numbers) and not any(len(number) in (4, 7, 8) for number in numbers)
