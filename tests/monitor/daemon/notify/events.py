"""Events, written straight into a server."""

import msgspec

from volwatch.records.keys import Keys
from volwatch.records.messages import Break

DAY = "2026-03-02T00:00:00Z"


def event(asset, historical=False, kind="break", direction="up"):
    facts = (kind, asset, 9, DAY, 5, DAY, direction, 0.0075, 0.0194, 9.0, 8.0, historical)
    return Break(1, f"{asset}:{kind}:9", *facts)


def publish(redis, *events, stream="returns", queue="breaks"):
    """Add them all at once, and give their entries' ids."""
    redis.sadd("volwatch:streams", stream)
    pipeline = redis.pipeline()
    for each in events:
        pipeline.xadd(Keys("volwatch", stream)(queue), {"data": msgspec.json.encode(each)})
    return pipeline.execute()
