"""The series that name an asset. There are only so many, however many assets there are.

A worker that takes a stream reads its recent breaks back from Redis, so a crash between a commit
and a scrape loses no alert.
"""

import math
from collections.abc import Iterable, Sequence

from volwatch.daemon.metrics.snapshot import BreakSeries
from volwatch.records.messages import Break
from volwatch.records.text import matches
from volwatch.settings.watch import Watch


class Volatilities:
    """The volatility of the first selected assets to appear."""

    def __init__(self, settings: Watch) -> None:
        self._patterns = settings.metrics_assets
        self._room = settings.metrics_max_assets
        self._listed: dict[str, dict[bytes, float]] = {}
        self._judged: dict[str, set[bytes]] = {}

    @property
    def has_room(self) -> bool:
        """Whether another asset can be listed."""
        return self._room > 0

    def update(self, stream: str, assets: Sequence[bytes], values: Iterable[float]) -> None:
        """Take a batch's volatilities, in order, beside their assets. NaN stands for warming."""
        listed = self._listed.get(stream)
        if not listed and not self._room:
            return
        newest = dict(zip(assets, values, strict=True))
        listed = self._listed.setdefault(stream, {})
        if self._room:
            self._admit(self._judged.setdefault(stream, set()), listed, newest)
        for asset in listed.keys() & newest.keys():
            listed[asset] = newest[asset]

    def drop(self, stream: str) -> None:
        """Free the places of a stream's assets."""
        self._judged.pop(stream, None)
        self._room += len(self._listed.pop(stream, ()))

    def values(self) -> dict[tuple[str, str], float]:
        """The volatility by stream and asset, without those that are warming."""
        return {
            (stream, asset.decode()): value
            for stream, listed in self._listed.copy().items()
            for asset, value in listed.copy().items()
            if not math.isnan(value)
        }

    def _admit(self, judged: set[bytes], listed: dict[bytes, float], newest: dict) -> None:
        for asset in sorted(set(newest).difference(judged)):
            if not self._room:
                return
            judged.add(asset)
            if matches(asset.decode(), self._patterns):
                listed[asset] = math.nan
                self._room -= 1


class LastBreaks:
    """When the selected assets that broke last did so.

    Any other break moves a series with no asset name, so that every break alerts. These are times
    and not counts, because Prometheus sees no increase in a counter's first sample.
    """

    def __init__(self, settings: Watch) -> None:
        self._settings = settings
        self._named: dict[BreakSeries, float] = {}
        self._others: dict[BreakSeries, float] = {}

    def add(self, stream: str, event: Break, moment: float) -> None:
        """A live break was published at `moment`."""
        series = BreakSeries(
            stream=stream, asset=event.asset, kind=event.kind, direction=event.direction
        )
        if not matches(event.asset, self._settings.metrics_assets):
            return self._fold(series, moment)
        self._named.pop(series, None)
        self._named[series] = moment
        if len(self._named) > self._settings.metrics_max_assets:
            oldest = next(iter(self._named))
            self._fold(oldest, self._named[oldest])
            del self._named[oldest]

    def values(self) -> dict[BreakSeries, float]:
        """The time of each series."""
        return self._named.copy() | self._others.copy()

    def _fold(self, series: BreakSeries, moment: float) -> None:
        nameless = series.nameless()
        self._others[nameless] = max(moment, self._others.get(nameless, 0.0))
