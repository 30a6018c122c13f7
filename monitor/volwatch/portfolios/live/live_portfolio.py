"""One portfolio in the daemon: when its periods close, and when a change of positions holds."""

import logging
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import inf

import numpy as np

from volwatch.portfolios.forecasts import ForecastRun
from volwatch.portfolios.live.changes import Change
from volwatch.portfolios.live.upgrade import Remains, carry_on
from volwatch.portfolios.periods import are_complete
from volwatch.portfolios.portfolio import Portfolio
from volwatch.portfolios.profits import Marks, Profits
from volwatch.returns.past import CORRECTION_WINDOW

log = logging.getLogger(__name__)

_WORK_FOR = 0.25  # Seconds, after which what is done is committed.
_RESTATE_EVERY = 30.0  # At least, for a member whose old returns keep coming.
_FIRST_PERIODS = 12  # Among these, later returns may still show what the members' stamps mean.


@dataclass(frozen=True, slots=True)
class Patience:
    """Seconds that a period waits for a missing member; and the newest, which may be half sent."""

    usual: float
    at_newest: float


class LivePortfolio:
    """`publish` gets each step's forecasts, with the `seq` of the newest before them."""

    def __init__(
        self,
        portfolio: Portfolio,
        patience: Patience,
        publish: Callable[[Portfolio, ForecastRun, int], None],
        remains: Remains | None = None,
    ) -> None:
        self.portfolio, self.account = portfolio, portfolio.account
        self.held: set[str] = set()
        self._patience, self._publish, self._remains = patience, publish, remains
        self._may_have_changed = True
        self._outdated: tuple[float, float] | None = None  # When old returns began, and last came.
        # Until then, nothing can close unless a member has news.
        self._due_at = 0.0
        self._warned: tuple[str, ...] = ()

    @property
    def needed_from(self) -> int:
        """The time after which it needs all its members' returns."""
        return self.portfolio.newest.time

    def notice(self, changed: Mapping[str, int], now: float, is_news: bool = True) -> None:
        """Take the earliest time that has changed for each of some assets.

        It is no news if they have only been read afresh.
        """
        times = [changed[asset] for asset in changed.keys() & self.held]
        if not times:
            return
        record, self._due_at = self.account.record, 0.0
        self._may_have_changed |= min(times) < record[-1].end or record[-1].seq < _FIRST_PERIODS
        if is_news and len(record) > CORRECTION_WINDOW and min(times) <= record[0].time:
            now_held = changed.keys() & set(self.portfolio.book().names)
            if any(changed[asset] <= record[0].time for asset in now_held):
                self._outdated = self._outdated[0] if self._outdated else now, now

    def work(
        self, settled: float, now: float, awaited: Change | None, homes: Mapping[str, str]
    ) -> bool:
        """Revise and close what is due, and say whether there is more to do at once.

        All input that had arrived by the time `settled` has been read. No period that came after
        an `awaited` change closes before that has been taken.
        """
        if self._remains:
            carry_on(self.portfolio, self._remains)
            self._remains = None
        if self._outdated:
            began, last = self._outdated
            if settled - last < self._patience.usual and now - began < _RESTATE_EVERY:
                return False
            log.info("%s is restated, since a member's returns came late", self.account.asset)
        if self._outdated or self._may_have_changed:
            is_outdated, self._outdated, self._may_have_changed = bool(self._outdated), None, False
            self._step(lambda: self.portfolio.revise(is_outdated))
        if settled < self._due_at:
            return False
        self._due_at, until = inf, time.monotonic() + _WORK_FOR
        last_seq, held = self.portfolio.newest.seq, self.account.held

        def is_due(profits: Profits) -> Marks:
            due_at = self._due_times(profits)
            waiting = due_at[due_at > settled]
            self._due_at = min(self._due_at, waiting[0] if len(waiting) else inf)
            return (due_at <= settled) & (_are_before(profits, awaited, homes) if awaited else True)

        self._step(lambda: self.portfolio.close(is_due, lambda: time.monotonic() > until))
        # For a large book, even finding that nothing is due takes that long.
        has_moved = (last_seq, held) != (self.portfolio.newest.seq, self.account.held)
        has_more = has_moved and time.monotonic() > until
        if has_more or awaited:
            self._due_at = 0.0
        return has_more

    def take(self, change: Change, homes: Mapping[str, str]) -> None:
        """Close the periods that came before a change, and hold its positions."""
        if self._remains:
            carry_on(self.portfolio, self._remains)
            self._remains = None
        if not change.is_dated and self.account.holdings:
            if self._may_have_changed:
                self._may_have_changed = False
                self._step(self.portfolio.revise)
            self._step(lambda: self.portfolio.close(lambda each: _are_before(each, change, homes)))
        self._step(lambda: self.portfolio.hold(change.holdings))
        self._due_at = 0.0

    def _step(self, make: Callable[[], ForecastRun]) -> None:
        last_seq = self.portfolio.newest.seq
        if made := make():
            self._publish(self.portfolio, made, last_seq)
            warnings = made.remarks[-1].warnings
            if new := [each for each in warnings if each not in self._warned]:
                log.warning("%s has the warning %s", self.account.asset, ", ".join(new))
            self._warned = warnings

    def _due_times(self, profits: Profits) -> np.ndarray:
        """For each period, the time up to which all input must have been read before it closes."""
        book, periods = profits.book, profits.periods
        seen = np.where(profits.counts > 0, profits.at_last("seen"), inf).min(axis=1)
        newest = max(member.timeline.moments[-1] for member in book.members)
        is_complete = are_complete(book.members, periods) & (not book.unknown)
        # A market that closes later in the day still has time.
        at_newest = np.maximum(seen + self._patience.at_newest, periods.ends / 1e9)
        due = np.where(
            is_complete | (periods.ends <= newest), seen + self._patience.usual, at_newest
        )
        return np.where(is_complete & (not book.may_grow), 0.0, due)


def _are_before(profits: Profits, change: Change, homes: Mapping[str, str]) -> Marks:
    """The periods up to the last in which a member's return came before a change."""
    sources, streams = profits.at_last("source"), [homes[name] for name in profits.book.names]
    count = len(profits)
    while count and not any(
        change.follows(streams[column], sources[count - 1, column])
        for column in np.flatnonzero(profits.counts[count - 1]).tolist()
    ):
        count -= 1
    return np.arange(len(profits)) < count
