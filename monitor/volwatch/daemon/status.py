"""Who owns each stream and how far behind it is, as anyone can read it from Redis."""

from dataclasses import dataclass
from typing import Any

from volwatch.keys import Keys, streams_key


@dataclass(frozen=True, slots=True)
class StreamStatus:
    """One input stream.

    Attributes
    ----------
    owner
        The worker that holds its lease, as `host:pid:tag`, or None.
    offset
        The id of the last entry processed.
    lag
        Entries that are waiting.
    lag_seconds
        The age of the oldest of them, by its id.
    lost
        Entries that were trimmed or deleted before they were read.
    damaged
        Assets whose stored state was set aside.
    """

    stream: str
    owner: str | None
    offset: str
    lag: int
    lag_seconds: float
    assets: int
    lost: int
    damaged: int


_STATUS = """#!lua flags=no-writes
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local owner, expires, offset, position, lost =
  unpack(redis.call('HMGET', KEYS[2], 'owner', 'expires', 'offset', 'position', 'lost'))
offset = offset or '0-0'
local lag, age = 0, 0
if redis.call('TYPE', KEYS[1]).ok == 'stream' then
  local waiting = redis.call('XREAD', 'COUNT', 1, 'STREAMS', KEYS[1], offset)
  if waiting then
    local reply, info = redis.call('XINFO', 'STREAM', KEYS[1]), {}
    for i = 1, #reply, 2 do info[reply[i]] = reply[i + 1] end
    lag = math.max(1, math.min(info.length, info['entries-added'] - (position or 0)))
    age = math.max(0, now - string.match(waiting[1][2][1][1], '%d+'))
  end
end
local function size(key) return tonumber(redis.pcall('HLEN', key)) or 0 end
return {tonumber(expires or 0) > now and owner or '', offset, lag, age,
        size(KEYS[3]), tonumber(lost or 0), size(KEYS[4])}
"""


def known_streams(client: Any, prefix: str) -> list[str]:
    """Every input stream that a daemon has taken under `prefix`, sorted."""
    return sorted(name.decode(errors="replace") for name in client.smembers(streams_key(prefix)))


def stream_status(client: Any, prefix: str) -> list[StreamStatus]:
    """The status of each known stream. It only reads."""
    streams = known_streams(client, prefix)
    pipeline = client.pipeline(transaction=False)
    for stream in streams:
        keys = map(Keys(prefix, stream), ("control", "latest", "damaged"))
        pipeline.execute_command("EVAL", _STATUS, 4, stream, *keys)
    return [
        StreamStatus(stream, owner.decode() or None, offset.decode(), lag, age / 1000, *counts)
        for stream, (owner, offset, lag, age, *counts) in zip(
            streams, pipeline.execute(), strict=True
        )
    ]
