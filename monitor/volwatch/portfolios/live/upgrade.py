"""Carry a portfolio on from its last published forecast, when its account cannot be used.

That is after an upgrade from 0.1.0, whose engine was stored as an asset's, or after damage.
"""

from math import isclose
from typing import Any, NamedTuple

import msgspec
from msgspec.structs import replace

from volwatch.portfolios import record
from volwatch.portfolios.account import Account, Lesson, Period
from volwatch.portfolios.portfolio import Portfolio
from volwatch.portfolios.timelines import numbered
from volwatch.records.holdings import Holding, Positions
from volwatch.records.messages import Forecast, decode_break, decode_forecast
from volwatch.records.times import DAY, parse_time
from volwatch.returns.past import CORRECTION_WINDOW
from volwatch.state import snapshot
from volwatch.state.envelope import Damaged, unseal
from volwatch.state.recent import Published
from volwatch.state.stored import StoredAsset
from volwatch.tracking.encoding import encode


class _OldBook(msgspec.Struct):
    positions: Positions


class _OldAccount(msgspec.Struct):
    book: _OldBook


class Remains(NamedTuple):
    """A portfolio's newest forecast, and its engine's state if that was stored as an asset's."""

    latest: Forecast
    state: StoredAsset | None


def old_account(asset: str, value: bytes) -> Account:
    """An account with the positions of one in format 2; raises `Damaged`."""
    try:
        old = msgspec.msgpack.decode(unseal(asset.encode(), value), type=_OldAccount)
    except msgspec.DecodeError as error:
        raise Damaged(f"it is malformed: {error}") from None
    return Account(asset, [Holding(old.book.positions)], is_configured=True)


def remains_of(latest: bytes | None, state: StoredAsset | None) -> Remains | None:
    """None if nothing was published."""
    return Remains(decode_forecast(latest), state) if latest else None


def carry_on(portfolio: Portfolio, remains: Remains) -> None:
    """Give a portfolio the record that its members bear out, and what its engine had learned."""
    account, (latest, state), book = portfolio.account, remains, portfolio.book()
    time = parse_time(latest.time or "1970-01-01") if book.timed else numbered(latest.seq)
    is_daily = (latest.step_seconds or 0) * 2e9 > DAY
    past = book.up_to(time + DAY * is_daily) if book.members else None
    past = past and past.first(int(past.periods.times.searchsorted(time, "right")))
    account.revisions = latest.revision or 0
    if not past:
        account.record = [Period(seq=latest.seq, time=time, cut=time, end=time + 1, step=DAY)]
        return
    rows = state.rows if state else []
    count = min(len(past), len(rows) or 1, CORRECTION_WINDOW + 1)
    profits = past.money.tolist()
    for place in range(-count, 0) if rows else ():
        # 0.1.0 took log returns for money. Any other difference is a correction to follow.
        if not isclose(rows[place].value, past.returns[place] @ book.amounts, rel_tol=1e-6):
            profits[place] = rows[place].value
    account.record = [
        Period(
            seq=latest.seq + 1 + place,
            held=account.held,
            profit=profits[place],
            members=int((past.counts[place] > 0).sum()),
            **record.facts_of(past.periods, place),
        )
        for place in range(-count, 0)
    ]
    if not (state and rows):
        portfolio.tell_again()
        return
    newest, learned = portfolio.newest, account.learned
    sides: list[Any] = [
        [getattr(each, side) for each in latest.risk.values()] for side in ("var", "short_var")
    ]
    if list(map(float, latest.risk)) == list(account.levels) and all(sides[0]):
        newest.var = (*sides[0], *sides[1])
    cuts = [*(row.time for row in rows), *past.periods.cuts[-count:].tolist()]
    del cuts[len(rows) - count : len(rows)]
    learned.base = snapshot.encode(b"", state.arrays) if state.arrays else b""
    learned.lessons = [
        Lesson(row.value, row.time, row.time, cut) for row, cut in zip(rows, cuts, strict=True)
    ]
    learned.timed = book.timed
    learned.shift = rows[-1].time - int(past.periods.starts[-1]) if newest.step >= DAY else 0
    known = len(rows) + (int(state.arrays["fields"]["head.seq"][0]) if state.arrays else 0)
    account.events = tuple(_renumbered(each, latest.seq - known) for each in state.recent.events)
    if state.earlier_event:
        account.last_event = _renumbered(Published(0, state.earlier_event), latest.seq - known).data


def _renumbered(published: Published, skipped: int) -> Published:
    """Its engine did not count the periods from before its past was last restated."""
    event = decode_break(published.data)
    seq, name = event.seq + skipped, event.id.rpartition(":")[0]
    moved = replace(event, id=f"{name}:{seq}", seq=seq, change_seq=event.change_seq + skipped)
    return Published(seq, encode(moved))
