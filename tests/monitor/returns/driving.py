"""Ways to put entries through a converter, for the tests of this folder."""

import msgspec
import numpy as np

from tests.support.entries import T0, entry
from volwatch.feeds import Feed
from volwatch.records.observations import NO_TIME, Observations, numbered
from volwatch.returns import Batch, Converter, PriceState, returns_of
from volwatch.settings import validate

NS = 10**9
HOUR = 3600
DAY = 86_400


class Live:
    """One asset of a stream, which is stored and restored after every entry.

    Times are in seconds after T0.
    """

    def __init__(self, **options):
        self.settings = validate(options)
        self.converter, self.batch = Converter(self.settings, live=True), Batch()
        self.count = 0

    def send(self, time, price=None, arrival=None, entry_id=None, **fields):
        """Send an entry. By default it arrives at its time."""
        given = {"price": price, "time": None if time is None else round((T0 + time) * 1000)}
        fields |= {name: value for name, value in given.items() if value is not None}
        arrival = T0 + ((time or 0) if arrival is None else arrival)
        own_id, fields = entry(arrival, self.count, asset="A", **fields)
        self.count += 1
        entries = [(entry_id or own_id, fields)]
        feed = Feed.of("s", self.settings)
        self.converter.take(feed.observations(entries, self.batch.rejects), self.batch, 1)
        return self._restart()

    def wait(self, until):
        self.converter.close_due(round((T0 + until) * 1000) * 10**6, self.batch)
        return self._restart()

    def _restart(self):
        self.converter = Converter(self.settings, live=True)
        # Only what the batch says has changed would have been stored.
        if price_state := self.batch.changed.pop("A", None):
            self.stored = msgspec.msgpack.encode(price_state)
        if hasattr(self, "stored"):
            self.converter.resume("A", msgspec.msgpack.decode(self.stored, type=PriceState))
        return self

    @property
    def returns(self):
        return [each.value for each in self.batch.returns]

    @property
    def ends(self):
        return [(each.time - T0 * NS) / NS for each in self.batch.returns]

    @property
    def measures(self):
        return [each.measure for each in self.batch.returns]

    @property
    def rejects(self):
        """The number of each rejected entry, with the reason."""
        return [(int(each.source_id.split("-")[1]), each.reason) for each in self.batch.rejects]


def file_rows(values, seconds=None, is_price=True, **optional):
    """A file's rows of one asset, at these epoch seconds."""
    count = len(values)
    times = np.full(count, NO_TIME)
    if seconds is not None:
        times = np.round(np.array(seconds) * 1000).astype(np.int64) * 10**6
    return Observations(
        *numbered(["A"] * count),
        np.array(values, float),
        np.full(count, is_price),
        times,
        np.arange(count),
        optional={name: np.array(column, float) for name, column in optional.items()},
    )


def from_file(rows, **options):
    """The series of a file's rows or chunks, and the number and reason of each rejected row."""
    rejects = []
    chunks = [rows] if isinstance(rows, Observations) else rows
    series = returns_of(chunks, validate(options), rejects.extend)["A"]
    return series, [(int(reject.source_id), reject.reason) for reject in rejects]
