"""Who owns each stream and how far behind it is, as anyone can read it from Redis."""

from dataclasses import dataclass
from typing import Any

from volwatch.records.keys import Keys, streams_key
from volwatch.store import scripts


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
        The age of the oldest of them, by its id; 0 if that is not a time.
    lost
        Entries that were trimmed or deleted before they were read.
    damaged
        Assets whose stored state was set aside.
    untrimmed
        Entries that are processed, and still in the stream.
    """

    stream: str
    owner: str | None
    offset: str
    lag: int
    lag_seconds: float
    assets: int
    lost: int
    damaged: int
    untrimmed: int = 0


def known_streams(client: Any, prefix: str) -> list[str]:
    """Every input stream that a daemon has taken under `prefix`, sorted."""
    return sorted(name.decode(errors="replace") for name in client.smembers(streams_key(prefix)))


def stream_status(client: Any, prefix: str) -> list[StreamStatus]:
    """The status of each known stream. It only reads."""
    streams = known_streams(client, prefix)
    pipeline = client.pipeline(transaction=False)
    for stream in streams:
        pipeline.execute_command("EVAL", scripts.STATUS.source, *status_arguments(prefix, stream))
    return list(map(parse_status, streams, pipeline.execute()))


def status_arguments(prefix: str, stream: str) -> tuple[Any, ...]:
    """What follows the status script in a command."""
    return (4, stream, *map(Keys(prefix, stream), ("control", "latest", "damaged")))


def parse_status(stream: str, reply: list[Any]) -> StreamStatus:
    """The status script's reply, with names."""
    owner, offset, lag, age, assets, lost, damaged, untrimmed = reply
    return StreamStatus(
        stream=stream,
        owner=owner.decode() or None,
        offset=offset.decode(),
        lag=lag,
        lag_seconds=age / 1000,
        assets=assets,
        lost=lost,
        damaged=damaged,
        untrimmed=untrimmed,
    )
