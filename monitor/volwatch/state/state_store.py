"""One stream's assets: where each lives in the engine, and what must be stored to get it back.

An asset's stored snapshot is its *base*: the engine's state at least `LAG` returns ago. The journal
has every return since. A restart replays the journal on the base, and a correction does the same
with a corrected journal. Once the journal is long, a checkpoint is taken, and when that is `LAG`
returns old it becomes the base.
"""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING
from zlib import crc32

import numpy as np
from msgspec import Struct

from volwatch.records.announcements import SCHEDULE, Announcement, from_field
from volwatch.returns.past import CORRECTION_WINDOW, PastReturn
from volwatch.returns.price_state import PriceState, Return
from volwatch.state import RECENT, SNAPSHOTS, checkpoint, journal, recent, snapshot, stored
from volwatch.state.checkpoint import Checkpoint
from volwatch.state.envelope import FORMAT, checksum
from volwatch.state.recent import Published, Recent
from volwatch.state.schedule import Schedule

if TYPE_CHECKING:
    from volwatch_engine.bank.bank import Bank

# Correcting a return takes the price before it too.
LAG = CORRECTION_WINDOW + 1


class AssetState(Struct, gc=False):
    """One asset in memory.

    Attributes
    ----------
    key
        The name in UTF-8.
    due
        The length of the journal at which a checkpoint is taken.
    base
        None while the journal reaches back to the asset's first return.
    successor, successor_at
        The checkpoint that is to become the base, and how many rows of the journal precede it.
    successor_rows
        The rows after it.
    filed, earlier_event
        As in `stored.StoredAsset`.
    """

    key: bytes
    slot: int
    due: int
    recent: Recent
    base: Checkpoint | None = None
    successor: Checkpoint | None = None
    successor_at: int = 0
    successor_rows: bytes = b""
    filed: bytes = b""
    earlier_event: bytes = b""

    @property
    def last_event(self) -> bytes:
        """The JSON of its newest break or shock that stands, or nothing."""
        return self.recent.events[-1].data if self.recent.events else self.earlier_event

    def rows(self) -> list[PastReturn]:
        """The whole journal."""
        return journal.decode(self.filed + self.recent.journal, self.recent.count)


class StateStore:
    """Moves each asset's base on once in `period` returns. With no period, it keeps no journal."""

    def __init__(self, bank: "Bank", period: int | None, zone: str) -> None:
        self.schedule = Schedule(zone)
        self.assets: dict[str, AssetState] = {}
        self.period = period
        self._bank = bank
        self._behind: set[str] = set()
        self._snapshots: dict[bytes, bytes] = {}
        self._announced: dict[bytes, bytes] = {}

    def admit(self, price_states: dict[str, PriceState]) -> list[AssetState]:
        """Give each new asset a slot, and return those whose journal must be replayed.

        A journal waits until its asset is first needed, so that a takeover does not wait for all.
        """
        assets = self.assets
        for name, price_state in price_states.items():
            if name not in assets:
                self._add(
                    name,
                    self._bank.add(),
                    Recent(price_state=price_state, snapshot=None, journal=b""),
                )
        if not self._behind:
            return []
        needed = [assets[name] for name in self._behind.intersection(price_states)]
        self._behind.difference_update(price_states)
        for asset in needed:
            if asset.recent.snapshot is not None:
                asset.base = self._checkpoint(asset)
        return needed

    def wants_checkpoint(self, asset: AssetState, coming: int) -> bool:
        """Whether to `mark` the asset before the last `LAG` of its `coming` returns."""
        if asset.successor:
            return coming > LAG
        return asset.recent.count + coming >= asset.due

    def mark(self, asset: AssetState, at: int, later: Iterable[PastReturn] = ()) -> None:
        """Take a checkpoint. The engine has had `at` rows of the journal, and not the `later`."""
        asset.successor, asset.successor_at = self._checkpoint(asset), at
        asset.successor_rows = journal.encode(later)

    def record(self, returns: Iterable[Return]) -> None:
        """Add returns that the engine has taken to their assets' journals."""
        assets = self.assets
        for each in returns:
            asset, row = assets[each.asset], journal.row(each)
            record = asset.recent
            record.journal += row
            record.count += 1
            record.revisions = 0
            if asset.successor:
                asset.successor_rows += row

    def settle(self, names: Iterable[str]) -> None:
        """Make each of these assets' successors its base, if it is old enough."""
        for asset in map(self.assets.__getitem__, names):
            record = asset.recent
            if asset.successor and record.count - asset.successor_at >= LAG:
                base = asset.base = asset.successor
                record.count -= asset.successor_at
                asset.filed, record.journal = asset.successor_rows, b""
                asset.successor, asset.successor_rows, asset.due = None, b"", self.period or 0
                if earlier := [event for event in record.events if event.seq <= base.seq]:
                    asset.earlier_event = earlier[-1].data
                    record.events = record.events[len(earlier) :]
                self._file(asset, base)

    def rewind(self, asset: AssetState, rows: Sequence[PastReturn]) -> None:
        """Put the engine back at the asset's base, with this journal to be replayed."""
        old_slot, asset.successor, asset.recent.count = asset.slot, None, len(rows)
        if asset.base:
            asset.filed, asset.recent.journal = journal.encode(rows), b""
            self._file(asset, asset.base)
            asset.slot = self._bank.restore(
                checkpoint.rewind(asset.base, self._bank.export(old_slot))
            )
        else:
            asset.recent.journal, asset.slot = journal.encode(rows), self._bank.add()
        self._bank.remove(old_slot)

    def note(self, name: str, seq: int, data: bytes) -> None:
        """Remember an event that is being published."""
        self.assets[name].recent.events += (Published(seq, data),)

    def announce(self, announcement: Announcement, cancel: bool) -> None:
        """Put an announcement in the schedule, or take it out."""
        if cancel:
            self.schedule.remove(announcement)
        else:
            self.schedule.add([announcement])
        self._announced[announcement.field] = b"" if cancel else b"%d" % FORMAT

    def writes(self, names: Iterable[str]) -> dict[str, dict[bytes, bytes]]:
        """What stores these assets as they are now, with the snapshots made since the last call."""
        assets = map(self.assets.__getitem__, names)
        records = {asset.key: recent.encode(asset.key, asset.recent) for asset in assets}
        snapshots, self._snapshots = self._snapshots, {}
        announced, self._announced = self._announced, {}
        hashes = {RECENT: records, SNAPSHOTS: snapshots, SCHEDULE: announced}
        return {name: fields for name, fields in hashes.items() if fields}

    def restore(
        self, hashes: stored.Hashes, damaged: dict[bytes, str]
    ) -> list[tuple[str, PriceState]]:
        """Load the snapshots, and return the assets' price states. See `Pipeline.restore`."""
        fields = (field for field, value in hashes.get(SCHEDULE, {}).items() if value)
        self.schedule.add(filter(None, map(from_field, fields)))
        restored = []
        for found in list(stored.read_all(hashes, damaged)):
            try:
                slot = (
                    self._bank.add() if found.arrays is None else self._bank.restore(found.arrays)
                )
            except ValueError as error:
                damaged[found.name.encode()] = f"the engine cannot use its snapshot: {error}"
                continue
            self.remove(found.name)
            asset = self._add(found.name, slot, found.recent)
            asset.filed, asset.earlier_event = found.filed, found.earlier_event
            self._behind.add(found.name)
            restored.append((found.name, found.recent.price_state))
        return restored

    def remove(self, name: str) -> None:
        """Free an asset's slot, if it has one."""
        if asset := self.assets.pop(name, None):
            self._bank.remove(asset.slot)

    def _add(self, name: str, slot: int, record: Recent) -> AssetState:
        key, period = name.encode(), self.period or 1
        # Assets that start together would otherwise all take their snapshots in one batch.
        early = crc32(key) % period if record.snapshot is None else 0
        asset = self.assets[name] = AssetState(
            key=key, slot=slot, due=period - early, recent=record
        )
        return asset

    def _checkpoint(self, asset: AssetState) -> Checkpoint:
        # The most that a journal can hold before the base moves on.
        lifetime = max(self.period or 0, 2 * LAG) + LAG
        return checkpoint.take(self._bank.export(asset.slot), lifetime)

    def _file(self, asset: AssetState, base: Checkpoint) -> None:
        """Make the snapshot of the asset's base, with the filed part of its journal."""
        arrays = checkpoint.rings_at(base, self._bank.export(asset.slot))
        arrays[stored.FILED] = np.frombuffer(asset.filed, np.uint8)
        arrays[stored.EARLIER_EVENT] = np.frombuffer(asset.earlier_event, np.uint8)
        value = snapshot.encode(asset.key, arrays, fields=base.fields)
        self._snapshots[asset.key], asset.recent.snapshot = value, checksum(value)
