"""The clock agrees with its slow twin, on markets with hours drawn at random."""

import random
from bisect import bisect
from datetime import datetime, timedelta
from math import exp, isnan, sin

import numpy as np
import pytest

from harness.slow_clock import WEEK, Closures, Hours, weekday_factors
from tests.support.clocks import rows_of

START = datetime(2024, 1, 1)
LEARNED = START + 3 * WEEK
AHEAD = 40


def drawn_hours(draw):
    """Five days in a row, perhaps with a lunch break, and the last of them perhaps short."""
    opens, first_day = draw.randrange(2, 20) / 2, draw.choice([0, 0, 5, 6])
    noon, lunch = opens + draw.choice([2, 3]), draw.choice([0, 1, 1.5])
    sessions = [(opens, noon), (noon + lunch, noon + lunch + draw.choice([2, 3, 4]))]
    days = {(first_day + n) % 7: sessions for n in range(5)}
    if not lunch and draw.random() < 0.6:
        days[(first_day + 4) % 7] = sessions[:1]
    return Hours(days, timedelta(minutes=draw.choice([10, 15])))


def all_times(hours, weeks):
    times = [hours.next_return(START)]
    while times[-1] < START + weeks * WEEK:
        times.append(hours.next_return(times[-1]))
    return times


def drawn_hole(draw, hours, times, before):
    """From a bar to two days. None ends so early in a week as to look like summer time."""
    while True:
        start = bisect(times, before) - draw.randrange(40, 70)
        stop = start + draw.choice([1, 2, 3, 5, 12, 30])
        is_monday = "weekend" in map(hours.closure_before, times[stop - 12 : stop + 1])
        if not is_monday and not hours.closure_before(times[start - 1]):
            return slice(start, stop)


def rows_for(times, returns, **settings):
    return rows_of(np.array(returns), np.array(times, "datetime64[ns]").view(np.int64), **settings)


@pytest.mark.parametrize("seed", range(8))
def test_the_kind_of_each_span_and_its_open_steps(seed):
    draw = random.Random(seed)
    hours = drawn_hours(draw)
    times = all_times(hours, 12)
    for week in range(11, 3, -1):
        del times[drawn_hole(draw, hours, times, START + week * WEEK)]
    rows = rows_for(times, [draw.choice([-1, 1]) for _ in times])
    kinds = set()
    for start, end, row in zip(times, times[1:], rows[1:], strict=False):
        if end > LEARNED:
            kind = hours.kind_of_span(start, end)
            found = "missing" if not isnan(row["given_return"]) else "step"
            assert ("closure" if row["closure"] else found) == kind, (hours, start, end)
            steps = hours.open_steps(start, end) if kind == "missing" else 1
            assert row["last_return"] ** -2 == pytest.approx(steps), (hours, start, end)
            kinds.add(kind)
    assert kinds == {"step", "closure", "missing"}


@pytest.mark.parametrize("seed", range(8))
def test_the_closures_ahead_and_their_variances(seed):
    draw = random.Random(seed)
    hours = drawn_hours(draw)
    times = all_times(hours, 10)
    closures = [hours.closure_before(time) for time in times]
    # A day's steps are all of one size, so there is no time of day to learn.
    sizes = {None: (1, 1), "break": (1, 2), "night": (1, 4), "weekend": (3, 5)}
    returns = [
        draw.choice([-1, 1]) * draw.uniform(*sizes[closure]) * exp(sin(time.toordinal() / 5) / 3)
        for time, closure in zip(times, closures, strict=True)
    ]
    rows = rows_for(times, returns, horizons=tuple(range(1, AHEAD + 1)))
    twin = Closures(week_steps=hours.open_steps(START, START + WEEK))
    checked = draw.sample(range(len(times) * 4 // 5, len(times) - AHEAD), 30)
    for place, row in enumerate(rows):
        # The first closures of a kind are not yet known for what they are.
        is_known = row["closure"] and place != closures.index("weekend", 1)
        if is_known or not closures[place]:
            twin.note(returns[place], closures[place])
        if place in checked:
            variances = {kind: twin.variance(kind) for kind in filter(None, sizes)}
            ahead = closures[place + 1 : place + 1 + AHEAD]
            expected = [variances.get(closure, row["params"][0]) for closure in ahead]
            assert row["horizon_variance"] == pytest.approx(expected, rel=0.06), times[place]


@pytest.mark.parametrize("seed", range(4))
def test_weekday_factors_that_stand_far_out_of_the_noise(seed):
    draw = random.Random(seed)
    sizes = dict(zip(draw.sample(range(7), 2), (0.3, draw.choice([0.5, 2])), strict=True))
    times = [START + timedelta(days=day) for day in range(7 * 100)]
    returns = [
        draw.choice([-1, 1]) * draw.uniform(0.5, 1.5) * sizes.get(time.weekday(), 1)
        for time in times
    ]
    last = rows_for(times, returns, horizons=tuple(range(1, 8)))[-1]
    expected = weekday_factors(times, returns)
    found = last["horizon_variance"] / last["params"][0]
    assert found == pytest.approx(
        [expected[day] if day in sizes else 1 for day in range(7)], rel=0.12
    )
