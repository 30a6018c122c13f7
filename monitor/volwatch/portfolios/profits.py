"""The money that some positions made, or would have made, in some periods."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from operator import getitem
from typing import Any

import numpy as np
from numpy.typing import NDArray

from volwatch.portfolios.members import HeldAsset
from volwatch.portfolios.periods import NEVER, Periods, periods_of, taken_by
from volwatch.portfolios.timelines import Stamps, Timeline, Times
from volwatch.records.holdings import Positions
from volwatch.records.rejects import MAX_SIZE
from volwatch.settings.portfolios import amounts_of, is_pattern
from volwatch_engine.clock.factors import event_sizes
from volwatch_engine.clock.units import DAY

Floats = NDArray[np.float64]
Marks = NDArray[np.bool_]

# Of each member, so many returns are restated. Its stored state has a few more, for corrections.
PAST = 480
# A member that lists this many periods after the others is young for so many returns.
YOUNG = 10
_SUSPENDED, _LONGEST_SUSPENSION = 5, 200  # Periods without a return.
_LARGEST_LOG = 100.0
_ROUNDING = 1e-14  # What a perfect hedge may leave of the sizes of its two sides.
_STORED_PRECISION = 1e-6  # State keeps a member's older returns to seven digits.


class Book:
    """Positions, with the members that they hold, in the order of their names.

    Attributes
    ----------
    unknown
        The names in the positions that have no returns.
    untimed
        The members that are left out, since they have no times and others have.
    may_grow
        Whether returns may yet come from assets that are not among its members.
    """

    def __init__(self, positions: Positions, members: Mapping[str, HeldAsset]) -> None:
        known = (name for name, member in members.items() if len(member.returns))
        amounts = amounts_of(positions, known)
        self.named = {name for name, amount in positions.items() if amount and not is_pattern(name)}
        self.unknown = sorted(self.named - amounts.keys())
        untimed = [name for name in amounts if members[name].stamps is Stamps.NUMBERS]
        self.timed = len(untimed) < len(amounts)
        self.untimed = untimed if self.timed else []
        self.names = sorted(amounts.keys() - set(self.untimed))
        self.members = [members[name] for name in self.names]
        self.amounts = np.array([amounts[name] for name in self.names])
        self.are_log = np.array([member.is_log for member in self.members])
        self.may_grow = bool(self.unknown) or any(map(is_pattern, positions))
        self._held = amounts | {name: positions[name] for name in self.unknown}

    def held(self) -> Positions:
        """The amount of each asset, with those that are left out."""
        return self._held

    def profits_after(self, taken: Times, earlier: Sequence[int], until: int = NEVER) -> "Profits":
        """Those of the periods after the returns that are `taken`. `earlier` has the past cuts."""
        return Profits(self, taken, periods_of(self.members, taken, until), earlier)

    def past(self, cut: int, end: int, step: int, most: int = PAST) -> "Profits":
        """What these positions would have made, up to the period with these facts."""
        before = np.maximum(taken_by(self.members, cut, end, step) - most, 0)
        periods = periods_of(self.members, before, cut)
        while len(periods) and periods.cuts[-1] < cut:
            more = periods_of(self.members, periods.taken[-1], cut)
            if not len(more):
                break
            periods += more
        stop = int(periods.starts.searchsorted(min(cut + 1, end)))
        start = max(stop - most, 0)
        return Profits(self, periods.taken[start - 1] if start else before, periods[start:stop], ())

    def up_to(self, time: int, most: int = PAST) -> "Profits":
        """The same, up to the period that a time falls in."""
        return self.past(time, time + 1, DAY, most)

    def largest_moves(self) -> tuple[float, float]:
        """The most that the positions can lose, and gain: no price falls below zero."""
        if not self.are_log.all():
            return np.inf, np.inf
        net = float(self.amounts.sum())
        return net if self.amounts.min() > 0 else np.inf, -net if self.amounts.max() < 0 else np.inf


class Profits:
    """Tables with a row for each of some periods, and a column for each member of a book."""

    def __init__(self, book: Book, before: Times, periods: Periods, earlier: Sequence[int]) -> None:
        self.book, self.before, self.periods = book, before, periods
        self._earlier = np.array(earlier, np.int64)
        self.counts = np.diff(periods.taken, axis=0, prepend=before[None])
        self._at_last: dict[str, NDArray[Any]] = {}

    def __len__(self) -> int:
        return len(self.periods)

    def first(self, count: int) -> "Profits":
        """Those of the first periods."""
        return Profits(self.book, self.before, self.periods[:count], self._earlier.tolist())

    def last(self) -> "Profits":
        """Those of the last period."""
        before = self.periods.taken[-2] if len(self) > 1 else self.before
        return Profits(self.book, before, self.periods[-1:], self._cuts[:-1].tolist())

    @cached_property
    def returns(self) -> Floats:
        """Each member's returns, added up."""
        return self._added_up(without_events=False)

    @cached_property
    def by_position(self) -> Floats:
        """What each position made."""
        return self._gains(self.returns)

    @cached_property
    def money(self) -> Floats:
        """What the book made."""
        return total(self.by_position)

    @cached_property
    def imprecision(self) -> Floats:
        """How far that may differ when the same returns have been read back from their state."""
        return _STORED_PRECISION * abs(self._gains(self.returns)).sum(axis=1)

    @cached_property
    def ordinary(self) -> Floats:
        """What each position made, as the engine is to learn from it.

        An announced event's part is left out, and so is all but one period of a suspension.
        """
        has_events = self.at_last("event_code").any() or (self.counts > 1).any()
        returns = self._added_up(without_events=True) if has_events else self.returns
        away = np.vstack([self._idle_before[None], self.idle[:-1]])
        if away.max() < _SUSPENDED:
            return self._gains(returns)
        was_suspended = (away >= _SUSPENDED) & self.at_last("awaited", before=True)
        spans = np.where(was_suspended, np.minimum(away, _LONGEST_SUSPENSION) + 1, 1)
        return self._gains(returns / np.sqrt(spans))

    @cached_property
    def idle(self) -> Times:
        """The periods since each member's last return; -1 before its first."""
        numbers = len(self._earlier) + np.arange(len(self))[:, None]
        found = self._cuts.searchsorted(self.at_last("moments"))
        return np.where(self.periods.taken > 0, numbers - found, -1)

    @cached_property
    def ages(self) -> Times:
        """For a member that listed late, how many returns it has had; otherwise 0."""
        firsts = [each.timeline.moments[0] for each in self.book.members]
        is_whole = [not each.dropped for each in self.book.members]
        return self.periods.taken * ((self._cuts.searchsorted(firsts) >= YOUNG) & is_whole)

    @cached_property
    def learned(self) -> Floats:
        """The engine's returns. A young member is left out, until the past is restated with it."""
        return total(np.where((self.ages > 0) & (self.ages <= YOUNG), 0.0, self.ordinary))

    @cached_property
    def first_whole(self) -> int:
        """The first period that lacks no member's return just because it is no longer kept."""
        is_cut_short = np.array([bool(each.dropped) for each in self.book.members])
        return int((self.periods.taken[:, is_cut_short] > 0).all(axis=1).argmax())

    def worst(self, count: int) -> list[int]:
        """The places of the whole periods that lost most, worst first."""
        order = np.argsort(self.money[self.first_whole :], kind="stable")
        return [self.first_whole + place for place in order[:count].tolist()]

    def restated(self) -> Floats:
        """The engine's returns, had every member that is no longer young always been there.

        Before one listed, the others' money is scaled by what it has added to it since.
        """
        is_young = (self.ages[-1] > 0) & (self.ages[-1] < YOUNG)
        parts = np.where(is_young, 0.0, self.ordinary)
        values, starts = total(parts), (self.counts > 0).argmax(axis=0)
        for start in np.unique(starts[(starts >= YOUNG) & ~is_young])[::-1].tolist():
            others = total(parts[start:, starts < start])
            if size := others @ others:
                ratio = np.sqrt(values[start:] @ values[start:] / size)
                values[:start] = total(parts[:start, starts < start]) * ratio
        return values.clip(-MAX_SIZE, MAX_SIZE)

    def lead_lags(self) -> Floats:
        """How much each position's money follows that of the others in their periods before."""
        before = self.at_last("value", before=True)[:1]
        first = self._gains(np.where(self.before > 0, before, 0.0))
        last = self._gains(self.at_last("value") * (self.periods.taken > 0))
        earlier, own = np.vstack([first, last[:-1]]), self.by_position
        products = (own * (earlier.sum(axis=1, keepdims=True) - earlier)).sum(axis=1)
        return np.sign(products) * np.sqrt(abs(products))

    @cached_property
    def _cuts(self) -> Times:
        return np.concatenate([self._earlier, self.periods.cuts])

    @property
    def _idle_before(self) -> Times:
        found = self._cuts.searchsorted(self.at_last("moments", before=True)[0])
        return np.where(self.before > 0, len(self._earlier) - 1 - found, -1)

    def at_last(self, name: str, before: bool = False) -> NDArray[Any]:
        """A field of the returns or the timeline, at each member's last return so far."""
        if name not in self._at_last:
            places = np.maximum(np.vstack([self.before, self.periods.taken]) - 1, 0).T
            members = self.book.members
            columns = (
                [getattr(member.timeline, name) for member in members]
                if name in Timeline._fields
                else [member.returns[name] for member in members]
            )
            self._at_last[name] = np.array(list(map(getitem, columns, places))).T
        return self._at_last[name][:-1] if before else self._at_last[name][1:]

    def _added_up(self, without_events: bool) -> Floats:
        sums = np.where(self.counts == 1, self.at_last("value"), 0.0)
        if without_events:
            sums /= event_sizes(self.at_last("event_code"))
        rows = np.arange(len(self))
        for column in np.flatnonzero((self.counts > 1).any(axis=0)).tolist():
            counts, first = self.counts[:, column], self.before[column]
            own = self.book.members[column].returns[first : first + counts.sum()]
            values = (
                own["value"] / event_sizes(own["event_code"]) if without_events else own["value"]
            )
            sums[:, column] = np.bincount(rows.repeat(counts), values, len(self))
        return sums

    def _gains(self, returns: Floats) -> Floats:
        gains = np.where(self.book.are_log, np.expm1(np.minimum(returns, _LARGEST_LOG)), returns)
        return gains * self.book.amounts


def total(parts: Floats) -> Floats:
    """The sum of each row. It does not depend on the other rows."""
    if not parts.shape[1]:
        return np.zeros(len(parts))
    sums, sizes = (np.add.accumulate(each, axis=1)[:, -1] for each in (parts, abs(parts)))
    return np.where(abs(sums) <= _ROUNDING * sizes, 0.0, sums).clip(-MAX_SIZE, MAX_SIZE)
