"""One worker's metrics as plain data, which pickles and can cross to another process."""

from dataclasses import dataclass
from typing import NamedTuple

# Upper bounds of the histograms' buckets, in seconds.
BOUNDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0, 60.0)
BUCKETS = (*map(str, BOUNDS), "+Inf")

NOTIFIER = "notifier"  # The `worker` of the snapshot that only counts notifications.

# The family, then its label values.
Count = tuple[str, ...]


class BreakSeries(NamedTuple):
    """The labels of a last break's time, in their order."""

    stream: str
    asset: str
    kind: str
    direction: str

    def nameless(self) -> "BreakSeries":
        """The series that stands for all assets that have none of their own."""
        return self._replace(stream="", asset="")


@dataclass(frozen=True, slots=True)
class OwnedStream:
    """How far a worker has come in a stream that it owns."""

    assets: int
    lag_entries: int
    lag_seconds: float
    untrimmed: int


@dataclass(frozen=True, slots=True)
class Snapshot:
    """Everything that one worker has recorded. Times are in seconds since the epoch."""

    worker: str
    counts: dict[Count, float]
    streams: dict[str, OwnedStream]
    unowned: int
    last_entry: dict[str, float]
    last_gap: float
    volatility: dict[tuple[str, str], float]
    last_break: dict[BreakSeries, float]
