"""What a scrape reads from Redis, so that the workers need not record it for each forecast.

That takes at most a hundredth of a core, so with very many assets a reading may be some scrapes
old.
"""

import logging
import threading
import time
from collections import Counter
from collections.abc import Collection
from typing import Any, NamedTuple

from volwatch.client.overview import Brief, newest, server_time
from volwatch.daemon.quiet import QuietWatch
from volwatch.records.crossings import OVER_LIMIT, standing_crossings
from volwatch.records.keys import Keys
from volwatch.settings import Settings
from volwatch.store.connection import FAILURES, connect

log = logging.getLogger(__name__)

# Redis is read at most once a second, and less often if that would take more than this of a core.
_SHARE = 0.01
_LONGEST_WAIT = 1.0  # Seconds, after which a scrape makes do with the reading before.


def codes_of(forecast: Brief) -> set[str]:
    """Its warnings, without the member that one of a portfolio names."""
    return {warning.partition(":")[0] for warning in forecast.warnings}


class StreamReading(NamedTuple):
    """One stream: its assets' newest forecasts, the quiet ones, and counts of its assets.

    `warned` counts them by warning, and `over` by the limit that they are over.
    """

    latest: dict[str, Brief]
    quiet: Collection[str]
    warned: Counter[str]
    over: Counter[str]


class AssetReader:
    """Reads in a thread of its own, so that a Redis that hangs holds up no scrape."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._redis: Any = None
        self._thread: threading.Thread | None = None
        self._due = 0.0
        self._watches: dict[str, QuietWatch] = {}
        self._readings: dict[str, StreamReading] = {}

    def readings(self, streams: Collection[str]) -> dict[str, StreamReading]:
        """Those of these streams, as far as they could be read. Call it from one thread at once."""
        is_reading = self._thread and self._thread.is_alive()
        if streams and not is_reading and time.monotonic() >= self._due:
            self._thread = threading.Thread(target=self._read, args=(streams,), daemon=True)
            self._thread.start()
            self._thread.join(_LONGEST_WAIT)
        return {stream: each for stream, each in self._readings.items() if stream in streams}

    def _over(self, redis: Any, keys: Keys) -> Counter[str]:
        stored = redis.hgetall(keys(OVER_LIMIT)).values() if self._settings.limit else ()
        return Counter(each.name for data in stored for each in standing_crossings(data))

    def _read(self, streams: Collection[str]) -> None:
        began, watches, readings = time.thread_time(), {}, {}
        try:
            self._redis = redis = self._redis or connect(self._settings)
            now = server_time(redis)
            for keys, latest in newest(redis, [Keys(self._settings.prefix, s) for s in streams]):
                watch = watches[keys.stream] = self._watches.get(keys.stream) or QuietWatch(keys)
                readings[keys.stream] = StreamReading(
                    {forecast.asset: forecast for forecast in latest},
                    watch.quiet(redis, latest, now),
                    Counter(code for each in latest if each.warnings for code in codes_of(each)),
                    self._over(redis, keys),
                )
            self._watches, self._readings = watches, readings
        except FAILURES:
            # The workers log it, and `ready` shows it.
            log.debug("the metrics could not read Redis", exc_info=True)
        self._due = time.monotonic() + max(1.0, (time.thread_time() - began) / _SHARE)
