"""An exchange's holidays and early closes, from the package exchange_calendars."""

from collections import Counter
from datetime import date, timedelta
from difflib import get_close_matches
from typing import Any

from volwatch.records.announcements import CLOSE, HOLIDAY, Announcement, announcement_of
from volwatch.records.errors import InputError

_FIRST_DAY = date(1990, 1, 1)
_YEARS_AHEAD = 3


def read_exchange(code: str) -> tuple[list[Announcement], list[str]]:
    """Its announcements for all assets, oldest first, and notes for the user."""
    calendar = _calendar(code)
    sessions = [session.date() for session in calendar.sessions]
    found = [announcement_of("*", HOLIDAY, day.isoformat()) for day in _holidays(sessions)]
    closes = calendar.closes[calendar.early_closes]
    found += [announcement_of("*", CLOSE, close.isoformat()) for close in closes]
    note = f"the calendar of {calendar.name}, from {sessions[0]} to {sessions[-1]}"
    return sorted(found, key=lambda each: each.time), [note]


def _calendar(code: str) -> Any:
    try:
        import exchange_calendars
    except ImportError:
        raise InputError(
            "there is no such file. If it is an exchange's code, reading it needs "
            "exchange_calendars: pip install 'volwatch[calendars]'"
        ) from None
    names = {name.upper(): name for name in exchange_calendars.get_calendar_names()}
    if code.upper() not in names:
        near = get_close_matches(code.upper(), names, 3) or ["XNYS", "XLON", "XTKS"]
        raise InputError(f"there is no such file, nor an exchange's code such as {', '.join(near)}")
    name = names[code.upper()]
    first, last = _FIRST_DAY, date(date.today().year + _YEARS_AHEAD, 12, 31)
    try:
        return exchange_calendars.get_calendar(name, start=first, end=last)
    except ValueError:
        # Some are known only for certain years.
        known = exchange_calendars.get_calendar(name)
        first = max(first, known.bound_min().date()) if known.bound_min() else first
        last = min(last, known.bound_max().date()) if known.bound_max() else last
        return exchange_calendars.get_calendar(name, start=first, end=last)


def _holidays(sessions: list[date]) -> list[date]:
    """The closed days whose weekday was mostly open that year. Some exchanges change their week."""
    days = [sessions[0] + timedelta(n) for n in range((sessions[-1] - sessions[0]).days)]
    closed = sorted(set(days) - set(sessions))
    opens, closes = (Counter(map(_year_and_weekday, each)) for each in (sessions, closed))
    mostly_open = opens - closes
    return [day for day in closed if _year_and_weekday(day) in mostly_open]


def _year_and_weekday(day: date) -> tuple[int, int]:
    return day.year, day.weekday()
