"""When an asset counts as quiet, from the state that the pipeline really stores."""

import numpy as np
import pandas as pd
import pytest

from tests.support.entries import Store, entry
from volwatch.client.overview import BRIEF
from volwatch.daemon.quiet import QuietWatch
from volwatch.records.keys import Keys
from volwatch.settings import validate
from volwatch.tracking.pipeline import Pipeline

KEYS = Keys("volwatch", "s")
NEW_YORK = "America/New_York"
HOUR = pd.Timedelta(hours=1)


def at(text, zone=NEW_YORK):
    return pd.Timestamp(text, tz=zone).timestamp()


def clock(until, step="1min", days=12):
    end = pd.Timestamp(until, tz=NEW_YORK)
    return pd.date_range(end=end, start=end.floor("D") - pd.Timedelta(days=days), freq=step)


def stock(until, step="1min", hours=("09:31", "16:00"), days=12):
    times = clock(until, step, days)
    times = times[times.indexer_between_time(*hours)]
    return times[times.day_of_week < 5]


def currency(until):
    times = clock(until, "5min", 19)
    return times[(times + pd.Timedelta("6h59min")).day_of_week < 5]


def lunching(until):
    times = stock(until)
    return times.delete(times.indexer_between_time("11:31", "12:30"))


def thin_after_hours(until):
    times = stock(until, hours=("09:31", "20:00"), days=20)
    return times[(times.hour < 16) | (times.day % 3 > 0)]


def days(until, step):
    return pd.date_range(end=pd.Timestamp(until, tz=NEW_YORK), periods=100, freq=step)


def announced(things, arrival):
    return [
        entry(arrival.timestamp(), 10**6 + n, asset="*", scheduled=kind, time=time)
        for n, (kind, time) in enumerate(things)
    ]


def judge(redis, times, arrival=None, timed=True, first=(), last=(), **settings):
    """Feed returns at these times, and give the function that says if it is quiet at a moment.

    `first` and `last` are announcements that come before and after them.
    """
    returns = np.random.default_rng(0).normal(0, 0.001, len(times))
    entries = [
        entry(arrival or time, n, asset="A", ret=returns[n], **({"time": time} if timed else {}))
        for n, time in enumerate(each.timestamp() for each in times)
    ]
    entries = [*announced(first, times[0]), *entries, *announced(last, times[-1] + HOUR)]
    pipeline = Pipeline(validate({"model": "constant", **settings}))
    store = Store().commit(pipeline.process({"s": entries}))
    for name, fields in store.hashes.items():
        redis.hset(KEYS(name), mapping=fields)
    watch, latest = QuietWatch(KEYS), [BRIEF.decode(store.forecasts[-1])]
    return lambda moment: bool(watch.quiet(redis, latest, at(moment)))


# The times of an asset's returns; a moment at which it is not yet quiet; one at which it is.
CASES = {
    "all hours": (clock("2024-06-08 03:17", days=4), "2024-06-08 03:19", "2024-06-08 03:21"),
    "first hour": (clock("2024-06-08 00:40", days=0), "2024-06-08 00:42", "2024-06-08 00:44"),
    "in a session": (stock("2024-06-12 11:07"), "2024-06-12 11:09", "2024-06-12 11:11"),
    "night": (stock("2024-06-11 16:00"), "2024-06-13 10:00", "2024-06-17 18:00"),
    "second night": (stock("2024-06-11 16:00", days=1), "2024-06-12 09:30", "2024-06-18 18:00"),
    "Easter": (stock("2024-03-28 16:00"), "2024-04-02 09:45", "2024-04-04 10:00"),
    "summer time": (stock("2024-03-11 16:00"), "2024-03-12 09:30", "2024-03-18 10:00"),
    "long hours": (
        stock("2024-06-11 20:00", hours=("04:01", "20:00")),
        *("2024-06-12 04:00", "2024-06-18 10:00"),
    ),
    "hourly": (stock("2024-06-11 16:00", "1h"), "2024-06-12 10:00", "2024-06-18 10:00"),
    "lunch": (lunching("2024-06-12 11:30"), "2024-06-12 12:33", "2024-06-12 14:00"),
    "thin": (thin_after_hours("2024-06-20 16:30"), "2024-06-20 17:10", "2024-06-20 17:40"),
    "currency, weekend": (currency("2024-06-14 17:00"), "2024-06-16 17:10", "2024-06-21 10:00"),
    "currency, midweek": (currency("2024-06-12 17:00"), "2024-06-12 17:10", "2024-06-12 17:20"),
    "weekdays": (days("2024-03-28", "B"), "2024-04-02 23:00", "2024-04-04"),
    "every day": (days("2024-03-28", "D"), "2024-03-30", "2024-04-01"),
    "weeks": (days("2024-03-29", "W-FRI"), "2024-04-12", "2024-04-21"),
}  # fmt: skip


@pytest.mark.parametrize("case", CASES)
def test_it_goes_by_the_assets_step_and_hours(server, case):
    times, not_yet, by_then = CASES[case]
    is_quiet = judge(server.client, times)
    assert (is_quiet(not_yet), is_quiet(by_then)) == (False, True)


@pytest.mark.parametrize("settings", [{"seasonality": "off"}, {"timezone": NEW_YORK}])
def test_a_night_is_known_under_other_settings(server, settings):
    times, not_yet, by_then = CASES["long hours"]
    is_quiet = judge(server.client, times, **settings)
    assert (is_quiet(not_yet), is_quiet(by_then)) == (False, True)


CALENDAR = [
    ("close", "2024-07-03T13:00-04:00"),
    ("holiday", "2024-07-04"),
    ("holiday", "2024-09-02"),
]
WITH_A_CALENDAR = {
    "night": (stock("2024-07-01 16:00"), "2024-07-02 09:40", "2024-07-02 10:30"),
    "weekend": (stock("2024-06-28 16:00"), "2024-07-01 09:40", "2024-07-01 10:30"),
    "half day, holiday": (stock("2024-07-03 13:00"), "2024-07-05 09:40", "2024-07-05 10:30"),
    "before the close": (stock("2024-07-03 12:30"), "2024-07-03 12:32", "2024-07-03 12:35"),
    "hourly": (stock("2024-07-01 16:00", "1h"), "2024-07-02 10:10", "2024-07-02 11:00"),
}


@pytest.mark.parametrize("case", WITH_A_CALENDAR)
def test_with_a_calendar_it_is_quiet_within_an_hour_of_the_open(server, case):
    times, not_yet, by_then = WITH_A_CALENDAR[case]
    is_quiet = judge(server.client, times, first=CALENDAR)
    assert (is_quiet(not_yet), is_quiet(by_then)) == (False, True)


def test_a_calendar_that_comes_in_the_night_counts_at_once(server):
    times, not_yet, by_then = WITH_A_CALENDAR["night"]
    is_quiet = judge(server.client, times, last=CALENDAR)
    assert (is_quiet(not_yet), is_quiet(by_then)) == (False, True)


def test_the_silence_after_a_warm_up_counts_from_its_arrival(server):
    is_quiet = judge(server.client, days("2015-07-23", "B"), at("2024-06-10"))
    assert (is_quiet("2024-06-13"), is_quiet("2024-06-20")) == (False, True)


def test_the_lulls_of_ticks_are_not_silence(server):
    gaps = np.random.default_rng(1).exponential(60, 600)
    times = pd.to_datetime(at("2024-06-10") - gaps.cumsum()[::-1].round(3), unit="s")
    is_quiet = judge(server.client, times)
    assert (is_quiet("2024-06-10 00:08"), is_quiet("2024-06-10 00:20")) == (False, True)


def test_returns_with_no_time_go_by_their_arrivals_unless_they_came_at_once(server):
    times = clock("2024-06-08 00:40", days=0)
    assert judge(server.client, times, timed=False)("2024-06-08 00:44")
    assert not judge(server.client, times, at("2024-06-08"), timed=False)("2024-07-08")
