"""Forecasts as CSV: one row each, with the nested fields spread over columns.

`alpha`, `beta` and `gamma` are sums over the lags, `event` names a break or a shock, and the
blend's members are left out.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from msgspec import json

from volwatch.cli.formats import spreadsheet_text
from volwatch.records import csv_kernel
from volwatch.records.batch_result import BatchResult
from volwatch.records.messages import RISK_NUMBERS, Forecast, decode_forecast

# Few enough that the messages and their rows stay in the processor's cache.
_MESSAGES_AT_A_TIME = 256


@dataclass(frozen=True)
class CsvColumn:
    """A column, and the keys that lead to its value in a message. By default that is its name.

    `spell` gives the cell for a text or a list. A list of one number is that number.
    """

    name: str
    keys: tuple[str, ...] = ()
    spell: Callable[[Any], str] = spreadsheet_text


def columns_for(first: Forecast) -> list[CsvColumn]:
    """The columns for forecasts like this one. A new column goes last."""
    horizons, levels = first.horizons, first.risk
    return [
        *map(CsvColumn, ("asset", "seq", "time", "source_id", "model", "status", "return")),
        *map(CsvColumn, ("variance", "volatility", "annualised_volatility")),
        *map(CsvColumn, ("interval", "regime_age")),
        *(CsvColumn(f"band_{end}", ("band", end)) for end in ("low", "high")),
        CsvColumn("omega", ("params", "omega")),
        *(CsvColumn(name, ("params", name), _total) for name in ("alpha", "beta", "gamma")),
        *(
            CsvColumn(f"{name}_{steps}", ("horizons", steps, name))
            for steps in horizons
            for name in ("variance", "total_variance")
        ),
        *(_risk(name, level) for level in levels for name in ("var", "es")),
        CsvColumn("event"),
        *(_risk(name, level) for level in levels for name in ("short_var", "short_es")),
        *(
            CsvColumn(f"{name}_{steps}_{level}", ("horizons", steps, "risk", level, name))
            for steps, horizon in horizons.items()
            for level in horizon.risk or ()
            for name in RISK_NUMBERS
        ),
        CsvColumn("step_seconds"),
        CsvColumn("warnings", spell=_words),
        *map(CsvColumn, ("given_return", "beyond_var")),
        CsvColumn("scheduled", spell=_announcements),
    ]


def _risk(name: str, level: str) -> CsvColumn:
    return CsvColumn(f"{name}_{level}", ("risk", level, name))


def _total(lags: list[float]) -> str:
    return str(sum(lags)) if lags else ""


def _announcements(scheduled: list[dict[str, str]]) -> str:
    return _words([f"{each['kind']}@{each['time']}" for each in scheduled])


def _words(words: list[str]) -> str:
    return spreadsheet_text(" ".join(words))


class ForecastCsv:
    """Turns one result after another into text: a header once, and then each forecast.

    The digits are copied from the messages' JSON, since reading a number and writing it again costs
    more than the forecast did.
    """

    def __init__(self) -> None:
        self._columns: list[CsvColumn] = []
        self._cell = lru_cache(maxsize=1 << 14)(self._spelled)

    def __call__(self, result: BatchResult) -> bytes:
        messages = _with_events(result)
        parts = (
            [self._start(decode_forecast(messages[0]))] if messages and not self._columns else []
        )
        for at in range(0, len(messages), _MESSAGES_AT_A_TIME):
            parts += self._rows(messages[at : at + _MESSAGES_AT_A_TIME])
        return b"".join(parts)

    def _start(self, first: Forecast) -> bytes:
        """Settle the columns, and give the header."""
        self._columns = columns_for(first)
        self._paths = csv_kernel.path_table([c.keys or (c.name,) for c in self._columns])
        return ",".join(column.name for column in self._columns).encode() + b"\n"

    def _rows(self, messages: list[bytes]) -> list[bytes]:
        text = b"\n".join([*messages, b""])
        cells = len(messages) * len(self._columns)
        rows = np.empty(len(text) + cells, np.uint8)
        spans = np.empty((len(self._columns), 2), np.int64)
        left_out = np.empty((cells, 4), np.int64)
        codes, parents = np.frombuffer(text, np.uint8), np.empty(csv_kernel.DEEPEST, np.int64)
        size, count = csv_kernel.write_rows(codes, self._paths, parents, spans, rows, left_out)
        written, done = rows[:size].tobytes(), 0
        parts: list[bytes] = []
        for place, column, start, end in left_out[:count].tolist():
            parts += (written[done:place], self._cell(column, text[start:end]))
            done = place
        return [*parts, written[done:]]

    def _spelled(self, column: int, value: bytes) -> bytes:
        return self._columns[column].spell(json.decode(value)).encode()


def _with_events(result: BatchResult) -> list[bytes]:
    """The messages, with the key `event` added to each that found a break or a shock."""
    events: dict[bytes, dict[bytes, list[str]]] = defaultdict(lambda: defaultdict(list))
    for event in result.breaks:
        events[event.asset.encode()][b"%d" % event.seq].append(f"{event.kind} {event.direction}")
    messages = list(result.forecast_data)
    for row in [row for row, asset in enumerate(result.assets) if asset in events]:
        message = messages[row]
        start = message.index(b',"seq":') + len(b',"seq":')
        if found := events[result.assets[row]].get(message[start : message.index(b",", start)]):
            messages[row] = b'%b,"event":"%b"}' % (message[:-1], " and ".join(found).encode())
    return messages
