"""Merge the workers' snapshots into one answer for Prometheus. Every family is declared here."""

import platform
import threading
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from itertools import accumulate, product

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.metrics_core import Metric

from volwatch import __version__
from volwatch.daemon.metrics.readings import StreamReading, codes_of
from volwatch.daemon.metrics.snapshot import BUCKETS, NOTIFIER, BreakSeries, Count, Snapshot
from volwatch.records.rejects import Reason
from volwatch.settings import Settings

_BREAK_LABELS = list(product(("break", "shock"), ("up", "down")))
# Family: help, label names, and the label values that start at zero.
_COUNTERS: dict[str, tuple[str, list[str], Sequence[tuple[str, ...]]]] = {
    "entries": ("Input entries processed, accepted or not.", ["stream"], []),
    "forecasts": ("Forecasts published.", [], [()]),
    "rejects": ("Entries rejected.", ["reason"], [(reason.value,) for reason in Reason]),
    "passed_over": ("Entries that held no observation, such as heartbeats.", [], [()]),
    "breaks": ("Live breaks and shocks published.", ["kind", "direction"], _BREAK_LABELS),
    "historical_breaks": ("Breaks and shocks found in history, which raise no alert.", [], [()]),
    "beyond_var": (
        "Live returns beyond the value at risk forecast for them.",
        ["level", "side"],
        [],
    ),
    "gaps": ("Times that input was trimmed or deleted before it was read.", [], [()]),
    "gap_entries": ("Entries known to have been lost in gaps.", [], [()]),
    "reconnects": ("Times that a worker regained its connection to Redis.", [], [()]),
    "damaged_states": ("Assets whose stored state was damaged and set aside.", [], [()]),
    "notifications": ("Posts to each URL of --notify, by its place.", ["receiver", "result"], []),
}
_HISTOGRAMS = {
    "entry_latency_seconds": "From an entry's arrival in Redis to the commit of its results.",
    "batch_duration_seconds": "From the end of a read to the end of its commit.",
}
_REMEMBERED_WORKERS = 1024


class Scraper:
    """Answers scrapes. Counters never fall, even when a worker is replaced by a new one."""

    def __init__(
        self,
        settings: Settings,
        snapshots: Callable[[], Sequence[Snapshot]],
        ready: Callable[[], str | None],
        readings: Callable[[Collection[str]], Mapping[str, StreamReading]] = lambda _: {},
    ) -> None:
        self._settings = settings
        self._snapshots = snapshots
        self._ready = ready
        self._readings = readings
        self._lock = threading.Lock()
        self._seen: dict[str, Mapping[Count, float]] = {}
        self._totals: defaultdict[Count, float] = defaultdict(float)
        self._named_streams: set[str] = set()
        self._last_gap = 0.0
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(namespace="volwatch", registry=self._registry)
        for family, (_, _, zeros) in _COUNTERS.items():
            self._totals.update({(family, *labels): 0.0 for labels in zeros})

    def scrape(self) -> bytes:
        """All metrics, in Prometheus's text format."""
        with self._lock:
            return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        """The registry's way in."""
        snapshots = self._snapshots()
        for snapshot in snapshots:
            self._add(snapshot)
        snapshots = [snapshot for snapshot in snapshots if snapshot.worker != NOTIFIER]
        yield from self._counters()
        yield from self._histograms()
        yield from self._daemon(snapshots)
        yield from self._streams(snapshots)
        readings = self._readings({stream for each in snapshots for stream in each.streams})
        yield from self._troubled(readings)
        yield from self._assets(snapshots, readings)

    def _label(self, stream: str) -> str:
        """A stream keeps its name for good once it has one; those past the cap share ""."""
        if len(self._named_streams) < self._settings.metrics_max_streams:
            self._named_streams.add(stream)
        return stream if stream in self._named_streams else ""

    def _add(self, snapshot: Snapshot) -> None:
        before = self._seen.pop(snapshot.worker, {})
        self._seen[snapshot.worker] = snapshot.counts
        if len(self._seen) > _REMEMBERED_WORKERS:
            del self._seen[next(iter(self._seen))]
        for key, value in snapshot.counts.items():
            total = ("entries", self._label(key[1])) if key[0] == "entries" else key
            self._totals[total] += value - before.get(key, 0.0)
        for stream in snapshot.streams:
            self._totals.setdefault(("entries", self._label(stream)), 0.0)
        self._last_gap = max(self._last_gap, snapshot.last_gap)

    def _counters(self) -> Iterator[Metric]:
        for name, (text, labels, _) in _COUNTERS.items():
            family = CounterMetricFamily(f"volwatch_{name}", text, labels=labels)
            for key, value in self._totals.items():
                if key[0] == name:
                    family.add_metric(key[1:], value)
            yield family

    def _histograms(self) -> Iterator[Metric]:
        for name, text in _HISTOGRAMS.items():
            counts = accumulate(self._totals[name, bound] for bound in BUCKETS)
            buckets = list(zip(BUCKETS, counts, strict=True))
            yield HistogramMetricFamily(
                f"volwatch_{name}", text, buckets=buckets, sum_value=self._totals[name, "sum"]
            )

    def _daemon(self, snapshots: Sequence[Snapshot]) -> Iterator[Metric]:
        build = (__version__, platform.python_version(), self._settings.model)
        yield _gauge("build_info", "Always 1.", {build: 1}, "version", "python_version", "model")
        for name, text, value in [
            ("ready", "1 when /readyz answers 200.", self._ready() is None),
            ("workers", "Workers that this scrape covers.", len(snapshots)),
            ("owned_streams", "Streams owned here.", sum(len(s.streams) for s in snapshots)),
            (
                "unowned_streams",
                "Matching streams that no worker of any daemon owns.",
                max((s.unowned for s in snapshots), default=0),
            ),
            ("last_gap_timestamp_seconds", "When a gap was last noticed, or 0.", self._last_gap),
        ]:
            yield _gauge(name, text, {(): value})

    def _streams(self, snapshots: Sequence[Snapshot]) -> Iterator[Metric]:
        held = {name: h for s in snapshots for name, h in s.streams.items()}
        newest = {name: t for s in snapshots for name, t in s.last_entry.items()}

        def by_label(values: Mapping[str, float], join: Callable[[list[float]], float]) -> dict:
            groups = defaultdict(list)
            for stream, value in values.items():
                groups[self._label(stream),].append(value)
            return {label: join(group) for label, group in groups.items()}

        assets = by_label({name: h.assets for name, h in held.items()}, sum)
        entries = by_label({name: h.lag_entries for name, h in held.items()}, sum)
        seconds = by_label({name: h.lag_seconds for name, h in held.items()}, max)
        untrimmed = by_label({name: h.untrimmed for name, h in held.items()}, sum)
        yield _gauge("assets", "Assets followed.", assets, "stream")
        yield _gauge("lag_entries", "Entries not read yet.", entries, "stream")
        yield _gauge("lag_seconds", "Age of the oldest entry not read yet.", seconds, "stream")
        yield _gauge("untrimmed_entries", "Processed entries still kept.", untrimmed, "stream")
        yield _gauge(
            "last_entry_timestamp_seconds",
            "When an entry was last processed.",
            by_label(newest, min),
            "stream",
        )

    def _troubled(self, readings: Mapping[str, StreamReading]) -> Iterator[Metric]:
        """Counts of all assets, so that one with no series of its own still alerts."""
        quiet: Counter[Count] = Counter()
        warned: Counter[Count] = Counter()
        for stream, reading in readings.items():
            quiet[self._label(stream),] += len(reading.quiet)
            warned.update({(self._label(stream), code): n for code, n in reading.warned.items()})
        yield _gauge("quiet_assets", "Assets that have gone quiet.", quiet, "stream")
        yield _gauge("warned_assets", "Assets that have a warning.", warned, "stream", "warning")
        over = {
            (limit,): sum(reading.over[limit] for reading in readings.values())
            for limit in self._settings.limit
        }
        yield _gauge("over_limit", "Assets that are over each limit.", over, "limit")

    def _assets(
        self, snapshots: Sequence[Snapshot], readings: Mapping[str, StreamReading]
    ) -> Iterator[Metric]:
        cap = self._settings.metrics_max_assets
        volatility = sorted({k: v for s in snapshots for k, v in s.volatility.items()}.items())
        text = "Forecast volatility of the next return, in the unit of the returns."
        yield _gauge("volatility", text, dict(volatility[:cap]), "stream", "asset")
        yield from _from_readings([name for name, _ in volatility[:cap]], readings)
        yield _gauge(
            "last_break_timestamp_seconds",
            "When a live break or shock was last published. An empty asset stands for all others.",
            _newest_breaks((item for s in snapshots for item in s.last_break.items()), cap),
            *("stream", "asset", "kind", "direction"),
        )


def _from_readings(
    listed: Iterable[tuple[str, str]], readings: Mapping[str, StreamReading]
) -> Iterator[Metric]:
    """The other series of the assets that have a volatility."""
    var: dict[Count, float] = {}
    quiet: dict[Count, bool] = {}
    warnings: dict[Count, int] = {}
    for stream, asset in listed:
        if stream in readings and (latest := readings[stream].latest.get(asset)):
            risks = latest.risk.items()
            var |= {(stream, asset, level): r.var for level, r in risks if r.var is not None}
            quiet[stream, asset] = asset in readings[stream].quiet
            warnings |= {(stream, asset, code): 1 for code in sorted(codes_of(latest))}
    text = "Value at risk of the next return, as a positive fall in the unit of the returns."
    yield _gauge("value_at_risk", text, var, "stream", "asset", "level")
    text = "1 while an asset is silent for longer than its own step and hours explain."
    yield _gauge("quiet", text, quiet, "stream", "asset")
    text = "1 for each warning of an asset's newest forecast."
    yield _gauge("warning", text, warnings, "stream", "asset", "warning")


def _newest_breaks(
    breaks: Iterable[tuple[BreakSeries, float]], cap: int
) -> dict[BreakSeries, float]:
    """The `cap` newest by name. The rest move the nameless series, so that they still alert."""
    kept = {
        BreakSeries(stream="", asset="", kind=kind, direction=direction): 0.0
        for kind, direction in _BREAK_LABELS
    }
    limit = len(kept) + cap
    for series, moment in sorted(breaks, key=lambda item: -item[1]):
        if series not in kept and len(kept) >= limit:
            series = series.nameless()
        kept[series] = max(kept.get(series, 0.0), moment)
    return kept


def _gauge(name: str, text: str, values: Mapping, *labels: str) -> Metric:
    family = GaugeMetricFamily(f"volwatch_{name}", text, labels=labels)
    for label_values, value in values.items():
        family.add_metric(label_values, float(value))
    return family
