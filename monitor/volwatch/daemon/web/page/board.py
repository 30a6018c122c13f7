"""The page's table: searched, sorted and cut to one page here, so that answers stay small."""

import heapq
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

from volwatch.client.attention import BEHIND, Concern, reasons
from volwatch.client.overview import RECENT_BREAKS, AssetOverview
from volwatch.client.units import Unit
from volwatch.daemon.web.reads.survey import Survey, name_of
from volwatch.daemon.web.reply import Query
from volwatch.records.errors import InputError
from volwatch.records.messages import Break
from volwatch.settings.portfolios import PORTFOLIO

PAGE_SIZE = 50
_MOST_NAMED = 5  # Streams with no owner.


class _Line(NamedTuple):
    asset: AssetOverview
    reasons: list[Concern]

    @property
    def groups(self) -> list[str]:
        """What it can be picked by."""
        kinds = [reason.kind for reason in self.reasons]
        return [*kinds, "portfolio"] if self.asset.latest.asset.startswith(PORTFOLIO) else kinds


def _urgency(line: _Line) -> tuple[list[float], bool, int]:
    """Among assets with nothing to report, the youngest regime is the most unusual."""
    latest = line.asset.latest
    return [reason.weight for reason in line.reasons], latest.status == "ok", -latest.regime_age


_ORDERS: dict[str, Callable[[_Line], Any]] = {
    "attention": _urgency,
    "asset": lambda line: line.asset.latest.asset.casefold(),
    "step": lambda line: line.asset.latest.step_seconds,
    "volatility": lambda line: line.asset.latest.volatility,
    "change": lambda line: line.asset.change,
    "annualised": lambda line: line.asset.latest.annualised_volatility,
    "var": lambda line: line.asset.latest.var,
}


def _newest_breaks(survey: Survey) -> list[tuple[str, Break]]:
    """By their own times, since after a warm-up the last to be published may be years old."""
    events = {(each.stream, each.event.id): each.event for each in survey.overview.breaks()}
    events |= {(a.stream, a.last_break.id): a.last_break for a in survey.assets if a.last_break}
    found = ((stream, event) for (stream, _), event in events.items())
    return heapq.nlargest(RECENT_BREAKS, found, key=lambda pair: pair[1].time or "")


class Board:
    """The survey, as all viewers see it."""

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self._assets: list[AssetOverview] | None = None
        self._lines: list[_Line] = []
        self._sorted: dict[tuple[str, bool], list[_Line]] = {}
        self._breaks: list[tuple[str, Break]] = []
        self._summary: dict[str, Any] = {}

    def view(self, redis: Any, query: Query) -> dict[str, Any]:
        """The summary, the recent breaks, and the rows that `query` asks for."""
        sort, page = query.get("sort", "asset"), query.count("page")
        if sort not in _ORDERS:
            raise InputError(f"sort must be one of {', '.join(_ORDERS)}")
        self._survey.refresh(redis)
        if self._assets is not self._survey.assets:
            self._take_survey()
        lines = self._in_order(sort, query.get("descending") == "1")
        if group := query.get("group"):
            lines = [line for line in lines if group in line.groups]
        if search := query.get("search", "").strip().casefold():
            lines = [line for line in lines if search in line.asset.latest.asset.casefold()]
        page = min(page, max(0, len(lines) - 1) // PAGE_SIZE)
        shown = lines[page * PAGE_SIZE : (page + 1) * PAGE_SIZE]
        names = [name_of(line.asset) for line in shown] + [(s, e.asset) for s, e in self._breaks]
        units = self._survey.units(redis, names)
        return self._summary | {
            "rows": [self._row(line, units[name_of(line.asset)]) for line in shown],
            "matches": len(lines),
            "page": page,
            "page_size": PAGE_SIZE,
            "breaks": [
                {"stream": stream, "event": event, "unit": units[stream, event.asset]}
                for stream, event in self._breaks
            ],
        }

    def _take_survey(self) -> None:
        survey = self._survey
        self._assets, self._sorted = survey.assets, {}
        self._lines = [_Line(a, reasons(a, name_of(a) in survey.quiet)) for a in survey.assets]
        self._breaks = _newest_breaks(survey)
        published = survey.overview.last_published()
        unowned = [status.stream for status in survey.statuses if not status.owner]
        levels = {asset.latest.level for asset in survey.assets} - {None}
        self._summary = {
            "assets": len(survey.assets),
            "streams": survey.overview.streams,
            "attention": sum(bool(line.reasons) for line in self._lines),
            "groups": Counter(group for line in self._lines for group in line.groups),
            "level": levels.pop() if len(levels) == 1 else None,
            "silence": None if published is None else max(0.0, survey.now - published),
            "quiet": 0 < len(survey.quiet) == len(survey.assets),
            "unowned": len(unowned),
            "unowned_names": unowned[:_MOST_NAMED],
            "lag": max((status.lag_seconds for status in survey.statuses), default=0),
            "behind": BEHIND,
        }

    def _in_order(self, sort: str, descending: bool) -> list[_Line]:
        """Ties go by name, and assets with no value come last either way."""
        if (sort, descending) not in self._sorted:
            values = list(map(_ORDERS[sort], self._lines))
            places = [place for place, value in enumerate(values) if value is not None]
            places.sort(key=values.__getitem__, reverse=descending)
            places += [place for place, value in enumerate(values) if value is None]
            self._sorted[sort, descending] = [self._lines[place] for place in places]
        return self._sorted[sort, descending]

    def _row(self, line: _Line, unit: Unit) -> dict[str, Any]:
        asset, latest = line.asset, line.asset.latest
        since = self._survey.quiet.get(name_of(asset))
        return {
            "stream": asset.stream,
            "asset": latest.asset,
            "unit": unit,
            "status": latest.status,
            "step": latest.step_seconds,
            "volatility": latest.volatility,
            "change": asset.change,
            "annualised": latest.annualised_volatility,
            "var": latest.var,
            "level": latest.level,
            "reasons": [reason.kind for reason in line.reasons],
            "warnings": latest.warnings,
            "over": [crossing.name for crossing in asset.over],
            "quiet_for": since and round(self._survey.now - since),
            "last_break": asset.last_break if "event" in line.groups else None,
        }
