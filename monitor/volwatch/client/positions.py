"""Send a portfolio its positions, and read what it holds: see `records/holdings.py`."""

import time
from collections.abc import Collection
from difflib import get_close_matches
from typing import Any, NamedTuple

from volwatch.client import answers
from volwatch.client.cursor import known_streams
from volwatch.client.position import order
from volwatch.client.steps import Steps, ask, run
from volwatch.records.errors import InputError
from volwatch.records.holdings import (
    CHANGE,
    CHANGES,
    HELD,
    Holding,
    PositionsChange,
    decode_change,
    decode_held,
    encode,
)
from volwatch.records.keys import Keys, portfolios_stream
from volwatch.records.rejects import quoted
from volwatch.records.text import printable
from volwatch.settings.portfolios import PORTFOLIO, amounts_of, check_name, is_pattern
from volwatch.settings.server import Server
from volwatch.state import RECENT
from volwatch.store.roster import has_worker

_MOST_HINTS = 20  # Each takes a search of all the assets.
_POLL_EVERY = 0.02


class Sent(NamedTuple):
    """A change's id in the queue, and a warning if some of its assets are unknown."""

    entry: str
    warning: str | None


class PortfolioPositions(NamedTuple):
    """What a portfolio holds and is to hold, and the holdings of each change not yet taken."""

    held: list[Holding]
    waiting: list[list[Holding]]

    @property
    def exists(self) -> bool:
        """Whether there is such a portfolio once a daemon has taken all that waits."""
        return bool(self.waiting[-1] if self.waiting else self.held)


def bare_name(name: Any) -> str:
    """A portfolio's name without its prefix, whether or not it was given with one."""
    if not isinstance(name, str):
        raise InputError(f"{name!r} is not the name of a portfolio")
    name = name.removeprefix(PORTFOLIO)
    try:
        check_name(name)
    except InputError as error:
        raise InputError(f"the portfolio {quoted(name)}: {error}") from None
    return name


def send(server: Server, name: str, holdings: list[Holding]) -> Steps[Sent]:
    """Queue a change, once. With no holdings, it ends the portfolio."""
    known = yield from known_streams(server.prefix)
    # No daemon may have taken a stream yet, though it has entries.
    named = [stream for stream in server.streams if not is_pattern(stream)]
    streams = sorted({*known, *named} - {portfolios_stream(server.prefix)})
    names = yield from ask([("HKEYS", Keys(server.prefix, each)(RECENT)) for each in streams])
    assets = {asset.decode(errors="replace") for found in names for asset in found}
    after = yield from _newest_entries(server.prefix, streams)
    change = encode(PositionsChange(name=name, holdings=holdings, after=after))
    (entry,) = yield from ask([("XADD", _keys(server.prefix)(CHANGES), "*", CHANGE, change)])
    return Sent(entry.decode(), _warning(holdings, assets))


def read(redis: Any, prefix: str) -> dict[str, PortfolioPositions]:
    """Every portfolio that is held or has a change waiting, in order of name."""
    keys = _keys(prefix)
    # The queue first, so that a change that is taken meanwhile is not missed.
    queued = redis.xrange(keys(CHANGES))
    found = {
        name.decode(): PortfolioPositions(decode_held(data), [])
        for name, data in redis.hgetall(keys(HELD)).items()
    }
    for _, fields in queued:
        try:
            change = decode_change(fields.get(CHANGE, b""))
        except ValueError:
            continue  # Another program wrote it.
        found.setdefault(change.name, PortfolioPositions([], [])).waiting.append(change.holdings)
    return dict(sorted(found.items()))


def wait(redis: Any, prefix: str, entry: str, seconds: float) -> bool:
    """Whether a daemon takes the change and commits its update. It waits only while one lives."""
    keys, deadline = _keys(prefix), time.monotonic() + seconds
    update = None
    while True:
        # Asked first, so that the last commit of a daemon that then stops is still seen.
        is_alive = has_worker(redis, prefix)
        if update is None and not redis.xrange(keys(CHANGES), entry, entry):
            newest = redis.xrevrange(keys.stream, count=1)
            update = order(newest[0][0] if newest else "0-0")
        if update is not None and order(run(answers.offset(keys), redis)) >= update:
            return True
        if not is_alive or time.monotonic() > deadline:
            return False
        time.sleep(_POLL_EVERY)


def _keys(prefix: str) -> Keys:
    return Keys(prefix, portfolios_stream(prefix))


def _newest_entries(prefix: str, streams: list[str]) -> Steps[dict[str, str]]:
    """For a stream that is trimmed empty, or that this user may not read, the last processed."""
    if not streams:
        return {}
    newest = yield [("XREVRANGE", stream, "+", "-", "COUNT", 1) for stream in streams]
    offsets = yield from ask([("HGET", Keys(prefix, s)("control"), "offset") for s in streams])
    after = {}
    for stream, entries, offset in zip(streams, newest, offsets, strict=True):
        is_read = entries and not isinstance(entries, Exception)
        if entry := entries[0][0] if is_read else offset:
            after[stream] = entry.decode()
    return after


def _warning(holdings: list[Holding], assets: Collection[str]) -> str | None:
    held = {name: None for each in holdings for name, amount in each.positions.items() if amount}
    unknown = [name for name in held if not _is_known(name, assets)]
    if not unknown:
        return None
    by_folded = {asset.casefold(): asset for asset in sorted(assets)}
    names = list(map(repr, unknown))
    for place, name in enumerate(unknown[:_MOST_HINTS]):
        if near := get_close_matches(name.casefold(), by_folded, 1):
            names[place] += f" (did you mean {by_folded[near[0]]!r}?)"
    return printable(
        f"the server has no asset {', '.join(names)}; a position counts once its prices come"
    )


def _is_known(name: str, assets: Collection[str]) -> bool:
    return name in assets or (is_pattern(name) and bool(amounts_of({name: 1.0}, assets)))
