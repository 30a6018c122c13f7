"""One asset's past, picked out of the streams that it shares with others, a piece at a time.

The server does the picking, so the other assets' messages cost the daemon nothing.
"""

import re
import time
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import msgspec

from volwatch.client.overview import BREAK, decoded
from volwatch.client.standing import PublishedEvent, standing
from volwatch.records.errors import InputError
from volwatch.records.keys import Keys
from volwatch.records.messages import Break, Forecast

_SEARCH = Path(__file__).with_name("search.lua").read_text(encoding="utf-8")
_PIECE = 250  # Entries in one script, for which a commit may have to wait.
_LONGEST_REST = 0.005  # Seconds. The server is left free for as long as each piece took.
_FORECAST = msgspec.json.Decoder(Forecast)
_GIVEN = msgspec.json.Decoder(dict[str, float])


def checked_id(entry: str) -> str:
    """An entry id that a request gave."""
    if not re.fullmatch(r"[1-9][0-9]{0,17}-[0-9]{1,18}", entry):
        raise InputError("go on from what the last answer gave as `older`, unchanged")
    return entry


class HistorySearch:
    """One request's search, through at most `reach` entries of each output.

    Attributes
    ----------
    reached
        The id of the entry at which the last search stopped; None if it came to the end.
    corrected
        The returns that the revisions which it met have set, by their times.
    """

    def __init__(self, redis: Any, keys: Keys, asset: str | None, reach: int) -> None:
        self.reached: str | None = None
        self.corrected: dict[str, float] = {}
        self._redis = redis
        self._keys = keys
        self._asset = asset
        self._reach = reach

    def latest(self) -> Forecast | None:
        """The asset's newest forecast."""
        found: Forecast | None = decoded(_FORECAST, self._newest("latest"))
        return found

    def last_break(self) -> Break | None:
        """Its newest break or shock that stands."""
        found: Break | None = decoded(BREAK, self._newest("last_break"))
        return found

    def forecasts(self, seq: int, count: int, before: str | None = None) -> list[Forecast]:
        """Up to `count` successive forecasts that end at `seq`, from entries `before` an id.

        The search goes backwards, so of each `seq` it takes the newest revision. One that added
        several returns has skipped some numbers.
        """
        points: list[Forecast] = []
        for _, point, given in self._search("forecasts", _FORECAST, before) if seq else ():
            if point.seq > seq:
                continue
            if point.revision:
                self.corrected = (decoded(_GIVEN, given) or {}) | self.corrected
            if not points or point.seq < points[-1].seq:
                points.append(point)
                if point.seq == 1:
                    self.reached = None
                if point.seq == 1 or len(points) == count:
                    break
        return points[::-1]

    def breaks(self, count: int) -> list[PublishedEvent]:
        """Its newest events that stand, or every asset's, newest first."""
        events = ((entry, event) for entry, event, _ in self._search("breaks", BREAK, None))
        found: dict[str, PublishedEvent] = {}
        while len(found) < count and (some := list(islice(events, count))):
            for each in standing(self._redis, self._keys, some):
                found.setdefault(each.event.id, each)
        return list(found.values())[:count]

    def _newest(self, name: str) -> Any:
        return self._redis.hget(self._keys(name), self._asset)

    def _search(
        self, output: str, decoder: msgspec.json.Decoder, before: str | None
    ) -> Iterator[tuple[str, Any, bytes]]:
        """The id, message and `given` returns of the asset's entries, newest first."""
        name = msgspec.json.encode(self._asset) if self._asset else b""
        for _ in range(self._reach // _PIECE):
            began, start = time.monotonic(), f"({before}" if before else "+"
            last, *found = self._redis.eval(_SEARCH, 1, self._keys(output), start, _PIECE, name)
            taken = time.monotonic() - began
            for entry, data, given in found:
                message = decoded(decoder, data)
                if message and self._asset in (None, message.asset):
                    self.reached = entry.decode()
                    yield entry.decode(), message, given
            before = self.reached = last.decode() or None
            if not before:
                return
            time.sleep(min(taken, _LONGEST_REST))
