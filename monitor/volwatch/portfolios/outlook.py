"""What a portfolio's forecast must allow for, beyond its own past.

The engine learns from ordinary returns. To its forecast are added the events that are announced
for the members, and the variance of any member that is too young to have a past.
"""

from collections import defaultdict
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np

from volwatch.portfolios.learner import Calendars, Rows
from volwatch.portfolios.profits import PAST, YOUNG, Floats, Profits
from volwatch.records.announcements import CLOSE, HOLIDAY, Upcoming
from volwatch.records.messages import RISK_NUMBERS, Scheduled
from volwatch.returns.price_state import AgendaItem
from volwatch.tracking.announced import MOST_SCHEDULED
from volwatch.tracking.encoding import RowLayout
from volwatch_engine.clock import agenda
from volwatch_engine.clock.units import DAY
from volwatch_engine.risk.part import EVENT_MARGIN

_CODES = {CLOSE: agenda.CLOSE, HOLIDAY: agenda.HOLIDAY}


class Coming(NamedTuple):
    """Something announced for the member in a `column` of the book, so many periods ahead."""

    periods: int
    column: int
    item: Upcoming


class Prospects:
    """What lies ahead of each of some periods."""

    def __init__(self, profits: Profits) -> None:
        self._profits, self._coming = profits, _coming_after(profits)

    def checksum(self, place: int) -> int:
        """One that changes with anything that is announced."""
        coming = self._coming.get(place)
        return crc32(repr([each.item for each in coming]).encode()) if coming else 0

    def scheduled(self, place: int) -> list[Scheduled]:
        """As a forecast names them."""
        soonest = list(self.announced(place))[:MOST_SCHEDULED]
        return [Scheduled(kind=kind, time=time) for kind, time in soonest]

    def announced(self, place: int) -> dict[tuple[str, str], list[str]]:
        """The members of each announcement, by its kind and time, soonest first."""
        members: dict[tuple[str, str], set[str]] = defaultdict(set)
        for _, column, item in self._coming.get(place, ()):
            if item.kind:
                members[item.kind, item.when].add(self._profits.book.names[column])
        return {announcement: sorted(names) for announcement, names in members.items()}

    def calendars(self, offset: int = 0) -> Calendars:
        """The early closes and holidays of all the members, which an intraday engine must know."""
        found, members = {}, len(self._profits.book.names)
        for place, coming in self._coming.items():
            sharing = defaultdict(set)
            for each in coming if self._profits.periods.steps[place] < DAY else ():
                if each.item.kind in _CODES:
                    sharing[each.item.local, _CODES[each.item.kind]].add(each.column)
            if shared := [item for item, columns in sharing.items() if len(columns) == members]:
                found[place + offset] = tuple(AgendaItem(*item) for item in shared)
        return found

    def next_variances(self, place: int) -> Floats:
        """What announcements and youth add to each position's variance in the next period."""
        variances = np.zeros(len(self._profits.book.names))
        for each in self._coming.get(place, ()):
            variances[each.column] += each.item.variance * (each.periods == 1)
        return variances * self._profits.book.amounts**2 + _young_variances(self._profits, place)

    def add_to(self, rows: Rows, layout: RowLayout) -> None:
        """Make the engine's rows for these periods allow for it all."""
        profits, steps = self._profits, layout.horizons[-1]
        has_young = ((profits.ages > 0) & (profits.ages < YOUNG)).any(axis=1)
        for place in sorted({*self._coming, *np.flatnonzero(has_young).tolist()}):
            events = _event_variances(profits, place, self._coming.get(place, []), steps)
            _add_variance(rows[place], layout, events, _young_variances(profits, place).sum())
        _cap(rows, layout, *profits.book.largest_moves())


def _coming_after(profits: Profits) -> dict[int, list[Coming]]:
    """By the row of each period that has any, soonest first."""
    found = defaultdict(list)
    if any(member.outlooks for member in profits.book.members):
        times, steps = profits.at_last("time"), profits.at_last("steps")
        for column, member in enumerate(profits.book.members):
            has_any = np.isin(times[:, column], list(member.outlooks))
            for row in np.flatnonzero(has_any & (profits.idle[:, column] >= 0)).tolist():
                share = min(steps[row, column] / profits.periods.steps[row], 1.0)
                idle = int(profits.idle[row, column])
                for item in member.outlooks[int(times[row, column])]:
                    # What was due on the member's holiday falls in its next return.
                    if (ahead := int(np.ceil(item.steps * share)) - idle) >= -1:
                        found[row].append(Coming(max(ahead, 1), column, item))
    return {
        row: sorted(each, key=lambda one: (one.periods, one.item.local))
        for row, each in found.items()
    }


def _event_variances(profits: Profits, row: int, coming: list[Coming], steps: int) -> Floats:
    """What announcements add to the variance of each period after one."""
    book = profits.book
    sizes: dict[tuple[int, str, str], Floats] = defaultdict(lambda: np.zeros(len(book.names)))
    for each in coming:
        if each.periods <= steps:
            news = each.periods, each.item.kind, each.item.when
            sizes[news][each.column] += np.sqrt(each.item.variance)
    extra, standardised = np.zeros(steps), None
    for (ahead, *_), own in sizes.items():
        if np.count_nonzero(own) > 1:
            # One piece of news moves its members together, as their ordinary returns do.
            standardised = _standardised(profits, row) if standardised is None else standardised
            extra[ahead - 1] += np.square(standardised @ (own * abs(book.amounts))).sum()
        else:
            extra[ahead - 1] += np.square(own @ book.amounts)
    return extra


def _young_variances(profits: Profits, row: int) -> Floats:
    """What each member that has only just listed adds to each period's variance."""
    book, ages = profits.book, profits.ages[row]
    variances = np.zeros(len(book.names))
    for at in np.flatnonzero((ages > 0) & (ages < YOUNG)):
        variances[at] = np.square(book.members[at].returns["value"][: ages[at]]).mean()
    return book.amounts**2 * variances


def _add_variance(row: Any, layout: RowLayout, events: Floats, each_step: float) -> None:
    """Raise the numbers of one of the engine's rows. Its risk grows with the deviation."""
    if not row["variance"] > 0:
        return
    places = np.array(layout.horizons) - 1
    sums = np.cumsum(events)[places]
    totals = row["horizon_total"] + sums + each_step * (places + 1)
    variance = row["variance"] + events[0] + each_step
    growth = np.sqrt(variance / row["variance"])
    growths = np.sqrt(totals / row["horizon_total"]) * (1 + EVENT_MARGIN * sums / totals)
    row["annualised"] *= np.sqrt(1 + each_step / row["variance"])
    row["band_low"] *= growth
    row["band_high"] *= growth
    for name in RISK_NUMBERS:
        row[name] *= growth * (1 + EVENT_MARGIN * events[0] / variance)
    row["horizon_risk"] *= growths[places > 0].repeat(len(RISK_NUMBERS) * len(layout.levels))
    row["horizon_variance"] += events[places] + each_step
    row["variance"], row["horizon_total"] = variance, totals


def _cap(rows: Rows, layout: RowLayout, loss: float, gain: float) -> None:
    """Hold the risk numbers to the most that can be lost and gained."""
    most = np.array([gain if name.startswith("short") else loss for name in RISK_NUMBERS])
    for name, limit in zip(RISK_NUMBERS, most, strict=True):
        rows[name] = np.minimum(rows[name], limit)
    limits = np.resize(most.repeat(len(layout.levels)), rows["horizon_risk"].shape[1])
    rows["horizon_risk"] = np.minimum(rows["horizon_risk"], limits)


def _standardised(profits: Profits, row: int) -> Floats:
    """The positions' recent money, with each column of length 1."""
    periods = profits.periods
    cut, end, step = (int(column[row]) for column in (periods.cuts, periods.ends, periods.steps))
    parts = profits.book.past(cut, end, step, most=PAST // 2).ordinary
    lengths = np.sqrt(np.square(parts).sum(axis=0))
    # One that has never moved is taken to move alone.
    return np.vstack([parts / np.where(lengths > 0, lengths, 1.0), np.diag(lengths == 0)])
