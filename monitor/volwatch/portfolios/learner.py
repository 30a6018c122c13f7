"""The engine of one portfolio, whose past can be restated.

It keeps its last few hundred returns, and the engine's state from before them. New positions run
from that state, resized to them. So they keep what takes long to learn, such as the hours of the
week and the tails, and a small trade makes a small change.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from volwatch.portfolios.account import Learned, Lesson
from volwatch.portfolios.profits import PAST, Floats, Profits
from volwatch.records.observations import NO_TIME
from volwatch.records.zones import local_time, wall_clock
from volwatch.returns.past import CORRECTION_WINDOW
from volwatch.returns.price_state import AgendaItem
from volwatch.settings import Settings
from volwatch.state import snapshot
from volwatch.tracking.announced import agendas_of
from volwatch.tracking.opening import open_bank
from volwatch_engine.bank.bank import Bank
from volwatch_engine.clock import scale
from volwatch_engine.clock.units import DAY, WEEK

Rows = NDArray[Any]
Calendars = dict[int, tuple[AgendaItem, ...]]  # What lies ahead of some periods, by their places.

_HALF = PAST // 2
_SIZED = _HALF - 2 * CORRECTION_WINDOW  # No correction reaches so many of a base's first lessons.
_MOST_RESIZED = 1e5
_SAME_PERIODS = 0.9  # The least share of the lessons that a restated past must have again.


def open_portfolio_bank(settings: Settings) -> Bank:
    """The bank for portfolios. Their members' bars have been made, and money has no splits."""
    own = {"bar": None, "day_ends": None, "differences": True}
    return open_bank(settings.under(None).model_copy(update=own), threads=1)


class Learner:
    """Keeps `learned` and a slot of the bank in step."""

    def __init__(self, learned: Learned, bank: Bank, zone: str) -> None:
        self.learned = learned
        self._bank, self._zone = bank, zone
        self._slot: int | None = None

    def learn(self, lessons: list[Lesson]) -> Rows:
        """The rows for some more returns."""
        if self._slot is None:
            self._slot = self._from_base()
            self._run(self._slot, self.learned.lessons)
        rows = self._run(self._slot, lessons)
        self.learned.lessons += lessons
        return rows

    def settle(self) -> None:
        """Move the base on, until the lessons after it are few enough to be restated."""
        while len(self.learned.lessons) >= PAST:
            self._move_base()

    def lessons_of(self, profits: Profits, values: Floats, calendars: Calendars) -> list[Lesson]:
        """The engine sees a day by its date, so no member's way of stamping it changes a number."""
        periods, learned = profits.periods, self.learned
        times = np.where(periods.steps >= DAY, periods.starts + learned.shift, periods.times)
        columns = (each.tolist() for each in (values, times, periods.times, periods.cuts))
        lessons = list(map(Lesson, *columns))
        known = {each.cut: each.agenda for each in learned.lessons if each.agenda}
        before = learned.lessons[-1].agenda if learned.lessons else ()
        for place, lesson in enumerate(lessons if known or calendars else ()):
            # An early close bears on the returns before it, and on the one across it.
            now = local_time(lesson.time, self._zone)
            passed = tuple(each for each in before if now - WEEK < each.time <= now)
            before = lesson.agenda = known.get(lesson.cut) or passed + calendars.get(place, ())
        return lessons

    def restate(self, lessons: list[Lesson]) -> Rows:
        """Take other returns for the past, and give the last one's row."""
        learned = self.learned
        later = [each for each in lessons if each.cut > learned.base_cut]
        fewer, more = sorted((len(later), len(learned.lessons)))
        resized = _size(later) / learned.base_size if learned.base_size and later else 0.0
        if 1 / _MOST_RESIZED < resized < _MOST_RESIZED and fewer >= _SAME_PERIODS * more:
            learned.resized, lessons = resized, later
        else:
            learned.base, learned.base_size, learned.base_cut = b"", 0.0, NO_TIME
            learned.resized = 1.0
        self.forget(len(learned.lessons))
        return self.learn(lessons)[-1:]

    def forget(self, count: int) -> None:
        """Take back the newest returns."""
        del self.learned.lessons[max(len(self.learned.lessons) - count, 0) :]
        self.close()

    def close(self) -> None:
        """Free the slot. It is made again when it is needed."""
        if self._slot is not None:
            self._bank.remove(self._slot)
        self._slot = None

    def _move_base(self) -> None:
        learned, slot = self.learned, self._from_base()
        passed, learned.lessons = learned.lessons[:_HALF], learned.lessons[_HALF:]
        self._run(slot, passed)
        learned.base = snapshot.encode(b"", self._bank.export(slot))
        learned.base_size, learned.base_cut = _size(learned.lessons), passed[-1].cut
        learned.resized = 1.0
        self._bank.remove(slot)

    def _from_base(self) -> int:
        if not self.learned.base:
            return self._bank.add()
        arrays = snapshot.decode(b"", self.learned.base)
        if self.learned.resized != 1.0:
            arrays["fields"] = scale.resized(arrays["fields"], self.learned.resized)
        return self._bank.restore(arrays)

    def _run(self, slot: int, lessons: Sequence[Lesson]) -> Rows:
        values = np.array([each.value for each in lessons], np.float64)
        times = np.array([each.time for each in lessons], np.int64)
        if not self.learned.timed:
            times[:] = NO_TIME
        has_agendas = any(each.agenda for each in lessons)
        agendas = [agendas_of(each.agenda) for each in lessons] if has_agendas else []
        slots, clock = np.full(len(lessons), slot), wall_clock(times, self._zone)
        return self._bank.update(slots, values, times, clock, agendas=agendas)


def _size(lessons: Sequence[Lesson]) -> float:
    return float(np.abs([each.value for each in lessons[:_SIZED]]).mean())
