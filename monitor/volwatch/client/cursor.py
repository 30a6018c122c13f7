"""Read one kind of output from every stream, in order within each, through disconnects."""

import logging
import math
import time
from collections import deque
from collections.abc import Callable
from typing import Any, Generic

from volwatch.client import position
from volwatch.client.position import BEGINNING, LAST_SEQUENCE, Entry, MissedMessages, Offset
from volwatch.client.steps import Steps, T, ask
from volwatch.records.errors import InputError
from volwatch.records.keys import Keys, streams_key
from volwatch.settings.server import Server
from volwatch.store.connection import FAILURES, Backoff, explain, is_mistake

log = logging.getLogger(__name__)

_DISCOVER_EVERY = 0.25
_POLL_EVERY = 0.02
_BATCH = 2000


def known_streams(prefix: str) -> Steps[list[str]]:
    """Every input stream that a daemon has taken, sorted."""
    (names,) = yield from ask([("SMEMBERS", streams_key(prefix))])
    return sorted(name.decode(errors="replace") for name in names)


class Cursor(Generic[T]):
    """What the blocking and the asyncio followers share.

    `decode` turns an input stream's name and an entry's fields into a message, or None to skip it.
    """

    def __init__(
        self,
        settings: Server,
        output: str,
        decode: Callable[[str, dict[bytes, bytes]], T | None],
        start: str,
        timeout: float | None,
    ) -> None:
        if timeout is not None and not timeout >= 0:
            raise InputError("the timeout must be 0 or more seconds")
        self._settings = settings
        self._output = output
        self._decode = decode
        self._start = start
        self._timeout = math.inf if timeout is None else timeout
        self._made = time.monotonic()
        self._pinned = start not in ("now", "beginning")
        self._offsets = position.load(output, start) if self._pinned else {}
        self._waiting: deque[tuple[str, Offset, dict[bytes, bytes] | MissedMessages]] = deque()
        self._discovered = -math.inf
        self._busy_streams = len(self._offsets)

    @property
    def position(self) -> str:
        """Just after the last message handed out."""
        if not self._pinned:
            raise InputError("await the follower, or iterate it, before asking for its position")
        return position.save(self._output, self._offsets)

    def pin(self, backdated: bool = False) -> Steps[None]:
        """Fix where reading starts. With `backdated`, "now" is when this reader was made."""
        if self._pinned:
            return
        streams = yield from known_streams(self._settings.prefix)
        infos = yield from ask([("XINFO STREAM", self._key(stream)) for stream in streams])
        made_ms = math.inf
        if backdated and self._start == "now":
            ((seconds, micros),) = yield from ask([("TIME",)])
            made_ms = int(1000 * (seconds + micros / 1e6 - (time.monotonic() - self._made)))
        for stream, info in zip(streams, infos, strict=True):
            if info is None:
                self._offsets[stream] = BEGINNING
            elif self._start == "beginning":
                self._offsets[stream] = Offset("0-0", position.trimmed(info))
            elif position.order(info["last-generated-id"])[0] >= made_ms:
                self._offsets[stream] = Offset(f"{made_ms - 1}-{LAST_SEQUENCE}", None)
            else:
                last = info["last-generated-id"].decode()
                self._offsets[stream] = Offset(last, info["entries-added"])
        self._busy_streams = len(streams)
        self._pinned = True

    def take(self) -> T | None:
        """The next message that has been fetched already, if there is one."""
        while self._waiting:
            stream, self._offsets[stream], found = self._waiting.popleft()
            if isinstance(found, MissedMessages):
                raise found
            if (message := self._decode(stream, found)) is not None:
                return message
        return None

    def wait(self) -> Steps[T | None]:
        """The next message, once `take` has none; or None after the timeout.

        Failures of Redis are retried until the timeout, unless the login or address is at fault.
        """
        deadline = time.monotonic() + self._timeout
        backoff = Backoff()
        failing = False
        while True:
            left = max(0.0, deadline - time.monotonic())
            try:
                behind = yield from self._fetch(min(left, _DISCOVER_EVERY))
            except FAILURES as error:
                if is_mistake(error) or not left:
                    raise
                if not failing:
                    log.warning("reconnecting: %s", explain(error, self._settings))
                failing = True
                yield min(left, backoff.next())
                continue
            failing = False
            backoff.reset()
            if (message := self.take()) is not None or not (left or behind):
                return message

    def _key(self, stream: str) -> str:
        return Keys(self._settings.prefix, stream)(self._output)

    def _fetch(self, patience: float) -> Steps[bool]:
        """Queue what follows the offsets, which `take` moves, and say whether more is waiting."""
        yield from self.pin(backdated=True)
        if not patience or time.monotonic() - self._discovered >= _DISCOVER_EVERY:
            for stream in (yield from known_streams(self._settings.prefix)):
                self._offsets.setdefault(stream, BEGINNING)
            self._discovered = time.monotonic()
        count = max(20, _BATCH // max(1, self._busy_streams))
        # One XREAD cannot span the slots of a cluster, and needs at least one stream.
        can_block = len(self._offsets) == 1 or (self._offsets and not self._settings.cluster)
        found = yield from (self._block if can_block else self._poll)(count, patience)
        infos = yield from ask([("XINFO STREAM", self._key(stream)) for stream in found])
        for (stream, entries), info in zip(found.items(), infos, strict=True):
            advanced = position.advance(stream, self._offsets[stream], entries, info)
            self._waiting.extend((stream, offset, item) for offset, item in advanced)
        self._busy_streams = len(found)
        return any(len(entries) == count for entries in found.values())

    def _block(self, count: int, patience: float) -> Steps[dict[str, list[Entry]]]:
        streams = {self._key(stream).encode(): stream for stream in self._offsets}
        block: tuple[Any, ...] = ("BLOCK", math.ceil(1000 * patience)) if patience else ()
        after = [offset.entry for offset in self._offsets.values()]
        (reply,) = yield from ask([("XREAD", "COUNT", count, *block, "STREAMS", *streams, *after)])
        return {streams[key]: entries for key, entries in reply}

    def _poll(self, count: int, patience: float) -> Steps[dict[str, list[Entry]]]:
        began = time.monotonic()
        replies = yield from ask(
            [
                ("XRANGE", self._key(stream), f"({offset.entry}", "+", "COUNT", count)
                for stream, offset in self._offsets.items()
            ]
        )
        found = {s: entries for s, entries in zip(self._offsets, replies, strict=True) if entries}
        if not found:
            # The more streams, the dearer a poll, and the longer the pause.
            yield min(patience, _POLL_EVERY + 4 * (time.monotonic() - began))
        return found
