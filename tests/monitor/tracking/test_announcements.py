"""Announcements as entries: stored once, revising what they change, and too late for the past."""

import numpy as np
import pandas as pd
import pytest

from tests.support.entries import Store, entry
from volwatch import InputError, Tracker
from volwatch.records.messages import decode_forecast
from volwatch.settings import validate
from volwatch.tracking import announcing
from volwatch.tracking.pipeline import Pipeline

DAYS = pd.bdate_range("2021-01-04", periods=260).strftime("%Y-%m-%d").tolist()
RETURNS = np.random.default_rng(3).normal(0, 0.01, len(DAYS))
ARRIVAL = pd.Timestamp("2022-02-01").timestamp()


def returns(start=0, stop=None, asset="A"):
    pairs = list(zip(DAYS, RETURNS.tolist(), strict=True))[start:stop]
    return [{"asset": asset, "ret": value, "time": day} for day, value in pairs]


def earnings(day, asset="A", at="T21:20:00Z", **fields):
    return {"asset": asset, "scheduled": "earnings", "time": DAYS[day] + at, **fields}


def run(sent, size=10_000, restarts=False, **flags):
    settings, store = validate({"model": "constant", **flags}), Store()
    entries = [entry(ARRIVAL, number, **fields) for number, fields in enumerate(sent)]
    pipeline = Pipeline(settings)
    for start in range(0, len(entries), size):
        if restarts:
            pipeline.drop("s")
            assert pipeline.restore("s", store.hashes) == {}
        store.commit(pipeline.process({"s": entries[start : start + size]}))
    return list(map(decode_forecast, store.forecasts)), store


def numbers(forecasts):
    """The forecasts that stand, without where they came from."""
    standing = {(each.asset, each.seq): each for each in forecasts}
    return [
        (key, each.horizons, each.risk, each.scheduled, each.beyond_var, each.warnings)
        for key, each in sorted(standing.items())
    ]


def test_an_event_after_the_close_belongs_to_the_next_day_and_is_named_ten_days_ahead():
    plain, (told, _) = run(returns())[0], run([earnings(100), *returns()])
    assert told[99].variance == plain[99].variance
    assert told[100].variance / plain[100].variance == pytest.approx(8, rel=0.15)
    assert told[100].annualised_volatility == plain[100].annualised_volatility
    added = told[95].horizons["10"].total_variance - plain[95].horizons["10"].total_variance
    assert added / plain[95].variance == pytest.approx(7 + 1.05, rel=0.15)
    assert [each.seq for each in told if each.scheduled] == list(range(92, 102))
    ((kind, time),) = [(each.kind, each.time) for each in told[100].scheduled]
    assert (kind, time) == ("earnings", DAYS[100] + "T21:20:00Z")


def test_a_bare_date_means_that_day_or_the_next():
    plain, (told, _) = run(returns())[0], run([earnings(100, at=""), *returns()])
    ratios = [told[day].variance / plain[day].variance for day in (98, 99, 100, 101)]
    assert ratios == pytest.approx([1, 5, 5, 1], rel=0.15)
    assert [each.time for each in told[100].scheduled] == [DAYS[100]]


@pytest.mark.parametrize(("size", "restarts"), [(1, False), (1, True), (7, True), (90, True)])
def test_late_news_ends_as_if_it_had_come_first(size, restarts):
    sent = [earnings(20, "*"), earnings(150), *returns(0, 96), earnings(100), earnings(100)]
    sent += [*returns(96, 151), earnings(150, cancel=1), earnings(150, cancel=1)]
    sent += [*returns(151, 201), earnings(200, "A*"), *returns(201)]
    found, store = run(sent, size, restarts)
    expected = run([earnings(20), earnings(100), earnings(200), *returns()])[0]
    revisions = [(each.seq, each.revision) for each in found if each.revision]
    assert (revisions, store.rejects) == ([(96, 1), (151, 1), (201, 1)], [])
    for first, last in ((95, 140), (150, 190), (200, 260)):
        assert numbers(found)[first:last] == numbers(expected)[first:last]


def test_one_beyond_the_horizon_revises_nothing():
    assert [each.revision for each in run([*returns(0, 50), earnings(60)])[0]] == [None] * 50
    assert run([*returns(0, 50), earnings(58)])[0][-1].revision == 1


@pytest.mark.parametrize("restarts", [False, True])
def test_one_for_the_past_is_too_late_but_a_glob_stands_for_other_assets(restarts):
    sent = [
        *returns(0, 60),
        earnings(50),
        earnings(50, "*"),
        *returns(60, 70),
        *returns(0, 70, "B"),
    ]
    found, store = run(sent, 31, restarts)
    assert [reject.reason for reject in store.rejects] == ["late_time", "late_time"]
    assert "too late for 'A'" in store.rejects[0].detail
    assert numbers(found) == numbers(run([earnings(50, "B"), *returns(0, 70), *sent[-70:]])[0])


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"scheduled": "two words"}, "bad_announcement"),
        ({"scheduled": ""}, "missing_field"),
        ({"time": "soon"}, "bad_time"),
        ({"scheduled": "close", "time": "2021-11-26"}, "bad_time"),
    ],
)
def test_a_bad_one_is_rejected_by_its_cause(fields, reason):
    _, store = run([earnings(5) | fields])
    assert ([reject.reason for reject in store.rejects], store.hashes.get("schedule")) == (
        [reason],
        None,
    )


def test_a_price_with_a_field_of_that_name_is_still_a_price():
    forecasts, store = run([fields | {"scheduled": "no"} for fields in returns(0, 3)])
    assert (len(forecasts), store.rejects) == (3, [])


def test_a_full_schedule_refuses_more_until_one_is_cancelled(monkeypatch):
    monkeypatch.setattr(announcing, "MOST_ANNOUNCEMENTS", 2)
    sent = [earnings(1), earnings(2, at=""), earnings(3), earnings(1, cancel=1), earnings(4)]
    _, store = run(sent, 1, restarts=True)
    assert [reject.reason for reject in store.rejects] == ["too_many_announcements"]
    assert sum(map(bool, store.hashes["schedule"].values())) == 2


def test_a_correction_keeps_what_was_announced():
    wrong = returns()
    wrong[98] = wrong[98] | {"ret": 0.05}
    sent = [
        earnings(100),
        earnings(110),
        *wrong[:105],
        returns()[98] | {"correct": 1},
        *wrong[105:],
    ]
    expected = run([earnings(100), earnings(110), *returns()])[0]
    assert numbers(run(sent, 9, restarts=True)[0])[104:] == numbers(expected)[104:]


def test_a_tracker_gives_the_daemons_forecasts():
    expected, tracker = (
        run([earnings(100), earnings(140, at=""), *returns()])[0],
        Tracker("constant"),
    )
    tracker.update_many(RETURNS[:50], DAYS[:50])
    tracker.schedule(DAYS[100] + "T21:20:00Z", "earnings")
    tracker.schedule(pd.Timestamp(DAYS[140]).date(), "earnings")
    found = list(map(tracker.update, RETURNS[50:], DAYS[50:]))
    assert [row[1:] for row in numbers(found)] == [row[1:] for row in numbers(expected[50:])]
    with pytest.raises(InputError, match="too late"):
        tracker.schedule(DAYS[-2], "fomc")


def test_news_after_the_last_price_of_a_daily_bar_belongs_to_the_next_bar():
    closes = [fields | {"time": fields["time"] + "T21:00:00Z"} for fields in returns()]
    plain, told = (run([*first, *closes], bar="1d")[0] for first in ([], [earnings(100)]))
    ratios = [told[day].variance / plain[day].variance for day in (99, 100)]
    assert ratios == pytest.approx([1, 8], rel=0.15)
