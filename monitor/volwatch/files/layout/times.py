"""Choose the columns that hold a file's times."""

from statistics import median_low

import numpy as np

from volwatch.files.cells.dates import PERIOD, split_moment, without_midnight
from volwatch.files.columns.column import Column, Header
from volwatch.files.columns.spelling import SERIALS, YEAR_2100, compact_spelling
from volwatch.records.errors import InputError
from volwatch.records.times import SECOND, epoch_unit

# A time of day that has lost its colons, and perhaps its leading zeros.
_CLOCK_DIGITS = r"\d{1,6}(\.0+)?|\d{5,6}\.\d+|\d{8,9}"


def given_time_columns(header: Header, names: tuple[str, ...]) -> list[Column]:
    """The columns of --time-column."""
    return [] if names == ("none",) else [header.find(name, "--time-column") for name in names]


def time_columns(columns: list[Column]) -> list[Column]:
    """None, one, a date and a time of day, or a year, a month and a day."""
    filled = [column for column in columns if column.kind != "missing"]
    named = sorted((c for c in filled if c.role == "time"), key=lambda column: column.rank)
    clocks = [c for c in [*named, *filled] if c.kind == "clock" and c.role != "split"]
    moments = [c for c in named if c.kind in ("date", "number")]
    moments += [c for c in filled if c.kind == "date" and c not in moments]
    moments += [c for c in filled if _names_periods(c)]
    calendar = [c for role in ("year", "month", "day") for c in filled if c.role == role]
    if len(calendar) == 3 and not moments:
        return calendar
    if not any(column.kind == "date" or counts_time(column) for column in moments):
        unknown = [c for c in filled if c.role in ("", "year", "month", "day") or _is_period(c)]
        # The ids of trades can be as large as epoch seconds, but go up by one.
        moments += sorted(filter(counts_time, unknown), key=_goes_up_by_one)[:1]
    if not moments and [column.role for column in calendar] == ["year", "month"]:
        months = set(zip(*(column.cells for column in calendar), strict=True))
        if len(months) > 0.9 * len(calendar[0].cells):
            return calendar
    if not moments:
        if stray := [*clocks, *named, *filter(_mentions_years, filled)]:
            raise InputError(
                f"{stray[0]} holds no dates that can be read, such as {stray[0].cells[0][:40]!r}; "
                "give --time-column, or --time-column none for a plain sequence"
            )
        return []
    for day in filter(_is_bare_date, moments):
        digits = [c for c in named if not _is_bare_date(c) and c.holds(_CLOCK_DIGITS)]
        digits += [c for c in filled if c.role == "hour" or _ticks_beside(c, day)]
        if time_of_day := clocks or digits:
            return [day, time_of_day[0]]
    # A name alone does not make times of small numbers, where another column has real ones.
    first, *rivals = [c for c in moments if c.kind == "date" or counts_time(c)] or moments[:1]
    finest = max([first, *rivals], key=lambda column: len(set(column.cells)))
    return [finest if _is_bare_date(first) else first]


def counts_time(column: Column) -> bool:
    """Whether a column's numbers are dates, or run one way as days or as epochs after 1995."""
    values = column.numbers[(column.numbers > 0) & (column.numbers < 1e20)]
    # A few numbers can be of that size by chance, under some other name and in some other place.
    expected = not column.name or column.index == 0 or column.role in ("time", "year")
    if column.kind != "number" or len(values) < (1 if expected else 2):
        return False
    middle = median_low(values.tolist())
    steps = np.diff(values)
    ordered = min(np.sum(steps > 0), np.sum(steps < 0)) <= 0.1 * len(steps)
    recent = 8e8 * SECOND < middle * epoch_unit(middle) < YEAR_2100
    daily = SERIALS[0] < middle < SERIALS[1] and np.sum(np.abs(steps) == 1) > len(steps) / 2
    if middle > (1e3 if expected else 1e4) and compact_spelling(column):
        return bool(ordered or len(set(values.tolist())) > 9)
    if expected:
        # In a long table, the times start over with each asset.
        shared = not column.name and 1 < len(set(values.tolist())) <= len(values) / 2
        return bool((ordered and (recent or daily)) or (shared and recent))
    weekends = daily and np.sum(np.abs(steps) == 3) > len(steps) / 8
    return bool(ordered and len(values) > 4 and (weekends or (recent and steps.any())))


def _goes_up_by_one(column: Column) -> bool:
    return bool(np.all(np.abs(np.diff(column.numbers)) == 1))


def _ticks_beside(column: Column, day: Column) -> bool:
    """Whether the numbers just after a date are the times of day of evenly spaced bars."""
    if column.index != day.index + 1 or column.role or column.kind != "number":
        return False
    if len(set(day.cells)) >= len(day.cells) / 2:
        return False
    if not column.holds(r"(?=\d{3})([01]?\d|2[0-3])?([0-5]\d){1,2}|\d\d?"):
        return False
    clocks = column.numbers / (100 if np.nanmax(column.numbers) > 2400 else 1)
    steps = np.abs(np.diff(clocks // 100 * 60 + clocks % 100))
    even = np.isin(steps, (1, 2, 3, 5, 10, 15, 30, 60)) & (steps == np.median(steps))
    # Numbers of assets may count up too, but do not leap from 59 to 100.
    leaps = np.any(even & (np.abs(np.diff(clocks)) > steps))
    return bool(even.mean() > 0.7 and leaps)


def _mentions_years(column: Column) -> bool:
    """Dates in an unknown spelling. To ignore them could mean reading the file backwards."""
    if column.kind != "text" or (column.role and not _is_period(column)):
        return False
    distinct = len(set(column.cells)) == len(column.cells) > 1
    around = ".*" if column.index == 0 else ".{0,9}"
    return distinct and column.holds(rf"({around}\D)?(19|20)\d\d(\D{around})?")


def _names_periods(column: Column) -> bool:
    """Quarters and weeks label all sorts of things, so the name must say that they are times."""
    says_so = column.role == "time" or column.name.lower() in ("", "period", "quarter", "week")
    return says_so and column.kind == "text" and column.holds(PERIOD.pattern)


def _is_period(column: Column) -> bool:
    """The name stands for a date as often as for the length of a bar."""
    return column.name.lower() == "period"


def _is_bare_date(column: Column) -> bool:
    if column.kind == "date":
        return not any(split_moment(without_midnight(cell))[1] for cell in column.cells[:50])
    if all(without_midnight(cell) != cell for cell in column.cells[:50]):
        return True
    if column.holds(r"\d{6}"):
        return "dat" in column.name.lower()
    return column.holds(r"(18|19|20)\d\d[01]\d[0-3]\d")
