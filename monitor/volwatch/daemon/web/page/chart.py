"""The history behind the charts of the asset that a query names with `stream` and `asset`."""

from itertools import islice
from typing import Any

from volwatch.daemon.web.reads.history import HistorySearch, checked_id
from volwatch.daemon.web.reads.survey import Survey
from volwatch.daemon.web.reply import Query
from volwatch.records.crossings import OVER_LIMIT, standing_crossings
from volwatch.records.keys import Keys
from volwatch.records.messages import Break, Forecast, Scheduled
from volwatch.records.text import matches
from volwatch.records.times import parse_time
from volwatch.settings import Settings
from volwatch.store.announcements import stored_announcements

# In one answer. The page asks again for more, and draws what it has meanwhile.
_MOST_POINTS, _MOST_SEARCHED = 500, 20_000
_MOST_COMING = 10


class Chart:
    """Its methods answer the page's questions."""

    def __init__(self, settings: Settings, survey: Survey) -> None:
        self._prefix = settings.prefix
        self._limits = settings.limit
        self._survey = survey

    def newest(self, redis: Any, query: Query) -> dict[str, Any]:
        """The forecasts after seq `after`. If they do not join on to it, they replace the chart.

        Nor do they if that forecast's `source` is no longer the same: it was revised or reset.
        """
        history = self._history(redis, query)
        latest, event = history.latest(), history.last_break()
        points, joins = _news(history, latest, query) if latest else ([], False)
        name = query["stream"], query["asset"]
        return {
            "points": points,
            "joins": joins,
            "older": history.reached,
            "corrected": history.corrected,
            "last_break": event and event.id,
            "unit": self._survey.units(redis, [name])[name],
            "quiet_for": (since := self._survey.quiet.get(name)) and self._survey.now - since,
            "limits": self._limits_of(redis, *name),
        }

    def older(self, redis: Any, query: Query) -> dict[str, Any]:
        """The forecasts before seq `before`, searching on `from` where the last answer stopped."""
        history, entry = self._history(redis, query), checked_id(query.get("from", ""))
        points = history.forecasts(max(query.count("before") - 1, 0), _most(query), entry)
        return {"points": points, "older": history.reached, "corrected": history.corrected}

    def breaks(self, redis: Any, query: Query) -> list[Break]:
        """Its newest breaks and shocks, oldest first."""
        history = self._history(redis, query)
        events = {each.event.id: each.event for each in reversed(history.breaks(_MOST_POINTS))}
        if last := history.last_break():
            events[last.id] = last
        return list(events.values())

    def scheduled(self, redis: Any, query: Query) -> list[Scheduled]:
        """The first announcements after its newest forecast, however far ahead they are."""
        latest = self._history(redis, query).latest()
        if not (latest and latest.time):
            return []
        keys, now = Keys(self._prefix, query["stream"]), parse_time(latest.time)
        stored = stored_announcements(redis, keys, latest.asset)
        coming = dict.fromkeys((each.kind, each.when) for each in stored if each.time > now)
        return [Scheduled(kind=kind, time=when) for kind, when in islice(coming, _MOST_COMING)]

    def _limits_of(self, redis: Any, stream: str, asset: str) -> list[dict[str, Any]]:
        """This daemon's limits on the asset, and any daemon's that it is over."""
        limits: dict[str, dict[str, Any]] = {
            name: {"measure": limit.measure, "limit": limit.level, "over": False}
            for name, limit in self._limits.items()
            if matches(asset, limit.assets)
        }
        stored = redis.hget(Keys(self._prefix, stream)(OVER_LIMIT), asset)
        for crossing in standing_crossings(stored or b""):
            limits[crossing.name] = {
                "measure": crossing.measure,
                "limit": crossing.limit,
                "over": True,
                "time": crossing.time,
            }
        return [{"name": name, **limit} for name, limit in limits.items()]

    def _history(self, redis: Any, query: Query) -> HistorySearch:
        keys = Keys(self._prefix, query.required("stream"))
        return HistorySearch(redis, keys, query.required("asset"), _MOST_SEARCHED)


def _news(history: HistorySearch, latest: Forecast, query: Query) -> tuple[list[Forecast], bool]:
    """What the page lacks, and whether that joins on to what it has."""
    after, source = query.count("after"), query.get("source", "")
    if latest.seq == after and (latest.source_id or "") == source:
        return [], True
    if not 0 < after < latest.seq:
        return history.forecasts(latest.seq, _most(query)) or [latest], False
    points = history.forecasts(latest.seq, min(latest.seq - after + 1, _MOST_POINTS)) or [latest]
    if points[0].seq == after and (points[0].source_id or "") == source:
        return points[1:], True
    # The page's last forecast may be too far back to check, and then it is trusted.
    return points, points[0].seq == after + 1


def _most(query: Query) -> int:
    return min(query.count("most", _MOST_POINTS) or 1, _MOST_POINTS)
