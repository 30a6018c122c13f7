"""Times that are ahead, ids that are not times, and where days end."""

import time
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.monitor.returns.driving import DAY, HOUR, NS, Live, file_rows, from_file
from tests.support.entries import T0
from volwatch.records.errors import InputError
from volwatch.returns.bars.ends import ends_of
from volwatch.settings import validate

SECONDS = range(0, 200, 2)


def trade(seconds, *, delay=0, wrong=None, entry_id=None, **options):
    """Ticks whose price is their time. `wrong` gives, by time, how far ahead extra ones are."""
    live = Live(differences=True, **options)
    for second in seconds:
        for ahead in [*(wrong or {}).get(second, ()), 0]:
            own_id = entry_id and entry_id(live.count)
            live.send(second + ahead, -1 if ahead else second, second + delay, own_id)
    return live


@pytest.mark.parametrize("bar", ["1m", None])
@pytest.mark.parametrize("ahead", [12, 14 * HOUR])
@pytest.mark.parametrize("second", [0, 2, 30, 110])
@pytest.mark.parametrize("clock_lead", [0, 5])
def test_a_tick_from_the_future_costs_that_tick_alone(bar, ahead, second, clock_lead):
    live = trade(SECONDS, delay=-clock_lead, wrong={second: [ahead]}, bar=bar)
    assert live.rejects == [(second // 2, "future_time")]
    assert live.returns == ([60, 60] if bar else [2] * 99)


@pytest.mark.parametrize("aheads", [[14 * HOUR] * 5, [12, 13, 14], [12, HOUR], [HOUR, 12]])
@pytest.mark.parametrize("second", [0, 110])
def test_so_do_several_in_a_row(aheads, second):
    live = trade(SECONDS, wrong={second: aheads}, bar="1m")
    assert sorted(live.rejects) == [(second // 2 + n, "future_time") for n in range(len(aheads))]
    assert live.returns == [60, 60]


@pytest.mark.parametrize("bar", ["1m", None])
@pytest.mark.parametrize("spacing", [1, 60])
@pytest.mark.parametrize("delay", [-8 * HOUR, -30, -3, 900])
def test_a_clock_that_is_steadily_ahead_or_behind_loses_nothing(bar, spacing, delay):
    seconds = range(0, 200 * spacing, spacing)
    live = trade(seconds, delay=delay, bar=bar).wait(DAY)
    assert live.rejects == []
    assert live.returns == trade(seconds, bar=bar).wait(DAY).returns


def test_a_clock_that_steps_ahead_for_good_is_believed():
    live = Live(differences=True, bar="1m")
    for second in SECONDS:
        live.send(second + (600 if second >= 120 else 0), second, second)
    assert (live.rejects, live.ends) == ([], [120, 780])


@pytest.mark.parametrize("bar", ["1m", None])
@pytest.mark.parametrize("sent_at", [0, 3000, 9000])
def test_history_that_races_in_is_all_taken_even_if_it_passes_the_present(bar, sent_at):
    live = Live(differences=True, bar=bar)
    for second in range(0, 6010, 20):
        live.send(second, second, sent_at + second / 1e4)
    assert (live.rejects, sum(live.returns)) == ([], 5880 if bar else 6000)


def test_a_live_tick_from_the_future_straight_after_history():
    live = Live(differences=True, bar="1m")
    for second in range(0, 600, 20):
        live.send(second, second, 600, history=1)
    live.send(14 * HOUR, -1, 601).send(602, 602).send(663, 0)
    assert (live.rejects, live.returns[-1]) == ([(30, "future_time")], 22)


def test_an_early_tick_that_nothing_contradicts_counts_when_its_time_comes():
    live = Live(differences=True).send(0, 0).send(1, 1).send(30, 3, arrival=2)
    assert live.wait(30).returns == [1]
    assert live.wait(30.001).returns == [1, 2]


TICK = st.tuples(st.integers(0, 9), st.sampled_from([0, 0, 0, -3, 4, 12, 900]), st.booleans())


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(st.lists(TICK, max_size=40), st.sampled_from(["10s", None]))
def test_early_times_do_not_depend_on_when_the_daemon_looks(ticks, bar):
    eager, lagging = Live(bar=bar, measures="off"), Live(bar=bar, measures="off")
    now = 0
    for number, (wait, ahead, looks) in enumerate(ticks):
        now += wait
        if looks:
            eager.wait(now)
        for live in (eager, lagging):
            live.send(now + ahead, 1 + number, now)
    assert repr(eager.wait(DAY).batch) == repr(lagging.wait(DAY).batch)


def seconds_from_now(days):
    return int(time.time()) + DAY * np.array(days)


@pytest.mark.parametrize(
    "days", [[*range(-5, 60), 101, 102, 300], range(-910, 910, 91)], ids=["gaps", "quarters"]
)
def test_a_simulated_series_runs_on_past_today(days):
    assert from_file(file_rows([1] * len(days), seconds_from_now(days)))[1] == []


def test_but_not_to_a_mistyped_century():
    rows = file_rows([1] * 62, seconds_from_now([*range(60), 36_500, 61]))
    assert from_file(rows)[1] == [(60, "future_time")]


def test_now_is_when_a_row_is_taken_and_not_when_the_reading_began(monkeypatch):
    def chunks():
        yield file_rows([1, 2], seconds_from_now([-2, -1]))
        later = time.time_ns() + 100 * DAY * NS
        rows = file_rows([4], seconds_from_now([100]))
        monkeypatch.setattr(time, "time_ns", lambda: later)
        yield rows

    assert from_file(chunks(), differences=True)[0].returns.tolist() == [1, 2]


def test_a_reject_names_the_remedy_that_fits():
    live = Live().send(0, 1).send(60, 2).send(60, 2).send(60, 3).send(0, 5, 60)
    live.send(120, ret=0.5).send(120, ret=0.5).send(120, ret=0.6)
    again, other, earlier, again_too, other_too = (each.detail for each in live.batch.rejects)
    assert all("sent before" in text and "correct" not in text for text in (again, again_too))
    assert all("--on-repeat correct" in text and "--bar" in text for text in (other, other_too))
    assert "volwatch correct" in earlier and "--bar" not in earlier


NEW_YORK = ZoneInfo("America/New_York")


def test_a_currency_has_five_days_a_week_through_summer_time():
    hours = [datetime.fromtimestamp(T0 + 1800 + HOUR * n, NEW_YORK) for n in range(24 * 364)]
    is_open = [not (4, 17) <= (hour.weekday(), hour.hour) < (6, 17) for hour in hours]
    seconds = np.array([hour.timestamp() for hour in hours])[is_open]
    rows = file_rows(np.ones(len(seconds)), seconds)
    series, _ = from_file(rows, bar="1d", day_ends="17:00", timezone=NEW_YORK.key)
    ends = [datetime.fromtimestamp(end // NS, NEW_YORK) for end in series.times.tolist()]
    assert [end.weekday() for end in ends] == ([0, 1, 2, 3, 4] * 53)[1:261]
    assert {(end.hour, end.minute) for end in ends} == {(17, 0)}
    assert len(from_file(rows, bar="1d", timezone=NEW_YORK.key)[0].times) == 6 * 52 - 1


@pytest.mark.parametrize(
    ("days", "day_ends", "zone", "moment", "end"),
    [
        (1, "17:00", "America/New_York", "2024-03-09T22:00", "2024-03-10T21:00"),
        (1, "17:00", "America/New_York", "2024-11-03T21:59", "2024-11-03T22:00"),
        (1, "02:30", "America/New_York", "2024-03-10T00:00", "2024-03-10T07:30"),  # skipped
        (1, "01:30", "America/New_York", "2024-11-03T06:00", "2024-11-04T06:30"),  # repeated
        (1, "00:00", "Pacific/Auckland", "2024-01-01T11:00", "2024-01-02T11:00"),
        (1, "24:00", "UTC", "2024-01-01T11:00", "2024-01-02T00:00"),
        (7, "17:00", "America/New_York", "2024-01-05T12:00", "2024-01-07T22:00"),
        (0.5, "17:00", "America/New_York", "2024-01-05T11:00", "2024-01-05T12:00"),
    ],
)
def test_where_a_bar_ends(days, day_ends, zone, moment, end):
    moment, end = np.array([moment, end], "M8[ns]").view(np.int64).tolist()
    ends = ends_of(int(days * DAY) * NS, day_ends, zone)
    assert ends.of(moment) == end
    around = moment + 1800 * NS * np.arange(-200, 200)
    assert ends.of_each(around).tolist() == [ends.of(each) for each in around.tolist()]


@pytest.mark.parametrize("text", ["17", "25:00", "5pm", "17:60"])
def test_a_day_ends_at_a_time_of_day(text):
    with pytest.raises(InputError, match="--day-ends: give a time of day"):
        validate({"day_ends": text})


ODD_IDS = {
    "counter": lambda count: b"1-%d" % count,
    "seconds": lambda count: b"%d-%d" % (T0, count),
    "microseconds": lambda count: b"%d-%d" % (T0 * 10**6, count),
    "next year": lambda count: b"%d-%d" % (1000 * (time.time() + 365 * DAY), count),
    "from the 40th": lambda count: b"%d-%d" % (T0 * 10**6, count) if count >= 40 else None,
}


@pytest.mark.parametrize("bar", ["1m", None])
@pytest.mark.parametrize("entry_id", ODD_IDS.values(), ids=ODD_IDS)
def test_ids_that_are_not_times_reject_nothing_and_make_nothing_history(bar, entry_id):
    live = trade(SECONDS, entry_id=entry_id, wrong={110: [14 * HOUR]}, bar=bar).wait(DAY)
    assert live.rejects == [(55, "future_time")]
    # No clock is left to close the last bar.
    assert live.returns == ([60, 60] if bar else [2] * 99)
    assert not any(each.history or each.arrival > each.time for each in live.batch.returns)


def test_with_such_ids_a_leap_waits_for_the_next_entry_and_a_far_future_is_still_refused():
    live = Live(differences=True, gaps="keep")
    for second in (3650 * DAY * 9, 0, 60, DAY):
        live.send(second, second, 0, ODD_IDS["counter"](live.count))
    assert (live.returns, live.rejects) == ([60], [(0, "future_time")])
    assert live.send(DAY + 60, DAY + 60, 0, b"2-0").returns == [60, DAY - 60, 60]


def test_with_such_ids_only_bars_need_a_time():
    assert Live().send(None, entry_id=b"1-0", ret=1).returns == [1]
    assert Live(bar="1m").send(None, 1, entry_id=b"1-0").rejects == [(0, "missing_field")]
