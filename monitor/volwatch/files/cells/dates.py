"""The spellings of a date and of a time of day."""

import re
import unicodedata
from datetime import date
from functools import lru_cache
from zoneinfo import ZoneInfo

from volwatch.files.cells.vocabulary import squash
from volwatch.records.times import DAY, SECOND, format_time, parse_time

# English, German, French, Spanish, Italian, Portuguese and Dutch. Any unique start of one counts.
_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
# Hours east of UTC. Names with several meanings, such as CST and IST, are left out.
_ZONES = {
    "Z": 0,
    "UTC": 0,
    "GMT": 0,
    "BST": 1,
    "CET": 1,
    "CEST": 2,
    "MEZ": 1,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
    "MSK": 3,
    "HKT": 8,
    "SGT": 8,
    "JST": 9,
    "KST": 9,
    "EST": -5,
    "EDT": -4,
    "PST": -8,
    "PDT": -7,
}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |^[a-z]{2}\.?, ", re.IGNORECASE)
_FILLER = re.compile(r"(?<=\d)(st|nd|rd|th)\b|\b(de|of)\b|[年月日년월일]", re.IGNORECASE)
_FIELD = re.compile(r"\d+|[^\W\d_]+")
_CLOCK_START = re.compile(
    r"(?:^|[ T,_]+)(?=\d\d?:\d\d)|(?<=\d{8})[ T_]*(?=(?:\d{4}|\d{6}|\d{9})(?!\d))"
)
# After a whole date, 16.00.00 is a time of day.
_DOTTED_CLOCK = re.compile(r"\d[./-]\w{1,9}[./-]\d{1,4}[ T,]{1,3}(\d\d?\.\d\d(?:\.\d\d)?)(?!\d)")
_CLOCK = re.compile(
    r"(?P<hour>\d\d?):?(?P<minute>\d\d)(?::?(?P<second>\d\d)(?:[.,:]?(?P<fraction>\d{1,9}))?)?"
    r" ?(?:(?P<half>[AP])\.?M\.?|UHR)? ?(?P<zone>[A-Z]{1,4})?"
    r" ?(?:(?P<sign>[-+])(?P<hours>[01]?\d):?(?P<minutes>[0-5]\d)?)?(?: [A-Z]{3,4})?"
)
_ZONE_NAME = re.compile(r"[ \[]([A-Z][A-Za-z]+(?:/[A-Z][\w+-]+){1,2}|Japan|Hongkong|Israel)\]?$")
_EPOCH_DAY = date(1970, 1, 1).toordinal()
ORDERS = ("dmy", "mdy", "ymd")
_MIDNIGHT = re.compile(r"[ T]0?0:00(:00(\.0+)?)?$")
# A quarter or a week, as pandas writes it.
PERIOD = re.compile(r"(\d{4})-?Q([1-4])|(\d{4}-\d\d-\d\d)/\d{4}-\d\d-\d\d")


def split_moment(text: str) -> tuple[str, str]:
    """The date and the time of day in a cell. Either may be empty."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
    if dotted := "." in text and _DOTTED_CLOCK.search(text):
        text = text[: dotted.start(1)] + dotted[1].replace(".", ":") + text[dotted.end(1) :]
    day, *clock = _CLOCK_START.split(text.strip(), maxsplit=1)
    return day, "".join(clock)


def split_zone(text: str) -> tuple[str, str]:
    """A time without the zone that ends it, such as US/Eastern, and that zone's name if any."""
    found = _ZONE_NAME.search(text[-60:])
    if found and is_zone(found[1]):
        return text[: -len(found[0])].rstrip(), found[1]
    return text, ""


@lru_cache(maxsize=256)
def is_zone(name: str) -> bool:
    """Whether a name is that of a time zone."""
    try:
        return bool(ZoneInfo(name))
    except (LookupError, ValueError, OSError):
        return False


def date_fields(text: str) -> list[str]:
    """The numbers and words of a date, in the order written."""
    return _FIELD.findall(_FILLER.sub(" ", _WEEKDAY.sub("", text)))


@lru_cache(maxsize=4096)
def parse_date(text: str, order: str) -> int | None:
    """Midnight UTC of a date, in nanoseconds. `order` counts only where the date leaves it open."""
    fields = date_fields(text) if len(text) < 60 else []
    if len(fields) == 1 and 5 <= len(text) <= 8 and text.isdecimal():
        # As a number, a date has lost its leading zero.
        text = text.zfill(len(text) + len(text) % 2)
        cuts = (-4, -2) if order == "ymd" else (2, 4)
        fields, text = [text[: cuts[0]], text[cuts[0] : cuts[1]], text[cuts[1] :]], ""
    elif fields and (numbers := re.fullmatch(r"(\d{4})(?:[-/](\d\d)|[- ]?[Mm](\d\d?))", text)):
        fields = [numbers[1], numbers[2] or numbers[3], "1"]
    elif len(fields) == 2 and re.fullmatch(r"[^\W\d]+\.?[- ]\d{4}", text):
        fields = [fields[0], "1", fields[1]]
    if len(fields) != 3:
        return None
    if len(fields[0]) == 4 and fields[0].isdecimal():
        order = "ymd"
    elif not fields[0].isdecimal():
        order = "mdy"
    elif not fields[1].isdecimal() and (order == "mdy" or len(fields[2]) == 4):
        order = "dmy"
    year, month, day = (fields[order.index(letter)] for letter in "ymd")
    try:
        moment = date(_year(year), int(month) if month.isdecimal() else _month(month), int(day))
    except (ValueError, OverflowError):
        return None
    return (moment.toordinal() - _EPOCH_DAY) * DAY


def without_midnight(text: str) -> str:
    """A date that was stored as the time of its midnight, as the date alone."""
    if re.fullmatch(r"1\d{9}(000){0,3}|\d{9}000", text) and not (time := parse_time(text)) % DAY:
        return str(format_time(time))[:10]
    return _MIDNIGHT.sub("", text)


def period_start(text: str) -> str:
    """The first day of a `PERIOD`. Any other text stays as it is."""
    period = PERIOD.fullmatch(text)
    return (period[3] or f"{period[1]}-{3 * int(period[2]) - 2:02}-01") if period else text


@lru_cache(maxsize=4096)
def parse_clock(text: str) -> tuple[int, bool] | None:
    """Nanoseconds after midnight, and whether an offset or a zone made that midnight UTC."""
    parts = _CLOCK.fullmatch(text.upper())
    if not parts or (parts["zone"] and parts["zone"] not in _ZONES):
        return None
    hour, minute, second = int(parts["hour"]), int(parts["minute"]), int(parts["second"] or 0)
    if minute > 59 or second > 59 or (hour, minute, second) > (24, 0, 0):
        return None
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"] == "P")
    east = 60 * _ZONES.get(parts["zone"], 0)
    if parts["sign"]:
        east = int(parts["sign"] + "1") * (60 * int(parts["hours"]) + int(parts["minutes"] or 0))
    fraction = int((parts["fraction"] or "").ljust(9, "0"))
    seconds = (hour * 60 + minute - east) * 60 + second
    return seconds * SECOND + fraction, bool(parts["zone"] or parts["sign"])


def _year(digits: str) -> int:
    if len(digits) == 4 and "1000" <= digits < "2400":
        return int(digits)
    if len(digits) != 2:
        raise ValueError(digits)
    # History lies in the past: the latest such year up to the next one.
    latest = date.today().year + 1
    return latest - (latest - int(digits)) % 100


def _month(word: str) -> int:
    start = squash(word)
    months = [number for number, names in enumerate(_MONTHS, 1) if f" {start}" in f" {names}"]
    if len(start) < 3 or len(months) != 1:
        raise ValueError(word)
    return months[0]
