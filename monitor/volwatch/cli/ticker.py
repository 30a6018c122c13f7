"""The demo's display: alerts scroll by, above a panel of each asset's volatility."""

import math
import shutil
import sys
from collections import defaultdict, deque

from volwatch.cli.formats import describe, shown_var
from volwatch.records.crossings import Crossing
from volwatch.records.messages import Break, Forecast
from volwatch.records.sizes import amount
from volwatch.settings.portfolios import PORTFOLIO

_TRAIL = 30
# The heights of a trail stand for annualised volatilities from 2% to 40%, on a log scale.
_LOW, _HIGH = 0.02, 0.4


class Ticker:
    """Redraws in place on a terminal. Elsewhere it prints the alerts, and a line each quarter."""

    def __init__(self, page: str | None) -> None:
        self._page = page
        self._terminal = sys.stdout.isatty()
        self._heights = "▁▂▃▄▅▆▇█" if "utf" in sys.stdout.encoding.lower() else "_.-~=+*#"
        self._trails: dict[str, deque[str]] = defaultdict(lambda: deque(maxlen=_TRAIL))
        self._last_event: dict[str, str] = {}
        self._over: set[str] = set()
        self._before: dict[str, Forecast] = {}
        self._month = ""
        self._drawn = 0
        if page:
            print(f"Live page: {page}", flush=True)

    def show(
        self, forecasts: list[Forecast], events: list[Break], crossings: list[Crossing]
    ) -> bool:
        """Show the newest forecasts, and the alerts since the last call.

        Returns whether to linger: a limit has just been passed, or an announced event is next.
        """
        lines = [describe(event, in_percent=not _is_portfolio(event.asset)) for event in events]
        for event in events:
            self._last_event[event.asset] = f"{_day(event.time)} {event.direction}"
        for crossing in crossings:
            lines.append(_of_crossing(crossing))
            (self._over.add if crossing.over else self._over.discard)(crossing.asset)
        rates = [forecast for forecast in forecasts if not _is_portfolio(forecast.asset)]
        lines += filter(None, map(self._of_announced, rates))
        self._before = {forecast.asset: forecast for forecast in rates}
        day = max((_day(forecast.time) for forecast in rates), default="")
        self._draw(
            sorted(lines, key=lambda line: line[:10]) + self._of_month(day, rates), day, forecasts
        )
        return any(crossing.over for crossing in crossings) or any(map(_next_event, rates))

    def _of_announced(self, forecast: Forecast) -> str | None:
        """On the eve of an announced event its forecast, and on the day after what came of it."""
        before = self._before.get(forecast.asset)
        if not (before and before.volatility and forecast.volatility):
            return None
        start = f"{_day(forecast.time)}  {forecast.asset}"
        earlier, later = (amount(each.volatility or 0, True, 2) for each in (before, forecast))
        if kind := _next_event(forecast):
            return f"{start}  {kind} tonight: volatility is {later} for tomorrow, from {earlier}"
        if kind := _next_event(before):
            move = amount(abs(forecast.last_return), True, 2)
            return f"{start}  after the {kind}: a move of {move}; volatility is now {later}"
        return None

    def _of_month(self, day: str, rates: list[Forecast]) -> list[str]:
        """In a new month, extend the trails, and give the quarter's line if one is due."""
        known = {f.asset: f.annualised_volatility for f in rates if f.annualised_volatility}
        if not known or day[:7] == self._month:
            return []
        self._month = day[:7]
        for asset, volatility in known.items():
            self._trails[asset].append(self._height(volatility))
        if self._terminal or int(day[5:7]) % 3 != 1:
            return []
        levels = "  ".join(f"{asset} {level:.1%}" for asset, level in known.items())
        return [f"{day}  annualised volatility  {levels}"]

    def _draw(self, lines: list[str], day: str, forecasts: list[Forecast]) -> None:
        erase = f"\x1b[{self._drawn}F\x1b[J" if self._drawn else ""
        panel = []
        if self._terminal:
            columns, rows = shutil.get_terminal_size()
            panel = [line[: columns - 1] for line in self._panel(day, forecasts)][: rows - 1]
            self._drawn = len(panel)
        print(erase + "".join(line + "\n" for line in lines + panel), end="", flush=True)

    def _panel(self, day: str, forecasts: list[Forecast]) -> list[str]:
        def row(name: str, level: str, trail: str, interval: object, event: str) -> str:
            return f"{name:<10} {level:>10}  {trail:<{_TRAIL}} {interval:>8}  {event}"

        lines = ["", row(day, "annualised", "volatility by month", "interval", "last alert")]
        for forecast in forecasts:
            asset, volatility = forecast.asset, forecast.annualised_volatility
            if _is_portfolio(asset):
                heading, var = shown_var(forecast)
                lines += [
                    "",
                    f"{asset}  {heading} {var or 0:,.0f}",
                ]
                continue
            level = f"{volatility:.1%}" if volatility else forecast.status
            trail, event = "".join(self._trails[asset]), self._last_event.get(asset, "")
            event = "OVER THE LIMIT" if asset in self._over else event
            lines.append(row(asset, level, trail, forecast.interval or "", event))
        if self._page:
            return [
                *lines,
                "",
                "Ctrl-C stops. The live page, with the portfolio's shares of risk:",
                self._page,
            ]
        return [*lines, "", "Ctrl-C stops."]

    def _height(self, volatility: float) -> str:
        share = math.log(volatility / _LOW) / math.log(_HIGH / _LOW)
        return self._heights[min(max(int(share * 8), 0), 7)]


def _is_portfolio(asset: str) -> bool:
    return asset.startswith(PORTFOLIO)


def _day(time: str | None) -> str:
    return (time or "")[:10]


def _next_event(forecast: Forecast) -> str | None:
    """The kind of an event that is announced for the evening of the forecast's day."""
    tonight = (each for each in forecast.scheduled or () if _day(each.time) == _day(forecast.time))
    return next((each.kind for each in tonight), None)


def _of_crossing(crossing: Crossing) -> str:
    side = "over" if crossing.over else "back under"
    start = f"{_day(crossing.time)}  {crossing.asset}"
    return f"{start}  {side} the limit of {crossing.limit:.0%} a year, at {crossing.value:.1%}"
