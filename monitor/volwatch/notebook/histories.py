"""`replay` as a function: whole series through the engine, and its rows as columns."""

import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from volwatch.backtest.file_series import read_series
from volwatch.files.schedules import read_schedule
from volwatch.files.sources import TableOrigin
from volwatch.notebook.calls import Notes, file_settings
from volwatch.notebook.labels import TimeStyle, time_style
from volwatch.records.announcements import Announcement
from volwatch.records.errors import InputError
from volwatch.records.observations import NO_TIME
from volwatch.records.text import printable
from volwatch.returns import Series
from volwatch.settings import Settings
from volwatch.settings.intake import duration
from volwatch.settings.keywords import python_errors
from volwatch.settings.portfolios import PORTFOLIO
from volwatch.state.schedule import Schedule
from volwatch.terminal.notes import counted, listed
from volwatch.tracking.encoding import break_messages
from volwatch.tracking.history import About, History
from volwatch.tracking.opening import open_bank
from volwatch.tracking.parallel import on_all_cores
from volwatch.tracking.timing import run_series
from volwatch_engine.clock.sampling import USUAL_STEPS

_CHUNK = 10_000  # Returns between two reports of progress.
_MOST_SHOWN = 10


class Histories(dict[str, History]):
    """Each asset's `History`, by its name.

    Attributes
    ----------
    notes
        How the table was read, and what was left out.
    """

    notes: list[str]

    def __repr__(self) -> str:
        lines = [repr(history) for history in list(self.values())[:_MOST_SHOWN]]
        if len(self) > _MOST_SHOWN:
            lines.append(f"and {len(self) - _MOST_SHOWN:,} more")
        return "\n  ".join([f"Histories of {counted(len(self), 'asset')}", *lines, *self.notes])


def replay(source: TableOrigin, *, schedule: Any = None, **settings: Any) -> Histories:
    """The forecasts that `volwatch replay` prints, as a `History` for each asset.

    Parameters
    ----------
    source
        Prices, returns, candles or ticks: a path, or a DataFrame or Series of pandas or polars.
    schedule
        Announcements: a path, a DataFrame or an exchange's code, or a list of those.
    settings
        The command's flags, such as `bar="5m"` or `config="book.toml"`, and `portfolio`, which is
        as in a settings file. The environment is not read.

    Warns once if any rows go unused. Raises `InputError` where it would have to guess.
    """
    notes = Notes()
    with python_errors():
        chosen = file_settings(settings, "replay", own=("schedule",))
        announcements_for = partial(read_schedule, schedule, chosen, tell=notes.tell_of)
        file = read_series(source, chosen, notes.tell, announcements_for)
        if not file.series:
            raise InputError(printable(f"{file.label} gives no returns: {'; '.join(notes)}"))
        found = _histories(file.series, chosen, file.announced, time_style(source, chosen))
    if empty := [asset for asset in file.assets if asset not in found]:
        notes.tell(f"left out {listed(empty)}: no returns")
    notes.warn_of_losses()
    histories = Histories({name: found[name] for name in (*file.assets, *found) if name in found})
    histories.notes = list(notes)
    return histories


def _histories(
    series: dict[str, Series], settings: Settings, announced: list[Announcement], style: TimeStyle
) -> dict[str, History]:
    workers = on_all_cores(series, lambda: _Replayer(settings, announced, style).replay)
    with closing(workers) as histories:
        return dict(zip(series, histories, strict=True))


class _FileHistory(History):
    """Its returns and times were worked out from a table, so it shows them too."""

    _index: TimeStyle

    def _labels(self) -> Any:
        return self._index.labels(self._about.times)

    def _named(self) -> dict[str, NDArray[Any]]:
        times = self._about.times.view("M8[ns]")
        return {"time": times, "return": self._rows["last_return"]} | super()._named()


class _Replayer:
    """Runs one series at a time, in the same bank as the daemon's."""

    def __init__(self, settings: Settings, announced: list[Announcement], style: TimeStyle) -> None:
        self._settings, self._style = settings, style
        self._schedule = Schedule(settings.timezone)
        self._schedule.add(announced)
        self._bank = open_bank(settings, threads=1)

    def replay(self, asset: str, series: Series, advance: Callable[[int], None]) -> History:
        bank, zone, count = self._bank, self._settings.timezone, len(series.times)
        slot, rows = bank.add(), np.empty(count, bank.layout.row)
        is_told = self._schedule and not asset.startswith(PORTFOLIO)
        agendas = self._schedule.agendas_of(asset) if is_told else None
        for start in range(0, count, _CHUNK):
            part = slice(start, min(start + _CHUNK, count))
            rows[part] = run_series(bank, slot, series, part, zone, agendas)
            advance(part.stop - start)
        bank.remove(slot)
        breaks = break_messages(rows, [asset] * count, series.times, self._are_old(series, rows))
        about = About(asset=asset, times=series.times, zone=zone)
        return _FileHistory(rows, bank.layout, np.arange(count), count, breaks, self._style, about)

    def _are_old(self, series: Series, rows: NDArray[Any]) -> NDArray[np.bool_]:
        """Which returns are history, and so would page nobody."""
        oldest_live = time.time_ns() - duration(self._settings.history_after)
        return (series.times != NO_TIME) & (series.times < oldest_live - USUAL_STEPS * rows["step"])
