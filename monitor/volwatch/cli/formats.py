"""Forecasts and breaks as JSON Lines and as text for a terminal, and names as cells of CSV."""

from collections import defaultdict
from collections.abc import Container, Iterable

from volwatch.records.batch_result import BatchResult
from volwatch.records.messages import Break, Forecast
from volwatch.records.sizes import size_of
from volwatch.records.text import printable
from volwatch.records.times import for_the_eye


def json_lines(messages: list[bytes]) -> bytes:
    """Encoded messages, one a line."""
    return b"\n".join([*messages, b""])


def shown_var(forecast: Forecast) -> tuple[str, float | None]:
    """The heading and the value of the one VaR that a table shows: that of the highest level."""
    if not forecast.risk:
        return "VaR", None
    level = max(forecast.risk, key=float)
    return f"VaR {100 * float(level):g}%", forecast.risk[level].var


class ForecastTable:
    """Aligned columns for reading, with each break below the forecast that found it.

    `of_prices` are the assets whose returns are the log returns of prices.
    """

    def __init__(self, assets: Iterable[str], of_prices: Container[str] = ()) -> None:
        self._of_prices = of_prices
        self._width = max(len(printable(asset)) for asset in ["asset", *assets])
        self._started = False

    def __call__(self, result: BatchResult) -> bytes:
        events = defaultdict(list)
        for event in result.breaks:
            events[event.asset, event.seq].append(event)
        lines = [self._row(f, events.get((f.asset, f.seq), [])) for f in result.forecasts]
        if lines and not self._started:
            self._started = True
            lines.insert(0, self._header(result.forecasts[0]))
        return "\n".join([*lines, ""]).encode()

    def _header(self, first: Forecast) -> str:
        names = ("return", "volatility", "annualised", shown_var(first)[0], "interval")
        return self._line("asset", "time", "seq", names, "status")

    def _row(self, forecast: Forecast, events: list[Break]) -> str:
        numbers = [forecast.last_return, forecast.volatility, forecast.annualised_volatility]
        numbers.append(shown_var(forecast)[1])
        cells = ["-" if number is None else f"{number:.4g}" for number in numbers]
        cells.append(str(forecast.interval or "-"))
        time = for_the_eye(forecast.time)
        status = printable(" ".join([forecast.status, *(forecast.warnings or ())]))
        line = self._line(forecast.asset, time, forecast.seq, cells, status)
        in_percent = forecast.asset in self._of_prices
        return "\n  ! ".join([line, *(describe(event, in_percent) for event in events)])

    def _line(self, asset: str, time: str, seq: object, cells: Iterable[str], status: str) -> str:
        numbers = "".join(f"{cell:>11}" for cell in cells)
        return f"{printable(asset):<{self._width}}  {time:<20}{seq:>8}{numbers}  {status}"


def describe(event: Break, in_percent: bool) -> str:
    """A break or a shock in one line."""
    when = for_the_eye(event.time) if event.time else f"return {event.seq}"
    line = f"{when}  {printable(event.asset)}  {event.kind} {event.direction:<4}"
    if event.kind == "shock":
        return f"{line}  {size_of(event, in_percent)}"
    since = for_the_eye(event.change_time) if event.change_time else f"return {event.change_seq}"
    return f"{line}  volatility {size_of(event, in_percent)}, since {since}"


def spreadsheet_text(text: str) -> str:
    """A CSV field that a spreadsheet shows as text, and never runs as a formula."""
    text = printable(text)
    if text.lstrip().startswith(tuple("=+-@＝＋－＠")):
        text = "'" + text
    # Some locales split at semicolons, which would start a new cell inside the name.
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',;"') else text
