"""An asset's two stored values, read together and checked against each other."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from volwatch.returns.past import PastReturn
from volwatch.state import RECENT, SNAPSHOTS, journal, recent, snapshot
from volwatch.state.envelope import Damaged, checksum, unseal
from volwatch.state.recent import Recent
from volwatch.state.snapshot import Arrays

Hashes = Mapping[str, Mapping[bytes, bytes | None]]

# Beside the engine's arrays, a snapshot has these two, of bytes.
FILED, EARLIER_EVENT = "journal", "earlier_event"


@dataclass(slots=True)
class StoredAsset:
    """What Redis holds of an asset.

    Attributes
    ----------
    arrays
        The engine's state before the first of `rows`; None if that is a new asset's.
    filed
        The start of the journal, which was stored with the snapshot.
    earlier_event
        The JSON of the last break or shock before the journal's, or nothing.
    """

    name: str
    recent: Recent
    rows: list[PastReturn]
    arrays: Arrays | None = None
    filed: bytes = b""
    earlier_event: bytes = b""


def read_all(hashes: Hashes, damaged: dict[bytes, str]) -> Iterator[StoredAsset]:
    """The sound assets in the hashes. The others are added to `damaged`, with their causes."""
    records, snapshots = hashes.get(RECENT, {}), hashes.get(SNAPSHOTS, {})
    for key in {**records, **snapshots}:
        if records.get(key) is None and snapshots.get(key) is None:
            continue
        try:
            yield read(key, records.get(key), snapshots.get(key))
        except Damaged as error:
            damaged[key] = str(error)


def read(key: bytes, stored_record: bytes | None, stored_snapshot: bytes | None) -> StoredAsset:
    """One asset from its values in the two hashes; raises `Damaged` or `NewerFormat`."""
    try:
        if stored_record is None:
            raise Damaged("its recent record is missing")
        record = recent.decode(key, stored_record)
    except Damaged:
        # A later release may keep no such record; its snapshot must not pass for damage.
        if stored_snapshot is not None:
            unseal(key, stored_snapshot)
        raise
    try:
        name = key.decode()
    except UnicodeDecodeError:
        raise Damaged("its name is not UTF-8") from None
    if record.snapshot is None:
        return StoredAsset(
            name=name, recent=record, rows=journal.decode(record.journal, record.count)
        )
    if stored_snapshot is None:
        raise Damaged("its snapshot is missing")
    arrays = snapshot.decode(key, stored_snapshot)
    if checksum(stored_snapshot) != record.snapshot:
        raise Damaged("its snapshot is not the one that its recent record follows")
    filed, event = (arrays.pop(part, np.empty(0)).tobytes() for part in (FILED, EARLIER_EVENT))
    rows = journal.decode(filed + record.journal, record.count)
    return StoredAsset(
        name=name, recent=record, rows=rows, arrays=arrays, filed=filed, earlier_event=event
    )
