"""Some assets' stored state, as anyone can read it from Redis."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from volwatch.records.keys import Keys
from volwatch.state import RECENT, SNAPSHOTS, recent, stored
from volwatch.state.envelope import Damaged, NewerFormat
from volwatch.state.recent import Recent

_AT_ONCE = 50  # Assets in one reply, so that the server is soon free for a commit.


def read_assets(client: Any, keys: Keys, assets: Sequence[str]) -> Iterator[stored.StoredAsset]:
    """Those that can be read. One cannot if it is damaged, or a commit came between two reads."""
    for at in range(0, len(assets), _AT_ONCE):
        some, pipeline = assets[at : at + _AT_ONCE], client.pipeline(transaction=False)
        for name in (RECENT, SNAPSHOTS):
            pipeline.hmget(keys(name), some)
        for asset, record, snapshot in zip(some, *pipeline.execute(), strict=True):
            with suppress(Damaged, NewerFormat):
                yield stored.read(asset.encode(), record, snapshot)


def read_recent(client: Any, keys: Keys, assets: Sequence[str]) -> Iterator[tuple[str, Recent]]:
    """Only their small records, which is far less to read."""
    for at in range(0, len(assets), _AT_ONCE):
        some = assets[at : at + _AT_ONCE]
        for asset, record in zip(some, client.hmget(keys(RECENT), some), strict=True):
            with suppress(Damaged, NewerFormat):
                yield asset, recent.decode(asset.encode(), record or b"")
