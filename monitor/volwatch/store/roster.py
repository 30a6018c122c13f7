"""The running workers, and the streams that each is willing to read."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import msgspec

from volwatch.records import text
from volwatch.records.keys import Keys, is_output, workers_key
from volwatch.store.scripts import TERM_MS


class Presence(msgspec.Struct):
    """What a worker tells the others: its `--streams`, and those of them that it cannot read.

    Until it has its engine, its `--streams` are in `starting`, so that no stream waits for it.
    """

    patterns: tuple[str, ...]
    refused: frozenset[str]
    starting: tuple[str, ...] = ()

    def wants(self, stream: str) -> bool:
        """Whether the worker would take the stream."""
        return stream not in self.refused and matches(stream, self.patterns)


decode_presence = msgspec.json.Decoder(Presence).decode


@lru_cache(maxsize=1 << 16)
def matches(stream: str, patterns: tuple[str, ...]) -> bool:
    """Whether a daemon with these patterns reads `stream`. No glob matches an output."""
    return stream in patterns or (not is_output(stream) and text.matches(stream, patterns))


def has_reader(client: Any, keys: Keys) -> bool:
    """Whether a live worker reads the stream, or will as soon as it finds it."""
    return any(each.wants(keys.stream) for each in _presences(client, keys.prefix))


def has_starter(client: Any, keys: Keys) -> bool:
    """Whether a live worker will read the stream once it has compiled or loaded its engine."""
    return any(matches(keys.stream, each.starting) for each in _presences(client, keys.prefix))


def has_worker(client: Any, prefix: str) -> bool:
    """Whether any worker is alive, even if it is only starting."""
    return any(True for _ in _presences(client, prefix))


def _presences(client: Any, prefix: str) -> Iterator[Presence]:
    workers = client.hgetall(workers_key(prefix))
    seconds, microseconds = client.time()
    now = 1000 * seconds + microseconds // 1000
    for value in workers.values():
        expires, presence = value.split(b" ", 1)
        # The rule of `holds` in scripts/clock.lua.
        if now < int(expires) <= now + 2 * TERM_MS:
            yield decode_presence(presence)
