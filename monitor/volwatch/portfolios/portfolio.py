"""One portfolio, from its members' returns to its forecasts. There is no Redis in it."""

from collections.abc import Callable, Mapping
from itertools import groupby

import numpy as np
from msgspec.structs import replace

from volwatch.portfolios import record
from volwatch.portfolios.account import Account, Lesson, Period, since
from volwatch.portfolios.forecasts import ForecastRun, Remarks
from volwatch.portfolios.learner import Learner, Rows
from volwatch.portfolios.members import HeldAsset
from volwatch.portfolios.outlook import Prospects
from volwatch.portfolios.periods import NEVER, Periods, taken_by
from volwatch.portfolios.profits import YOUNG, Book, Marks, Profits
from volwatch.portfolios.warnings import Warnings, hours_warning, member_warnings, naming
from volwatch.records.holdings import Holding
from volwatch.records.observations import NO_TIME
from volwatch.records.zones import local_time
from volwatch.returns.past import CORRECTION_WINDOW
from volwatch_engine.bank.bank import Bank
from volwatch_engine.clock.units import DAY

# Which of some periods may close. Those after the first that may not wait too.
IsDue = Callable[[Profits], Marks]

# At these counts of a late member's returns, the past is restated with what they have shown.
_AGES = YOUNG * 2 ** np.arange(5)
_AT_ONCE = 500  # Periods.


def at_once(profits: Profits) -> Marks:
    """No more returns will come."""
    return np.ones(len(profits), bool)


class Portfolio:
    """Keeps an account up to date with some members, which may be more than it holds."""

    def __init__(
        self, account: Account, members: Mapping[str, HeldAsset], bank: Bank, zone: str
    ) -> None:
        self.account, self.members = account, members
        self.learner = Learner(account.learned, bank, zone)
        self.layout, self._zone = bank.layout, zone
        if account.levels != (levels := tuple(bank.layout.levels)):
            account.levels = levels
            for period in account.record:
                period.var = ()

    @property
    def newest(self) -> Period:
        """The last period that has closed. Its `seq` is 0 if there is none."""
        return self.account.record[-1]

    def book(self, held: int | None = None) -> Book:
        """What it holds now, or holds from a time."""
        positions = self.account.positions if held is None else self.account.positions_from(held)
        return Book(positions, self.members)

    def past(self) -> Profits | None:
        """What the positions that it holds now would have made."""
        book, period = self.book(), self.newest
        past = book.past(period.cut, period.end, period.step) if book.members else None
        return past or None

    def close(self, is_due: IsDue = at_once, is_enough: Callable[[], bool] = bool) -> ForecastRun:
        """Close the periods that are due, and take up the holdings that they reach."""
        made = ForecastRun()
        while self._close_some(is_due, made) and not is_enough():
            pass
        return made

    def hold(self, holdings: list[Holding]) -> ForecastRun:
        """Take new holdings in place of those to come. The newest forecast is given if it changes.

        One that is undated, or whose time has passed, is held from the newest period's close.
        """
        account, made = self.account, ForecastRun()
        if not self.newest.seq:
            account.holdings, account.held = holdings, NO_TIME
            return made
        now = max(self.newest.cut, account.held)
        due = [each for each in holdings if self._time_of(each) < self.newest.reach]
        account.holdings = [each for each in account.holdings if since(each) <= account.held]
        if due and list(due[-1].positions.items()) != list(account.positions.items()):
            # No period has been held under one that came since the newest's close.
            account.holdings = [each for each in account.holdings if since(each) < now]
            account.holdings.append(Holding(due[-1].positions, now))
            account.held = now
            self._forget_holdings()
            self._restate(made)
        account.holdings += holdings[len(due) :]
        return made

    def revise(self, is_outdated: bool = False) -> ForecastRun:
        """Follow what has changed in the members' returns that are in periods already.

        If a change is older than the record, the portfolio `is_outdated`, and its past is restated.
        """
        place = self._first_changed()
        if place is not None:
            told = [(each.time, each.profit) for each in self.account.record]
            made = self._close_again(place, is_outdated)
            # The first few returns may show their step only later, which changes no message.
            is_same = told == [(each.time, each.profit) for each in self.account.record]
            return (
                ForecastRun() if is_same and len(made) and not made.rows["status"].any() else made
            )
        made = ForecastRun()
        if is_outdated and self.newest.seq:
            self._restate(made, is_traded=False)
        return made

    def tell_again(self) -> ForecastRun:
        """The newest forecast once more."""
        if len(self.account.record) > 1:
            return self._close_again(len(self.account.record) - 1)
        return self.revise(is_outdated=True)

    def _close_again(self, place: int, is_outdated: bool = False) -> ForecastRun:
        """Take back the record from a place on, and close its periods as they now are."""
        account, last_cut = self.account, self.newest.cut
        undone = account.record[place:]
        del account.record[place:]
        self.learner.forget(len(undone))
        account.held = undone[0].held
        if self.newest.seq and (is_outdated or account.learned.restated_at >= undone[0].seq):
            var = self.newest.var
            self._restate(ForecastRun())
            self.newest.var = var
        made = self.close(lambda profits: profits.periods.starts <= last_cut)
        if not len(made) and self.newest.seq:
            self._restate(made)
        made.first_revised = undone[0].seq
        return made

    def _close_some(self, is_due: IsDue, made: ForecastRun) -> bool:
        """Close periods up to the next at which the past must be restated. False if none is due."""
        coming = self.account.coming
        change = self._time_of(coming[0]) if coming else NEVER
        profits = self._profits_after(self.book(), self.newest, change)
        if not profits:
            return bool(coming) and self._pass_to(coming[0], is_due, made)
        periods = profits.periods
        is_before = np.minimum(periods.starts, periods.times) <= change
        if not is_before[0]:
            return self._pass_to(coming[0], at_once, made, is_certain=True)
        has_aged = (np.isin(profits.ages, _AGES) * profits.counts).sum(axis=1) > 0
        is_last = np.append(has_aged | (periods.reaches > change), True)
        may_close = np.append(is_due(profits) & is_before, False)
        count = min(int(may_close.argmin()), int(is_last.argmax()) + 1, _AT_ONCE)
        if count and periods.reaches[count - 1] > change:
            # The past is restated at its close, so it needs the next holding's returns too.
            count -= not self._is_due_for_all(periods[count - 1 : count], is_due)
        if not count:
            return False
        self._advance(profits.first(count), made)
        is_traded = self._take_up(self.newest.reach)
        if is_traded or has_aged[count - 1]:
            self._restate(made, is_traded)
        return True

    def _is_due_for_all(self, period: Periods, is_due: IsDue) -> bool:
        """Whether one period is due for the members of the holdings that it reaches, too."""
        if is_due is at_once:
            return True
        reached = (h for h in self.account.coming if self._time_of(h) < period.reaches[0])
        books = [self.account.positions, *(holding.positions for holding in reached)]
        names = {name: 1.0 for book in books for name, amount in book.items() if amount}
        book, last = Book(names, self.members), self.newest
        before = taken_by(book.members, last.cut, last.end, last.step)
        period.taken = taken_by(book.members, period.cuts[0], period.ends[0], period.steps[0])[None]
        return bool(is_due(Profits(book, before, period, ())).all())

    def _pass_to(
        self, holding: Holding, is_due: IsDue, made: ForecastRun, is_certain: bool = False
    ) -> bool:
        """Take up a holding, although what is held has no period at its time.

        If its own members have one, that enters the record, with no profit.
        """
        book, time = self.book(since(holding)), self._time_of(holding)
        # More than one, since some members may be a return ahead of the others.
        recent = book.up_to(time, most=YOUNG) if book.members else None
        last = recent.last() if recent else None
        if book.members and not is_certain:
            has_more = any(member.timeline.moments[-1] > time for member in book.members)
            # What is held may only be slow to come.
            book.may_grow |= bool(self.account.positions)
            has_come = has_more or (last and time < last.periods.reaches[0])
            if not has_come or (last and not is_due(last).all()):
                return False
        elif not (is_certain or not any(holding.positions.values())):
            return False
        if last and last.periods.starts[0] > self.newest.cut:
            facts = record.facts_of(last.periods, 0)
            self._enter(0.0, 1.0, held=self.account.held, profit=0.0, members=0, **facts)
            self.newest.var_before_trades = None
            time = self.newest.reach - 1
        self.account.held = since(holding)
        self._take_up(time + 1)
        if self.newest.seq:
            self._restate(made)
        return True

    def _take_up(self, before: int) -> bool:
        """Hold the last of the coming holdings that are from before a time, if there is one."""
        account, held = self.account, self.account.held
        for holding in account.coming:
            if self._time_of(holding) >= before:
                break
            account.held = since(holding)
        self._forget_holdings()
        return account.held != held

    def _forget_holdings(self) -> None:
        account = self.account
        oldest = min([account.held, *(period.held for period in account.record[1:])])
        account.holdings = [each for each in account.holdings if since(each) >= oldest]

    def _advance(self, profits: Profits, made: ForecastRun) -> None:
        account, prospects = self.account, Prospects(profits)
        account.learned.timed = profits.book.timed
        lessons = self.learner.lessons_of(profits, profits.learned, prospects.calendars())
        stamps = {each.time: each.stamp for each in (*account.learned.lessons, *lessons)}
        rows = self.learner.learn(lessons)
        self.learner.settle()
        prospects.add_to(rows, self.layout)
        is_present, warnings = profits.counts > 0, member_warnings(profits)
        are_marked = (profits.at_last("history") & is_present).any(axis=1).tolist()
        has_events = (rows["shock"]["direction"] | rows["change"]["direction"]).tolist()
        columns = (profits.money, is_present.sum(axis=1), profits.lead_lags())
        for place, (profit, members, lead_lag) in enumerate(
            zip(*map(np.ndarray.tolist, columns), strict=True)
        ):
            facts = record.facts_of(profits.periods, place)
            share = record.share_of_a_step(rows[place])
            self._enter(lead_lag, share, held=account.held, profit=profit, members=members, **facts)
            if has_events[place]:
                record.take_events(self.newest, rows[place], stamps)
            self._tell(rows, place, prospects, warnings[place], are_marked[place], made)
            self.newest.var_before_trades = record.highest_var(self.newest)
        made.blocks.append(rows)

    def _enter(self, lead_lag: float, share: float, **facts: float) -> None:
        account = self.account
        period = record.entered(self.newest, account.levels, lead_lag, share, **facts)
        account.record = [*account.record[-CORRECTION_WINDOW:], period]

    def _restate(self, made: ForecastRun, is_traded: bool = True) -> None:
        """Forecast again after the newest period, in place of any for it that is `made`."""
        period, past, learner = self.newest, self.past(), self.learner
        has_one = len(made) and made.blocks[-1]["seq"][-1] == period.seq
        row, remarks = made.pop() if has_one else (None, None)
        if past:
            learner.learned.timed, last = past.book.timed, past.last()
            prospects, warnings = Prospects(last), member_warnings(last)[0]
            calendars = prospects.calendars(offset=len(past) - 1)
            rows = learner.restate(learner.lessons_of(past, past.restated(), calendars))
            prospects.add_to(rows, self.layout)
            period.lead_lag, period.lead_lag_squares = record.lead_lag_sums(past)
        else:
            # Nothing is held, or nothing that has a past.
            flat = [replace(each, value=0.0) for each in learner.learned.lessons]
            rows = learner.restate(flat or [Lesson(0.0, period.time, period.time, period.cut)])
            prospects, warnings = None, tuple(naming("silent_member", self.book().unknown))
        learner.learned.restated_at = period.seq
        record.keep_events(rows[0], row)
        self._tell(rows, 0, prospects, warnings, bool(remarks and remarks.marked), made)
        if not is_traded:
            period.var_before_trades = record.highest_var(period)
        made.blocks.append(rows)

    def _tell(
        self,
        rows: Rows,
        place: int,
        prospects: Prospects | None,
        warnings: Warnings,
        marked: bool,
        made: ForecastRun,
    ) -> None:
        period = self.newest
        record.stand_by(period, self.account.levels, rows[place])
        period.outlook = prospects.checksum(place) if prospects else 0
        remarks = Remarks(
            time=period.time if self.account.learned.timed else NO_TIME,
            warnings=warnings
            + hours_warning(period.step, period.lead_lag, period.lead_lag_squares),
            scheduled=prospects.scheduled(place) if prospects else [],
            marked=marked,
            scaled=period.scaled,
        )
        made.remarks.append(remarks)

    def _first_changed(self) -> int | None:
        """The place in the record of the first period that its members no longer bear out."""
        places = (self._first_with_other_money(), self._wrongly_restated(), self._other_outlook())
        return min(filter(None, places), default=None)

    def _first_with_other_money(self) -> int | None:
        periods, start = self.account.record, 1
        for held, run in groupby(periods[1:], lambda period: period.held):
            recorded = list(run)
            profits = self._profits_after(self.book(held), periods[start - 1], recorded[-1].cut)
            for row, period in enumerate(recorded[: len(profits)] if profits else ()):
                if profits and not _bears_out(profits, row, period):
                    return start + row
            start += len(recorded)
        return None

    def _wrongly_restated(self) -> int | None:
        """The last restatement used returns from before their assets were held."""
        periods, learned = self.account.record, self.account.learned
        place, book = learned.restated_at - periods[0].seq, self.book()
        if not (0 < place < len(periods) and book.members):
            return None
        past = book.past(periods[place].cut, periods[place].end, periods[place].step)
        if not past:
            return None
        taught = {lesson.cut: lesson.value for lesson in learned.lessons}
        columns = (past.periods.cuts.tolist(), past.restated(), past.imprecision)
        recent = zip(*(each[-CORRECTION_WINDOW:] for each in columns), strict=True)
        is_same = all(abs(taught.get(cut, value) - value) <= most for cut, value, most in recent)
        return None if is_same else place

    def _other_outlook(self) -> int | None:
        periods = self.account.record
        has_outlooks = self.newest.outlook or any(each.outlooks for each in self.book().members)
        past = self.past() if has_outlooks and len(periods) > 1 else None
        is_same = not past or Prospects(past.last()).checksum(0) == self.newest.outlook
        return None if is_same else len(periods) - 1

    def _profits_after(self, book: Book, period: Period, until: int) -> Profits | None:
        if not book.members:
            return None
        taken = taken_by(book.members, period.cut, period.end, period.step)
        earlier = [each.cut for each in self.account.learned.lessons if each.cut <= period.cut]
        return book.profits_after(taken, earlier, until)

    def _time_of(self, holding: Holding) -> int:
        """A local midnight stands for its date, unless the periods are shorter than days."""
        time = since(holding)
        if time == NO_TIME or (local := local_time(time, self._zone)) % DAY or local == time:
            return time
        members = Book(holding.positions, self.members).members
        step = self.newest.step or max((each.timeline.steps[0] for each in members), default=DAY)
        return local if step >= DAY else time


def _bears_out(profits: Profits, row: int, period: Period) -> bool:
    cut = profits.periods.cuts[row]
    # The record outlasts the reset of a member, and has periods in which nothing was held.
    if np.count_nonzero(profits.counts[row]) < period.members and cut >= period.cut:
        return True
    if not period.members and cut > period.cut:
        return True
    is_same = cut == period.cut and profits.periods.steps[row] == period.step
    return bool(is_same and abs(profits.money[row] - period.profit) <= profits.imprecision[row])
