"""New positions, from the queue in Redis and from the settings, in the order of their times."""

import logging
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from zlib import crc32

import msgspec

from volwatch.client.position import order
from volwatch.files.positions import holdings_of
from volwatch.records import holdings
from volwatch.records.errors import InputError
from volwatch.records.holdings import CHANGE, Holding, decode_change
from volwatch.settings import Settings
from volwatch.settings.portfolios import PORTFOLIO

log = logging.getLogger(__name__)

_MILLISECOND = 10**6
_STILL_FOR = 0.5  # Seconds for which a positions file must be unchanged, or it may be half written.


@dataclass(slots=True)
class Change:
    """New holdings for a portfolio's asset, or none to end it.

    Attributes
    ----------
    made_at, seen_at
        When it was made, in nanoseconds; and when it was read, in seconds.
    after
        As in `PositionsChange`. For any other stream, the entries up to `made_at` came before it.
    entry
        Its id in the queue, unless it is from the settings.
    configured
        Otherwise a checksum of its holdings.
    """

    asset: str
    holdings: list[Holding]
    made_at: int
    seen_at: float
    after: dict[str, str]
    entry: bytes | None = None
    configured: int = 0

    @property
    def is_dated(self) -> bool:
        """Whether it says itself from when it holds."""
        return not self.holdings or self.holdings[0].time is not None

    def follows(self, stream: str, source: str | None) -> bool:
        """Whether it was made after an entry. One whose id is not known is an old one."""
        if not source:
            return True
        if stream in self.after:
            return order(source) <= order(self.after[stream])
        return self.entry is None and order(source)[0] * _MILLISECOND <= self.made_at


def queued(entries: list[Any], now: float) -> Iterator[Change]:
    """The changes in entries of the queue. One that cannot be read changes nothing."""
    for entry_id, fields in entries:
        made_at = order(entry_id)[0] * _MILLISECOND
        try:
            change = decode_change(
                dict(zip(fields[::2], fields[1::2], strict=True)).get(CHANGE, b"")
            )
        except msgspec.DecodeError as error:
            log.warning("the change of positions %s cannot be read: %s", entry_id.decode(), error)
            yield Change("", [], made_at, now, {}, entry_id)
            continue
        yield Change(PORTFOLIO + change.name, change.holdings, made_at, now, change.after, entry_id)


class ConfiguredPositions:
    """Those of the tables `[portfolio.NAME]`. A file is read again whenever it changes."""

    def __init__(self, settings: Settings, started_at: float) -> None:
        self._settings, self._started_at = settings, started_at
        self._read: dict[str, float] = {}

    def changes(self, now: float) -> Iterator[Change]:
        """What the settings hold that they did not at the last call."""
        for name, table in self._settings.portfolio.items():
            changed_at = self._started_at
            if isinstance(table["positions"], str):
                with suppress(OSError):
                    changed_at = max(changed_at, os.stat(table["positions"]).st_mtime)
            if self._read.get(name) == changed_at or (
                name in self._read and 0 <= now - changed_at < _STILL_FOR
            ):
                continue
            self._read[name] = changed_at
            try:
                held = holdings_of(table, self._settings)
            except InputError as error:
                log.error("%s keeps its positions: %s", PORTFOLIO + name, error)
                continue
            checksum, made_at = crc32(holdings.encode(held)) or 1, int(min(changed_at, now) * 1e9)
            yield Change(PORTFOLIO + name, held, made_at, now, {}, configured=checksum)
