"""How the report writes money, levels and periods."""

from math import floor, log10

from volwatch.portfolios.profits import Profits
from volwatch.portfolios.timelines import MONTH, QUARTER, YEAR
from volwatch.records.times import for_the_eye, format_time
from volwatch_engine.clock.units import DAY, WEEK

_MOST_DECIMALS = 8
_NOUNS = {DAY: "day", WEEK: "week", MONTH: "month", QUARTER: "quarter", YEAR: "year"}


def figure(number: float | None) -> str:
    """In whole units from 1,000 up, and otherwise to four figures."""
    if number is None:
        return "-"
    return f"{number:,.0f}" if number >= 1000 else f"{number:.4g}"


class Money:
    """Writes all of a book's sums to the decimals that give its volatility three figures."""

    def __init__(self, volatility: float) -> None:
        needed = 2 - floor(log10(volatility)) if volatility > 0 else 0
        self._decimals = min(max(needed, 0), _MOST_DECIMALS)

    def __call__(self, number: float | None) -> str:
        return "-" if number is None else f"{number:z,.{self._decimals}f}"


def moment(time: str) -> str:
    """An announcement's date, or its time to the minute."""
    return f"{time[:10]} {time[11:16]} UTC" if "T" in time else time


def percent(level: str) -> str:
    """A level of VaR, as it is in a forecast's keys."""
    return f"{100 * float(level):g}%"


class PeriodNames:
    """What to call some periods: a `noun` for any, and a name for each."""

    def __init__(self, past: Profits) -> None:
        periods = past.periods
        self.noun = _NOUNS.get(int(periods.steps[-1]), "period")
        self._past = past
        # A day's stamp may be a midnight in the east, which in UTC is the day before.
        is_day = periods.steps == DAY
        stamps, dates = periods.times[is_day].tolist(), periods.starts[is_day].tolist()
        self._dates = dict(zip(map(format_time, stamps), map(format_time, dates), strict=True))

    def at(self, time: str | None) -> str:
        """The name of the period with a message's time."""
        return for_the_eye(self._dates.get(time, time))

    def of(self, place: int) -> str:
        """The name of the period in a place. Without times, it is counted from the first."""
        if not self._past.book.timed:
            return f"period {place % len(self._past) + 1:,}"
        return self.at(format_time(int(self._past.periods.times[place])))
