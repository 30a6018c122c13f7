import pickle
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from msgspec import structs

from tests.support.entries import T0, entry
from tests.support.series import garch_returns
from volwatch import InputError, Tracker
from volwatch.settings import validate
from volwatch.tracking.pipeline import Pipeline

RETURNS = garch_returns(300) * np.repeat([0.01, 0.05], [200, 100])


def test_one_at_a_time_equals_all_at_once():
    tracker, history = Tracker(), Tracker().update_many(iter(RETURNS))
    updates = [tracker.update(value) for value in RETURNS]
    assert (updates[8].status, updates[8].variance, updates[8].interval) == ("warming", None, None)
    assert [update.variance for update in updates[9:]] == history.variance[9:].tolist()
    assert [update.interval for update in updates[9:]] == history.interval[9:].tolist()
    assert [event for update in updates for event in update.breaks] == history.breaks != []
    assert updates[-1].model == "blend" and len(history) == 300


def test_a_series_gives_its_index_and_dates():
    series = pd.Series(RETURNS, pd.bdate_range("2024-01-01", periods=300, tz="UTC"))
    history = Tracker("garch", asset="DAX").update_many(series)
    frame, event = history.to_frame(), history.breaks[-1]
    assert frame.index.equals(series.index)
    assert {"variance", "interval", "omega", "alpha", "beta", "var_0.99"} <= set(frame)
    assert pd.Timestamp(event.change_time) == series.index[event.change_seq - 1]
    assert event.asset == "DAX"


def test_bad_rows_keep_their_place_and_change_nothing():
    series = pd.Series([None, *RETURNS[:20], np.inf, *RETURNS[20:40]], dtype="Float64")
    tracker = Tracker("constant")
    with pytest.warns(UserWarning, match="2 of 42 returns rejected"):
        history = tracker.update_many(series)
    good = history.status != "rejected"
    assert np.flatnonzero(~good).tolist() == [0, 21] and tracker.rejected == 2
    clean = Tracker("constant").update_many(RETURNS[:40])
    np.testing.assert_array_equal(history.variance[good], clean.variance)


@pytest.mark.parametrize(
    "time",
    [
        "2024-05-01T12:00:00Z",
        1714564800,
        datetime(2024, 5, 1, 12),
        np.datetime64("2024-05-01T12:00"),
    ],
)
def test_a_time_may_come_in_any_usual_form_but_only_once(time):
    tracker = Tracker("constant")
    assert tracker.update(0.01, time).time == "2024-05-01T12:00:00Z"
    with pytest.raises(InputError, match="already taken"):
        tracker.update(0.01, time)


def test_a_pickled_tracker_goes_on_alone():
    tracker = Tracker()
    tracker.update_many(RETURNS)
    twin = pickle.loads(pickle.dumps(tracker))
    assert twin.update(0.02) == tracker.update(0.02)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Tracker("grach"), "choose one of"),
        (lambda: Tracker(horizon=5), "did you mean horizons"),
        (lambda: Tracker(horizons=[0]), "^horizons: "),
        (lambda: Tracker(bar="1m"), "takes returns"),
        (lambda: Tracker(longest=11), "at least 12"),
        (lambda: Tracker("constant").update("x"), "must be numbers"),
        (lambda: Tracker("constant").update(2e12), "over 1e12"),
        (lambda: Tracker("constant").update_many([[1, 2]]), "one column"),
        (lambda: Tracker("constant").update_many([1, 2], ["2024-01-01"]), "2 returns but 1 times"),
    ],
)
def test_a_mistake_names_its_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


@pytest.mark.parametrize("model", ["blend", "gjr", "constant"])
def test_update_gives_what_the_daemon_publishes(model):
    options = {"model": model, "members": True, "horizons": [1, 3, 10], "timezone": "Asia/Tokyo"}
    generator = np.random.default_rng(5)
    returns = generator.standard_normal(500) / 100 + np.repeat([0, 0.1], 250)
    measures = generator.uniform(-2e-5, 2e-4, 500)
    rows = list(zip(returns.tolist(), range(T0, T0 + 500 * 3600, 3600), measures, strict=True))
    entries = [entry(t, asset="asset", ret=r, time=t, realised_variance=m) for r, t, m in rows]
    result = Pipeline(validate(options)).process({"s": entries})["s"]
    tracker = Tracker(**options)
    updates = [tracker.update(r, t, realised_variance=m) for r, t, m in rows]
    for update, published in zip(updates, result.forecasts, strict=True):
        expected = structs.asdict(published) | {"source_id": None, "breaks": update.breaks}
        assert structs.asdict(update) == expected
    assert [event for update in updates for event in update.breaks] == result.breaks != []
    assert "drift" in updates[-1].warnings
    history = Tracker(**options).update_many(
        returns, [t for _, t, _ in rows], realised_variance=measures
    )
    assert history.variance[-1] == updates[-1].variance


def test_the_realised_variance_counts_unless_measures_are_off():
    returns = np.random.default_rng(6).standard_normal(300) / 100
    rising = np.repeat([1e-4, 9e-4], [297, 3])

    def volatility(measures=None, **options):
        return Tracker(**options).update_many(returns, realised_variance=measures).volatility[-1]

    assert volatility(rising) > 1.3 * volatility()
    assert (
        Tracker(measures="off").update_many(returns, realised_variance=rising).volatility[-1]
        == volatility()
    )
    with pytest.raises(InputError, match="300 returns but 2 realised variances"):
        volatility([1e-4, 1e-4])


@pytest.mark.parametrize("zone", [None, "UTC"])
def test_an_index_in_the_year_1500_is_refused(zone):
    days = pd.DatetimeIndex(np.array(["1500-01-01", "1500-01-02"], "datetime64[s]"), tz=zone)
    with pytest.raises(InputError, match="year 1500"):
        Tracker("constant").update_many(pd.Series([0.01, 0.02], days))


def test_a_tracker_that_has_lived_long_takes_the_dates_after_a_gap(monkeypatch):
    now = [T0 * 10**9]
    monkeypatch.setattr("time.time_ns", lambda: now[0])
    monkeypatch.setattr("volwatch.tracking.tracker.time_ns", lambda: now[0])
    tracker = Tracker("constant")
    for day in (*range(60), *range(101, 105)):
        now[0] = (T0 + day * 86_400) * 10**9
        update = tracker.update(0.01 * (-1) ** day, T0 + day * 86_400)
    assert (update.seq, tracker.rejected) == (64, 0)


def test_the_false_alarm_rate_and_the_band_s_level_are_heeded():
    returns = np.random.default_rng(7).standard_normal(20_000)
    eager, usual = (
        Tracker("constant", **options).update_many(returns)
        for options in ({"false_alarm_every": 200, "band_level": 0.5}, {})
    )
    assert 15 < len(eager.breaks) < 150 and len(usual.breaks) < 15
    widths = (np.log(each.band_high[-1] / each.band_low[-1]) for each in (eager, usual))
    # The normal quantiles of 75% and 95%.
    assert next(widths) / next(widths) == pytest.approx(0.674 / 1.645, rel=0.02)


@pytest.mark.parametrize(
    "spell",
    [
        lambda days: days.strftime("%F"),
        lambda days: days.strftime("%Y-%m"),
        lambda days: days.strftime("%F 01:00:00+01:00").astype("category"),
        lambda days: days.to_period("M"),
        lambda days: pd.Index(days.date),
    ],
    ids=["days", "months", "offsets", "periods", "dates"],
)
def test_an_index_of_iso_text_or_periods_gives_the_times(spell):
    days = pd.date_range("2000-01-01", periods=60, freq="MS")
    series, tracker = pd.Series(RETURNS[:60], spell(days)), Tracker("constant")
    frame = tracker.update_many(series).to_frame()
    right = Tracker("constant").update_many(series.set_axis(days)).to_frame()
    pd.testing.assert_frame_equal(frame, right.set_axis(series.index))
    with pytest.warns(UserWarning, match="5 of 5 returns rejected"):
        tracker.update_many(series[-5:])


def test_other_labels_are_no_times_and_a_bad_date_is_named():
    assert len(Tracker("constant").update_many(pd.Series([0.1, 0.2], ["b", "a"]))) == 2
    with pytest.raises(InputError, match="'2024-02-30' in the index"):
        Tracker("constant").update_many(pd.Series([0.1, 0.2], ["2024-01-30", "2024-02-30"]))
