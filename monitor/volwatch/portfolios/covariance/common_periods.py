"""The periods that assets have in common. An asset's returns in between are added up."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from volwatch.portfolios.members import HeldAsset, as_returns
from volwatch.portfolios.periods import NEVER
from volwatch.portfolios.profits import Book
from volwatch.portfolios.timelines import Stamps, numbered
from volwatch.portfolios.warnings import SILENT_AFTER
from volwatch.records.observations import NO_TIME
from volwatch.records.times import DAY
from volwatch.settings import Settings

MOST_ROWS = 20_000  # The engine has all but forgotten older ones.
# With this many returns in a period, an asset trades on another calendar: a coin has 1.4.
_OTHER_CALENDAR = 1.2
_LONGEST_CLOSURE = 5 * DAY  # Easter.
# One in this many assets may be absent. Among hundreds, some always are.
_NOT_AWAITED = 20


class ReturnTable(NamedTuple):
    """A row for each time, oldest first, and a column for each asset, with NaN for no return."""

    times: NDArray[np.int64]  # All `NO_TIME` in a plain sequence.
    returns: NDArray[np.float64]


def members_in(table: ReturnTable, settings: Settings) -> list[HeldAsset]:
    """A table's columns as a portfolio's members."""
    times, stamps = table.times, Stamps.GIVEN
    if times[0] == NO_TIME:
        times, stamps = numbered(np.arange(len(times))), Stamps.NUMBERS
    columns = ((own, ~np.isnan(own)) for own in table.returns.T)
    return [
        HeldAsset(as_returns(times[at], own[at]), stamps, False, settings) for own, at in columns
    ]


def in_periods(members: Sequence[HeldAsset]) -> tuple[ReturnTable, NDArray[np.bool_]]:
    """A row for each of the portfolios' periods, and the members that often have several in one."""
    named = {f"{column:09}": member for column, member in enumerate(members)}
    past = Book(dict.fromkeys(named, 1.0), named).up_to(NEVER - 1, MOST_ROWS)
    columns, is_given = list(map(int, past.book.names)), past.counts > 0
    returns, is_summed = np.full((len(past), len(named)), np.nan), np.zeros(len(named), bool)
    returns[:, columns] = np.where(is_given, past.returns, np.nan)
    is_summed[columns] = past.counts.sum(axis=0) > _OTHER_CALENDAR * is_given.sum(axis=0)
    periods = past.periods
    times = np.where(periods.steps >= DAY, periods.starts, periods.times)
    return ReturnTable(
        times if past.book.timed else np.full(len(past), NO_TIME), returns
    ), is_summed


def without_holidays(table: ReturnTable) -> ReturnTable:
    """With one market's holiday joined to the next period: alone, it shows no correlation."""
    closes, ends = _closes(table).tolist(), [-1]
    while ends[-1] + 1 < len(closes):
        ends.append(closes[ends[-1] + 1])
    return _added_up(table, np.array(ends[:-1]) + 1)


def _added_up(table: ReturnTable, starts: NDArray[np.int64]) -> ReturnTable:
    """One row for those from each of the rows `starts` up to the next, with the last one's time."""
    sums = np.add.reduceat(np.nan_to_num(table.returns), starts)
    given = np.logical_or.reduceat(~np.isnan(table.returns), starts)
    return ReturnTable(np.maximum.reduceat(table.times, starts), np.where(given, sums, np.nan))


def _closes(table: ReturnTable) -> NDArray[np.int64]:
    """For a period that starts at each row, the row at which it ends."""
    count, assets = table.returns.shape
    rows, given = np.arange(count)[:, None], ~np.isnan(table.returns)
    before = np.maximum.accumulate(np.where(given, rows, -1))
    after = np.minimum.accumulate(np.where(given, rows, count)[::-1])[::-1]
    # Nothing waits for an asset that has not begun, has ended, or is suspended.
    is_awaited = (before >= 0) & (after < count)
    is_short = after - before <= SILENT_AFTER + 1
    if table.times[0] != NO_TIME:
        away = table.times[after.clip(max=count - 1)] - table.times[before]
        is_short |= away <= _LONGEST_CLOSURE
    due = np.where(is_awaited & is_short, after, rows)
    last = assets - 1 - assets // _NOT_AWAITED
    return np.partition(due, last, axis=1)[:, last]
