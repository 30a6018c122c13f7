"""Which of one stream's assets are over which limits. There is no Redis in it.

A crossing is stored with the forecast that made it, so a restart neither repeats nor loses it.
"""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field

from msgspec import json

from volwatch.client.overview import BRIEF, Brief, decoded
from volwatch.records.batch_result import BatchResult
from volwatch.records.crossings import Crossing, standing_crossings
from volwatch.records.text import matches
from volwatch.settings import Settings
from volwatch.settings.intake import duration
from volwatch.settings.limits import Limit

log = logging.getLogger(__name__)

# An asset is under again below this share of the limit, so that one that hovers is told once.
_UNDER = 0.9
_HISTORY_PAUSE = 3.0  # Seconds with no more history, after which it is taken to be in.


@dataclass(slots=True)
class LimitChanges:
    """What a commit must write: new crossings, and values of the hash. An empty one deletes."""

    crossings: list[Crossing] = field(default_factory=list)
    over_limit: dict[bytes, bytes] = field(default_factory=dict)


class LimitWatch:
    """Judges every live forecast at once, and of a history only the last, once no more comes.

    Like the pipeline, it moves on as soon as it has returned its changes. If they cannot be
    committed, make another and restore it. Times are on the monotonic clock.
    """

    def __init__(self, settings: Settings, stream: str) -> None:
        self._limits = settings.limit
        self._pause = _history_pause(settings, stream) if self._limits else 0.0
        self._covering: dict[bytes, dict[str, Limit]] = {}
        self._over: dict[bytes, dict[str, Crossing]] = {}
        # The newest forecasts that have not been judged, and when history last came.
        self._waiting: dict[bytes, bytes] = {}
        self._history_at = 0.0
        self._changes = LimitChanges()
        self._unmeasured: set[str] = set()

    def limits_of(self, asset: bytes) -> dict[str, Limit]:
        """The limits that cover an asset, by name."""
        if not self._limits:
            return {}
        if asset not in self._covering:
            name = asset.decode(errors="replace")
            self._covering[asset] = {
                key: limit for key, limit in self._limits.items() if matches(name, limit.assets)
            }
        return self._covering[asset]

    def restore(self, over_limit: Mapping[bytes, bytes]) -> None:
        """Take up the stored hash. A limit that no longer covers an asset goes with no word."""
        for asset, data in over_limit.items():
            stored, limits = standing_crossings(data), self.limits_of(asset)
            self._over[asset] = {each.name: each for each in stored if each.name in limits}
            if not stored or len(self._over[asset]) < len(stored):
                self._store(asset)

    def recall(self, latest: Mapping[bytes, bytes], now: float) -> None:
        """Take stored forecasts as history: the limits may be new, or a history half in."""
        self._waiting.update(latest)
        self._history_at = now

    def judge(self, result: BatchResult, now: float | None) -> LimitChanges | None:
        """The changes that a batch makes. `now` is None if it only closes bars, after a pause."""
        if not self._limits:
            return None
        if result.historical and now is not None:
            self._history_at = now
        for place, asset in enumerate(result.assets):
            if not self.limits_of(asset):
                continue
            if place in result.historical:
                self._waiting[asset] = result.forecast_data[place]
            else:
                self._waiting.pop(asset, None)
                self._judge(asset, result.forecast_data[place])
        return self._take_changes()

    def caught_up(self, now: float) -> LimitChanges | None:
        """The changes that are due, given that all of the stream's entries have been judged."""
        if self._waiting and now - self._history_at >= self._pause:
            for asset, data in self._waiting.items():
                self._judge(asset, data)
            self._waiting = {}
        return self._take_changes()

    def _judge(self, asset: bytes, data: bytes) -> None:
        forecast: Brief | None = decoded(BRIEF, data)
        if forecast is None or forecast.status == "warming":
            return
        over = self._over.setdefault(asset, {})
        for name, limit in self.limits_of(asset).items():
            value = forecast.measured(limit.measure)
            if value is None:
                self._warn_unmeasured(name, limit, forecast.asset)
            elif _crosses(value, limit, over.get(name)):
                crossing = Crossing(
                    name=name,
                    asset=forecast.asset,
                    value=value,
                    limit=limit.level,
                    over=value > limit.level,
                    measure=limit.measure,
                    seq=forecast.seq,
                    time=forecast.time,
                )
                if crossing.over:
                    over[name] = crossing
                else:
                    del over[name]
                self._changes.crossings.append(crossing)
                self._store(asset)

    def _store(self, asset: bytes) -> None:
        standing = list(self._over[asset].values())
        self._changes.over_limit[asset] = json.encode(standing) if standing else b""

    def _take_changes(self) -> LimitChanges | None:
        if not self._changes.over_limit:
            return None
        changes, self._changes = self._changes, LimitChanges()
        return changes

    def _warn_unmeasured(self, name: str, limit: Limit, asset: str) -> None:
        if name not in self._unmeasured:
            self._unmeasured.add(name)
            setting = "--risk-levels" if limit.measure == "var" else "--periods-per-year"
            text = "the limit %s cannot judge %s, whose forecast has no %s; give %s"
            log.warning(text, name, asset, limit.measure, setting)


def _crosses(value: float, limit: Limit, standing: Crossing | None) -> bool:
    if standing is None:
        return value > limit.level
    if (standing.measure, standing.limit) != (limit.measure, limit.level):
        return True  # The limit has been edited, so where the asset now stands is news.
    return value < _UNDER * limit.level


def _history_pause(settings: Settings, stream: str) -> float:
    """With bars, a history is not in until `--history-pause` has closed its last."""
    own = settings.for_stream(stream)
    if own.bar or "history_pause" in own.model_fields_set:
        return duration(own.history_pause) / 1e9
    return _HISTORY_PAUSE
