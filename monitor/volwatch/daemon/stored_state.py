"""A stream's stored state: loading it, and forgetting one asset."""

import time
from collections.abc import Generator
from typing import TYPE_CHECKING, Any

from redis import ResponseError

from volwatch.daemon.leasing.leases import FORMAT
from volwatch.daemon.limits import LimitWatch
from volwatch.records.announcements import SCHEDULE
from volwatch.records.crossings import OVER_LIMIT
from volwatch.records.errors import InputError
from volwatch.records.keys import Keys, reset_mark
from volwatch.state import HASHES
from volwatch.store import scripts

if TYPE_CHECKING:
    from volwatch.tracking.pipeline import Pipeline

_CHUNK = 256

Restoration = Generator[list[tuple[Any, ...]], list[Any], dict[bytes, str]]


def restore(pipeline: "Pipeline", keys: Keys, limits: LimitWatch) -> Restoration:
    """Yield commands and take their replies; return the damaged assets with their causes.

    It writes nothing, so `NewerFormat` leaves the state as it was. If the state changes
    meanwhile, so has the epoch, and the next commit is refused.
    """
    *names, over, announced = yield [
        *(("HKEYS", keys(name)) for name in HASHES),
        ("HGETALL", keys(OVER_LIMIT)),
        ("HGETALL", keys(SCHEDULE)),
    ]
    pipeline.restore(
        keys.stream, {SCHEDULE: dict(zip(announced[::2], announced[1::2], strict=True))}
    )
    limits.restore(dict(zip(over[::2], over[1::2], strict=True)))
    assets = sorted(set().union(*names))
    damaged: dict[bytes, str] = {}
    for start in range(0, len(assets), _CHUNK):
        chunk = assets[start : start + _CHUNK]
        replies = yield [("HMGET", keys(name), *chunk) for name in HASHES]
        values = [dict(zip(chunk, reply, strict=True)) for reply in replies]
        damaged |= pipeline.restore(keys.stream, dict(zip(HASHES, values, strict=True)))
        if limited := [
            asset for asset in chunk if limits.limits_of(asset) and asset not in damaged
        ]:
            [latest] = yield [("HMGET", keys("latest"), *limited)]
            found = {asset: data for asset, data in zip(limited, latest, strict=True) if data}
            limits.recall(found, time.monotonic())
    return damaged


def reset(client: Any, keys: Keys, asset: bytes) -> bool:
    """Delete what one stream stores of `asset`, and say whether there was anything.

    Its past messages stay in the output streams, but its events no longer stand. Entries that
    are still unread start it afresh.
    """
    hashes = (*HASHES, "latest", "last_break", "damaged", OVER_LIMIT)
    names = [keys(name) for name in ("control", "breaks", "withdrawn", *hashes)]
    mark = reset_mark(asset.decode(errors="surrogateescape"))
    try:
        return bool(client.eval(scripts.RESET.source, len(names), *names, asset, FORMAT, mark))
    except ResponseError as error:
        if str(error).startswith("REFUSED "):
            cause = str(error).removeprefix("REFUSED ")
            raise InputError(f"cannot reset in stream {keys.stream}: {cause}") from None
        raise
