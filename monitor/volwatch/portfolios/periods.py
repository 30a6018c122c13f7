"""Which of several assets' returns belong together: the one rule for periods.

The members that trade least *lead*: those with the longest step, and of those the ones that are
closed for most of the week. A period ends at each return of a leader. Any other member's returns in
between are added up, so a coin's weekend joins a share's Monday. A leader with a holiday counts as
zero, and one that has long been silent leads no more.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from volwatch.portfolios.members import HeldAsset
from volwatch.portfolios.timelines import (
    FRIDAY,
    NIGHTS,
    SATURDAY,
    Times,
    calendar_span,
    weekday,
)
from volwatch.records.observations import NO_TIME
from volwatch_engine.clock.units import DAY
from volwatch_engine.jit.compiler import entry, formula

NEVER = np.iinfo(np.int64).max
_ALIKE = 1.5  # Steps within this ratio are the same.
_SILENT_STEPS, _LONGEST_CLOSURE = 3, 5 * DAY  # After both, a member leads no more.
_AWAITED_STEPS = 15  # For so long, half the leaders hold a period open: their step may be changing.
_AT_ONCE = 4096
_WEEKEND_OFF = 2

_FOUND = np.dtype([(name, "i8") for name in ("first", "cut", "end", "step", "rest")])


@dataclass(slots=True)
class Periods:
    """A column for each fact of some periods in a row.

    Attributes
    ----------
    times
        The latest stamp among the returns of each.
    starts, cuts, ends
        It holds the returns up to its cut, and those of its own step until before its end.
    reaches
        Positions that are dated before this are held from its close.
    taken
        For each member, how many of its returns are in that period or an earlier one.
    """

    times: Times
    starts: Times
    cuts: Times
    ends: Times
    reaches: Times
    steps: Times
    taken: Times

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, part: slice) -> "Periods":
        return Periods(*(getattr(self, each.name)[part] for each in fields(self)))

    def __add__(self, later: "Periods") -> "Periods":
        columns = ([getattr(self, each.name), getattr(later, each.name)] for each in fields(self))
        return Periods(*map(np.concatenate, columns))


def taken_by(members: Sequence[HeldAsset], cut: int, end: int, step: int) -> Times:
    """`Periods.taken`, from the other facts of one period."""
    taken = []
    for line in (member.timeline for member in members):
        count = int(line.moments.searchsorted(cut, "right"))
        while count < len(line.moments) and _joins(
            line.moments[count], line.steps[count], cut, end, step
        ):
            count += 1
        taken.append(count)
    return np.array(taken, np.int64)


def periods_of(members: Sequence[HeldAsset], taken: Times, until: int = NEVER) -> Periods:
    """The next periods after the returns that are `taken`, up to the first that reaches `until`.

    It may stop earlier, after a few thousand.
    """
    lines = [member.timeline for member in members]
    for line, count in zip(lines, taken.tolist(), strict=True):
        if count + _AT_ONCE < len(line.moments):
            until = min(until, int(line.moments[count + _AT_ONCE]))
    # No period that is wanted reaches past every member's next return.
    following = (line.moments[line.moments.searchsorted(until, "right") :][:1] for line in lines)
    limit = max([until, *(int(each[0]) for each in following if len(each))])
    firsts = np.maximum(taken - 1, 0)
    parts = [
        slice(first, max(line.moments.searchsorted(limit, "right"), first + 1))
        for line, first in zip(lines, firsts.tolist(), strict=True)
    ]
    columns = [
        np.concatenate([line[column][part] for line, part in zip(lines, parts, strict=True)])
        for column in range(4)
    ]
    sizes = [len(line.moments[part]) for line, part in zip(lines, parts, strict=True)]
    bounds = np.cumsum([0, *sizes])
    room = min(int(bounds[-1]), 2 * _AT_ONCE, max(sizes) * 4)
    found, places = np.zeros(room, _FOUND), np.zeros((room, len(lines)), np.int64)
    count = _gather(*columns, bounds, bounds[:-1] + taken - firsts, until, found, places)
    found, places = found[:count], places[:count] - bounds[:-1] + firsts

    # A bar's moment is a nanosecond before its end.
    starts, ends, steps = found["first"] - found["step"] + 2, found["end"].copy(), found["step"]
    if (is_daily := steps >= DAY).any():
        starts[is_daily] = calendar_span(found["cut"][is_daily], steps[is_daily])[0]
    before_weekend = (steps == DAY) & (weekday(starts) == FRIDAY) & (found["rest"] >= _WEEKEND_OFF)
    times = _stamps(members, taken, places)
    return Periods(
        times=times,
        starts=starts,
        cuts=found["cut"].copy(),
        ends=ends,
        reaches=np.where(is_daily, ends + 2 * DAY * before_weekend, times + 1),
        steps=steps.copy(),
        taken=places,
    )


def _stamps(members: Sequence[HeldAsset], before: Times, taken: Times) -> Times:
    times = np.full(len(taken), NO_TIME)
    has_any = np.diff(taken, axis=0, prepend=before[None]) > 0
    for member, counts, is_in in zip(members, taken.T, has_any.T, strict=True):
        times[is_in] = np.maximum(times[is_in], member.returns["time"][counts[is_in] - 1])
    return times


@entry
def _gather(
    moments: Any,
    steps: Any,
    rests: Any,
    awaited: Any,
    bounds: Any,
    heads: Any,
    until: int,
    found: Any,
    places: Any,
) -> int:
    """Fill `found` and `places`, and give their count.

    The first four are all the members' timelines, one after another between `bounds`. `heads` has
    the place of each member's next return.
    """
    count, members = 0, len(heads)
    while count < len(found):
        first = -1
        for member in range(members):
            head = heads[member]
            if head < bounds[member + 1] and (first < 0 or moments[head] < moments[first]):
                first = head
        if first < 0:
            break
        now = moments[first]
        end = now - now % DAY + DAY if steps[first] >= DAY else now + steps[first] // 2 + 2

        # The leaders' step and rest, and those of the foremost member that has a return now.
        step = rest = own_step = own_rest = 0
        for member in range(members):
            head = heads[member]
            is_here = head < bounds[member + 1] and moments[head] < end
            # A member's first return covers the step before it.
            is_first = head == bounds[member] and moments[head] - steps[head] < now
            at = head if is_here or is_first else head - 1
            if is_here and _is_before(steps[at], rests[at], own_step, own_rest):
                own_step, own_rest = steps[at], rests[at]
            is_live = at >= bounds[member] and _is_live(moments[at], steps[at], rests[at], now)
            if is_live and _is_before(steps[at], rests[at], step, rest):
                step, rest = steps[at], rests[at]

        here, late, cut = 0, 0, now
        for member in range(members):
            head = heads[member]
            if head < bounds[member + 1] and moments[head] < end:
                here += _ALIKE * steps[head] > step
                cut = max(cut, moments[head]) if _ALIKE * steps[head] > step else cut
            elif head > bounds[member] and step < DAY and awaited[head - 1]:
                is_due = now - moments[head - 1] <= _AWAITED_STEPS * step
                late += is_due and _ALIKE * steps[head - 1] > step and rests[head - 1] >= rest
        if _is_before(step, rest, own_step, own_rest) or late >= max(here, 1):
            # These returns wait for the next period.
            for member in range(members):
                if heads[member] < bounds[member + 1] and moments[heads[member]] < end:
                    heads[member] += 1
            continue

        if step >= DAY:
            end = cut - cut % DAY + DAY
        for member in range(members):
            head = heads[member]
            while head < bounds[member + 1] and _joins(moments[head], steps[head], cut, end, step):
                head += 1
            heads[member] = places[count, member] = head
        period = found[count]
        period.first, period.cut, period.end, period.step, period.rest = now, cut, end, step, rest
        count += 1
        if cut >= until:
            break
    return count


@formula
def _is_before(step: int, rest: int, other_step: int, other_rest: int) -> bool:
    """Whether one member comes before another as a leader."""
    if step >= _ALIKE * other_step or other_step >= _ALIKE * step:
        return step > other_step
    return rest > other_rest


@formula
def _is_live(last: int, step: int, rest: int, now: int) -> bool:
    may_be_closed = step >= DAY or rest >= NIGHTS or (now // DAY + 3) % 7 >= SATURDAY
    return now - last <= max(_SILENT_STEPS * step, _LONGEST_CLOSURE if may_be_closed else 0)


@formula
def _joins(moment: int, own_step: int, cut: int, end: int, step: int) -> bool:
    return moment <= cut or (moment < end and _ALIKE * own_step > step)


def are_complete(members: Sequence[HeldAsset], periods: Periods) -> NDArray[np.bool_]:
    """Whether each member has all its returns of each period in, as far as can be told."""
    complete = np.ones(len(periods), bool)
    for line, taken in zip((each.timeline for each in members), periods.taken.T, strict=True):
        if not len(line.moments):
            return ~complete
        step = line.steps[-1]
        due = np.where(_ALIKE * step > periods.steps, periods.starts, periods.cuts - step // 2)
        complete &= (taken < len(line.moments)) | (line.moments[-1] >= due)
    return complete


def is_slower(step: Any, other: Any) -> Any:
    """Whether a step is a longer one than another."""
    return step >= _ALIKE * other
