"""One shared copy of how all streams and assets stand. It reads Redis only while someone asks."""

import time
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

from volwatch.client.overview import AssetOverview, Overview, server_time
from volwatch.client.units import Unit, units
from volwatch.daemon.quiet import QuietWatch
from volwatch.records.keys import Keys
from volwatch.settings import Settings
from volwatch.store.status import StreamStatus, stream_status

Name = tuple[str, str]  # A stream and an asset.

# It is reread at most twice a second, and less often if that would take more than this share of a
# core, however many people watch.
_REFRESH_SHARE = 0.04
_UNIT_KEPT = 600.0  # Seconds. A feed may turn from returns to prices.


class _KnownUnit(NamedTuple):
    unit: Unit
    expires: float


def name_of(asset: AssetOverview) -> Name:
    """What tells an asset from all others."""
    return asset.stream, asset.latest.asset


class Survey:
    """Call `refresh`, and read the attributes.

    Attributes
    ----------
    now
        When it was read, on the server's clock.
    assets
        In the order of their names. The list is replaced by each reading.
    quiet
        The assets that have gone quiet, and when they fell silent.
    """

    def __init__(self, settings: Settings) -> None:
        self.overview = Overview(settings.prefix)
        self.now = 0.0
        self.assets: list[AssetOverview] = []
        self.quiet: dict[Name, float] = {}
        self.statuses: list[StreamStatus] = []
        self._settings = settings
        self._due = 0.0
        self._watches: dict[str, QuietWatch] = {}
        self._units: dict[Name, _KnownUnit] = {}

    def refresh(self, redis: Any) -> None:
        """Read it again, if that is due."""
        if time.monotonic() < self._due:
            return
        began, prefix = time.thread_time(), self._settings.prefix
        self.overview.refresh(redis)
        self.statuses = stream_status(redis, prefix)
        now = server_time(redis)
        quiet: dict[Name, float] = {}
        for stream, latest in self.overview.by_stream().items():
            watch = self._watches.setdefault(stream, QuietWatch(Keys(prefix, stream)))
            quiet |= {(stream, name): at for name, at in watch.quiet(redis, latest, now).items()}
        self.now, self.quiet = now, quiet
        self.assets = sorted(self.overview.assets(), key=lambda a: a.latest.asset.casefold())
        # An asset that was reset may come back in another unit.
        present = set(map(name_of, self.assets))
        self._units = {name: kept for name, kept in self._units.items() if name in present}
        self._due = time.monotonic() + max(0.5, (time.thread_time() - began) / _REFRESH_SHARE)

    def units(self, redis: Any, names: Iterable[Name]) -> dict[Name, Unit]:
        """The unit of each of these assets. One that cannot be read is `as_given`."""
        now, wanted, unread = time.monotonic(), set(names), defaultdict(list)
        for stream, asset in wanted:
            if (stream, asset) not in self._units or self._units[stream, asset].expires < now:
                unread[stream].append(asset)
        for stream, assets in unread.items():
            for asset, unit in units(redis, self._settings, stream, assets).items():
                self._units[stream, asset] = _KnownUnit(unit, expires=now + _UNIT_KEPT)
        return {
            name: self._units[name].unit if name in self._units else "as_given" for name in wanted
        }
