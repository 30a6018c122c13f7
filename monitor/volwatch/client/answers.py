"""Find out what a daemon made of an entry.

A commit writes its outputs and the stream's offset together. So once the offset has reached an
entry, whatever the entry gave is in the outputs, and an entry that is not there gave nothing.
"""

import re
import time
from collections.abc import Callable

from volwatch.client.position import MissedMessages, order, trimmed
from volwatch.client.steps import Steps, T, ask
from volwatch.records.errors import InputError
from volwatch.records.keys import Keys
from volwatch.records.messages import Forecast, decode_forecast
from volwatch.records.rejects import Reject

Answer = Forecast | Reject | None
Fields = dict[bytes, bytes]

_OUTPUTS = ("rejects", "forecasts")
_FIRST_PAUSE, _LONGEST_PAUSE = 0.001, 0.05
_FIRST_PAGE, _LARGEST_PAGE = 16, 2000


def wait_for(keys: Keys, entry: str, timeout: float | None) -> Steps[Answer]:
    """The entry's reject, its forecast, or None, as soon as a daemon has processed it."""
    if not isinstance(entry, str) or not re.fullmatch(r"[0-9]+-[0-9]+", entry):
        raise InputError(f"entry must be an id that `send` gave, not {entry!r}")
    if timeout is not None and not timeout >= 0:
        raise InputError("the timeout must be 0 or more seconds")
    rejects_from, forecasts_from = yield from _await_offset(keys, entry, timeout)

    def its_reject(fields: Fields) -> Reject | None:
        return as_reject(fields) if fields.get(b"source_id") == entry.encode() else None

    def its_forecast(fields: Fields) -> Forecast | None:
        # Looking for the id as text spares decoding every other message.
        if f'"{entry}"'.encode() not in fields.get(b"data", b""):
            return None
        forecast = decode_forecast(fields[b"data"])
        # A portfolio that the entry moved is not the entry's own asset.
        own = forecast.source_id == entry and not forecast.asset.startswith("portfolio:")
        return forecast if own else None

    if reject := (yield from _search(keys("rejects"), rejects_from, its_reject)):
        return reject
    if forecast := (yield from _search(keys("forecasts"), forecasts_from, its_forecast)):
        return forecast
    for output, start in zip(_OUTPUTS, (rejects_from, forecasts_from), strict=True):
        if count := (yield from trimmed_after(keys(output), start)):
            raise MissedMessages(keys.stream, count)
    return None


def offset(keys: Keys) -> Steps[str]:
    """The id of the stream's last processed entry."""
    (found,) = yield from ask([("HGET", keys("control"), "offset")])
    return found.decode() if found else "0-0"


def earliest_output(entry: str) -> Steps[str]:
    """An id that no output of the entry precedes. An id ahead of the clock tells nothing."""
    ((seconds, _),) = yield from ask([("TIME",)])
    milliseconds = order(entry)[0]
    return f"{milliseconds}-0" if milliseconds // 1000 <= seconds else "0-0"


def trimmed_after(key: str, start: str) -> Steps[int]:
    """How many entries a stream has lost in all, or 0 if none of them can have followed `start`."""
    (info,) = yield from ask([("XINFO STREAM", key)])
    intact = not info or (info["length"] and order(info["first-entry"][0]) <= order(start))
    return 0 if intact else trimmed(info)


def as_reject(fields: Fields) -> Reject:
    """An entry of the rejects stream."""
    texts = {name: fields.get(name.encode(), b"") for name in Reject._fields}
    return Reject(**{name: text.decode(errors="replace") for name, text in texts.items()})


def _await_offset(keys: Keys, entry: str, timeout: float | None) -> Steps[list[str]]:
    """Wait until the entry is processed, and give the ids in `_OUTPUTS` to search from."""
    began, pause = time.monotonic(), _FIRST_PAUSE
    starts = None
    while True:
        # Read before the offset: while that is short of the entry, its answer comes after these.
        ends = []
        for output in _OUTPUTS:
            ends.append((yield from _newest(keys(output))))
        if order((yield from offset(keys))) >= order(entry):
            return starts or [(yield from earliest_output(entry))] * len(_OUTPUTS)
        if timeout is not None and time.monotonic() - began >= timeout:
            raise TimeoutError(
                f"no daemon has processed entry {entry} of stream {keys.stream!r} in {timeout:g} s."
                " It stays in the stream; `volwatch status` shows whether a daemon reads that"
            )
        yield pause
        starts, pause = ends, min(2 * pause, _LONGEST_PAUSE)


def _newest(key: str) -> Steps[str]:
    """The id of a stream's newest entry."""
    (found,) = yield from ask([("XREVRANGE", key, "+", "-", "COUNT", 1)])
    return found[0][0].decode() if found else "0-0"


def _search(key: str, start: str, pick: Callable[[Fields], T | None]) -> Steps[T | None]:
    """What `pick` makes of the newest entry, from `start` on, that it makes anything of."""
    end, count = b"+", _FIRST_PAGE
    while True:
        (entries,) = yield from ask([("XREVRANGE", key, end, start, "COUNT", count)])
        for _, fields in entries:
            if (found := pick(fields)) is not None:
                return found
        if len(entries) < count:
            return None
        end, count = b"(" + entries[-1][0], min(4 * count, _LARGEST_PAGE)
