"""The closures that come every day or every week: nights, lunch breaks and weekends.

A row stands for a time of day at which trading has been seen to stop. It has a score, which says
whether it stops there on most days, and one for each weekday that differs from most days. So a new
close is learned in two days, a weekend in two weeks, and a half day or an outage not at all.
Only a close that comes about an hour early, as with summer time, is expected again at once.

Times are local. A closure runs from the last return before it to the first return after it.
"""

import numpy as np

from volwatch_engine.clock.units import DAY, HOUR, MINUTE, NIGHT, SECOND, WEEK
from volwatch_engine.jit.compiler import kernel
from volwatch_engine.jit.memory import Record, stack_record
from volwatch_engine.parts import ANY, Part

ROWS = 8
PUNCTUAL = 15 * MINUTE  # Two closes, or two opens, that are this near are the same.
# Summer time moves a close by up to this. One that does not come is still expected for so long.
OVERTIME = HOUR + PUNCTUAL
LONGEST_HOLIDAY = 4 * WEEK
BELIEVED, CERTAIN = 2, 3  # Scores.
NEVER = np.iinfo(np.int64).max

CLOSURE = np.dtype([("start", "i8"), ("end", "i8"), ("announced", "i8")])

PART = Part(
    "timetable",
    np.dtype(
        [
            ("rows", "i8"),
            ("reopened", "i8"),  # When the last gap ended.
            ("overdue", "i8"),  # The start of a night that has not come; 0 if there is none.
            ("has_closed_early", "i8"),  # As was announced.
            ("close_lead", "i8"),  # How long before that close the last return was stamped.
            # These two are in seconds from the midnight before the close.
            ("closes", "i4", (ROWS, 3)),  # The last three; their median counts.
            ("opens", "i4", (ROWS, 7, 2)),  # The last two for each weekday, or 0.
            ("last_day", "i4", (ROWS,)),  # On which it closed there.
            ("score", "i1", (ROWS,)),
            ("weekday_scores", "i1", (ROWS, 7)),  # Positive for closing, negative for trading on.
        ]
    ),
    limits={
        **dict.fromkeys(("reopened", "overdue", "last_day"), ANY),
        "rows": (0, ROWS),
        "has_closed_early": (0, 1),
        "close_lead": (-DAY, DAY),
        "closes": (-DAY // SECOND, 2 * DAY // SECOND),
        "opens": (0, (LONGEST_HOLIDAY + 2 * DAY) // SECOND),
        "score": (0, CERTAIN),
        "weekday_scores": (-CERTAIN, CERTAIN),
    },
)


@kernel
def find(state: Record, earliest: int, now: int, latest: int, closure: Record) -> bool:
    """Fill in the first closure that is expected to start between two times, if there is one.

    One that should have started before `now` is only still expected if it is certain.
    """
    closure.start, latest = NEVER, min(latest, earliest + WEEK)
    for row in range(state.rows):
        closes = _closes(state, row)
        day = -((closes - earliest) // DAY)
        while day * DAY + closes <= min(latest, closure.start):
            is_overdue = day * DAY + closes + SECOND <= now
            if _belief(state, row, day % 7) >= BELIEVED + is_overdue:
                closure.start = day * DAY + closes
                closure.end = day * DAY + max(_opens(state, row, day % 7), closes + SECOND)
                break
            day += 1
    return closure.start != NEVER


@kernel
def note_gap(state: Record, start: int, end: int, tolerance: int, age: int) -> None:
    """Take a gap as evidence of a closure. `age` is how long the asset had been followed.

    A first sight is believed if the asset has never traded through that time, or if it only brings
    an expected night a little forward.
    """
    state.overdue = 0
    if end - start > LONGEST_HOLIDAY:
        return
    usual = stack_record(CLOSURE)
    is_forward = find(state, start + tolerance + 1, start, start + OVERTIME, usual)
    is_forward &= abs(end - usual.end) <= OVERTIME and end - start >= NIGHT
    row = _row_at(state, start, min(tolerance, (end - start) // 2))
    if row < 0:
        row = _new_row(state, start)
    day = (start - _closes(state, row) + DAY // 2) // DAY
    closes, opens = state.closes[row], state.opens[row, day % 7]
    closes[2], closes[1], closes[0] = closes[1], closes[0], (start - day * DAY) // SECOND
    opens[1], opens[0] = opens[0], max((end - day * DAY) // SECOND, 1)
    state.last_day[row] = day
    _pass_earlier(state, start, row)
    _vote(state, row, day % 7, True)
    is_nightly = is_forward and _comes_nightly(state, usual.start)
    if is_nightly or (age < DAY and end - start >= NIGHT):
        state.score[row] = max(state.score[row], BELIEVED)
    if (is_forward and not is_nightly) or (age < WEEK and end - start >= DAY):
        state.weekday_scores[row, day % 7] = max(state.weekday_scores[row, day % 7], BELIEVED)


@kernel
def note_trading(state: Record, start: int, end: int) -> bool:
    """Take a span of open time. Tells whether trading has just gone on far into a night."""
    for row in range(state.rows):
        closes = _closes(state, row)
        day = (end - closes - OVERTIME - 1) // DAY
        due = day * DAY + closes
        if state.reopened <= due and start <= due + OVERTIME and day != state.last_day[row]:
            is_certain = _belief(state, row, day % 7) == CERTAIN
            if is_certain and _opens(state, row, day % 7) > closes + NIGHT:
                state.overdue = due
            _vote(state, row, day % 7, False)
    if state.overdue and end - state.overdue >= NIGHT:
        state.overdue = 0
        return True
    return False


@kernel
def _pass_earlier(state: Record, start: int, closing_row: int) -> None:
    """Vote against the closes that were still expected when a later one came."""
    for row in range(state.rows):
        day = (start - _closes(state, row)) // DAY
        due = day * DAY + _closes(state, row)
        if row != closing_row and max(state.reopened, start - OVERTIME) <= due < start:
            _vote(state, row, day % 7, False)


@kernel
def lateness(state: Record, time: int) -> int:
    """How long after the nearest usual end of a night `time` is, as a time of day; or `NEVER`."""
    nearest = NEVER
    for row in range(state.rows):
        for weekday in range(7):
            opens = _opens(state, row, weekday)
            if _is_expected(state, row, weekday) and opens >= _closes(state, row) + NIGHT:
                late = (time - opens + DAY // 2) % DAY - DAY // 2
                if abs(late) < abs(nearest):
                    nearest = late
    return nearest


@kernel
def is_thin(state: Record, time: int) -> bool:
    """Whether the asset has lately been closed at this time of day on several weekdays."""
    for row in range(state.rows):
        day, since = divmod(time - _closes(state, row), DAY)
        if day - state.last_day[row] <= 7:
            covering = 0
            for weekday in range(7):
                covering += state.opens[row, weekday, 0] * SECOND > _closes(state, row) + since
            if covering >= CERTAIN and _opens(state, row, day % 7) > _closes(state, row) + since:
                return True
    return False


@kernel
def _closes(state: Record, row: int) -> int:
    first, second, third = state.closes[row, 0], state.closes[row, 1], state.closes[row, 2]
    return max(min(first, second), min(max(first, second), third)) * SECOND


@kernel
def _opens(state: Record, row: int, weekday: int) -> int:
    """The earlier of a weekday's last two, since a holiday only ever delays an open.

    For a weekday that has none, it is the earliest of any, less whole days.
    """
    last, before = state.opens[row, weekday, 0], state.opens[row, weekday, 1]
    if last:
        return min(last, before or last) * SECOND
    for other in range(7):
        seen = state.opens[row, other, 0]
        if seen and (seen < last or not last):
            last = seen
    return _closes(state, row) + (last * SECOND - _closes(state, row)) % DAY


@kernel
def _comes_nightly(state: Record, start: int) -> bool:
    row = _row_at(state, start, 0)
    return row >= 0 and state.score[row] >= BELIEVED


@kernel
def _belief(state: Record, row: int, weekday: int) -> int:
    """The score that counts on a weekday."""
    own = state.weekday_scores[row, weekday]
    return 0 if own <= -BELIEVED else max(own, state.score[row])


@kernel
def _is_expected(state: Record, row: int, weekday: int) -> bool:
    return _belief(state, row, weekday) >= BELIEVED


@kernel
def _vote(state: Record, row: int, weekday: int, closed: bool) -> None:
    vote, own = 1 if closed else -1, state.weekday_scores[row, weekday]
    is_usual = closed == (state.score[row] >= BELIEVED)
    if own * vote >= BELIEVED and not is_usual:
        state.weekday_scores[row, weekday] = vote * CERTAIN
        return
    state.weekday_scores[row, weekday] = own - np.sign(own) if is_usual else own + vote
    state.score[row] = min(max(state.score[row] + vote, 0), CERTAIN)


@kernel
def _row_at(state: Record, start: int, tolerance: int) -> int:
    """The row whose close is nearest to the time of day of `start`, or -1 if none is near."""
    found = -1
    for row in range(state.rows):
        closes = _closes(state, row)
        off = (start - closes + DAY // 2) % DAY - DAY // 2
        if abs(off) <= tolerance and -HOUR < closes + off < DAY + HOUR:
            found, tolerance = row, abs(off)
    return found


@kernel
def _new_row(state: Record, start: int) -> int:
    """A blank row for a close at `start`. A full table gives up the one that matters least."""
    row = state.rows
    if row == ROWS:
        least = np.inf
        for other in range(ROWS):
            worth = _worth(state, other, start // DAY)
            if worth < least:
                row, least = other, worth
    state.rows = max(state.rows, row + 1)
    state.score[row] = 0
    for place in range(3):
        state.closes[row, place] = start % DAY // SECOND
    for weekday in range(7):
        state.weekday_scores[row, weekday] = 0
        state.opens[row, weekday, 0] = state.opens[row, weekday, 1] = 0
    return row


@kernel
def _worth(state: Record, row: int, today: int) -> float:
    """The closure's length, times the weekdays on which it is expected, over its days unseen."""
    expected, last_day = 0, state.last_day[row]
    for weekday in range(7):
        expected += _is_expected(state, row, weekday)
    length = _opens(state, row, last_day % 7) - _closes(state, row)
    return length * (1.0 + 7 * expected) / (1.0 + abs(today - last_day))
