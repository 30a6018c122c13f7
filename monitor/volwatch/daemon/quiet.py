"""Which assets have gone quiet: silent for longer than their clocks allow.

An asset's stored `Pace` is read once a silence has lasted a step, and now and then after, since
a calendar may have been announced.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from math import inf
from typing import Any

from volwatch.client.overview import Brief
from volwatch.records.ids import arrival_of
from volwatch.records.keys import Keys
from volwatch.records.observations import NO_TIME
from volwatch.records.times import SECOND
from volwatch.state.recent import Pace
from volwatch.store.assets import read_recent

_MOST_READ = 500  # Records in one call. The rest are judged by the next calls.
_READ_AGAIN = 300.0
_LEAST_SILENCE = 60.0  # No clock allows less than this, or than one step.
_UPGRADED_SILENCE = 7 * 86_400.0  # Allowed, beside its step, until an upgraded asset's next return.


@dataclass(slots=True)
class _Silence:
    """It follows the forecast `after`. Any length is `allowed` until the pace is read."""

    after: tuple[int, str | None]
    began: float
    allowed: float = inf
    read_at: float = -inf


class QuietWatch:
    """Judges the assets of one stream. Times are in seconds on the server's clock."""

    def __init__(self, keys: Keys) -> None:
        self._keys = keys
        self._silences: dict[str, _Silence] = {}

    def quiet(self, redis: Any, latest: Iterable[Brief], now: float) -> dict[str, float]:
        """Of the assets with these newest forecasts, the quiet ones, and when they fell silent.

        That is when the last return arrived, so old history that has just been fed is not quiet.
        """
        known, self._silences = self._silences, {}
        steps: dict[str, float] = {}
        for forecast in latest:
            silence, after = known.get(forecast.asset), (forecast.seq, forecast.source_id)
            if silence is None or silence.after != after:
                silence = _Silence(after, _arrival(forecast, now))
            self._silences[forecast.asset] = silence
            step = forecast.step_seconds or 0.0
            is_long = now - silence.began > max(_LEAST_SILENCE, step) or forecast.revision
            is_due = is_long and now - silence.read_at > _READ_AGAIN
            if is_due and len(steps) < _MOST_READ:
                steps[forecast.asset], silence.read_at = step, now
        for asset, record in read_recent(redis, self._keys, list(steps)):
            silence, pace = self._silences[asset], record.pace
            silence.allowed = _allowed(pace, steps[asset])
            if pace and pace.arrival != NO_TIME:  # A revision is no sign of life.
                silence.began = min(silence.began, pace.arrival / SECOND)
        return {
            asset: silence.began
            for asset, silence in self._silences.items()
            if now - silence.began > silence.allowed
        }


def _arrival(forecast: Brief, now: float) -> float:
    """From the entry's id. If that is no time, the forecast is as old as its first sight."""
    entry = (forecast.source_id or "").encode()
    arrival = arrival_of(entry, int(1000 * now)) if entry.partition(b"-")[0].isdigit() else NO_TIME
    return now if arrival == NO_TIME else min(arrival / SECOND, now)


def _allowed(pace: Pace | None, step_seconds: float) -> float:
    if pace is None:
        return _UPGRADED_SILENCE + 2 * step_seconds
    return pace.silence / SECOND or inf
