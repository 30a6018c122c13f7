"""An asset knows its step, and keeps what it has learned when that changes."""

import numpy as np
import pytest

from tests.support.clocks import (
    DAY,
    HOUR,
    MINUTE,
    MONDAY,
    SECOND,
    YEARLY,
    events,
    market,
    rows_of,
    state_of,
)
from tests.support.needs import market_data
from volwatch import Tracker
from volwatch.files import read_file
from volwatch.records.messages import decode_forecast
from volwatch.settings import validate
from volwatch.tracking.pipeline import Pipeline
from volwatch_engine.diagnostics import STEP_CHANGED

CLOSES = (DAY, 1000, 24, 5)
PAIRS = [
    ((MINUTE, 1000), (4 * MINUTE, 1000)),
    ((MINUTE, 1000), (HOUR, 1000)),
    ((MINUTE, 1000), (DAY, 1000)),
    ((SECOND, 1000), (24 * MINUTE, 1000)),
    ((30 * MINUTE, 1000), (HOUR, 1000)),
    ((DAY, 1000), (30 * DAY, 600)),
    (CLOSES, (7 * DAY, 700)),
    (CLOSES, (MINUTE, 1000, 6.5, 5)),
    (CLOSES, (5 * MINUTE, 1000, 6.5, 5)),
    (CLOSES, (5 * MINUTE, 1000, 24, 5)),
    (CLOSES, (4 * HOUR, 1000, 8, 5)),
    ((MINUTE, 3900, 6.5, 5), (HOUR, 1000, 7, 5)),
]


def yearly(rows):
    return np.median(rows["annualised"])


@pytest.mark.parametrize(("old", "new"), PAIRS + [pair[::-1] for pair in PAIRS])
def test_a_change_of_step_keeps_the_yearly_volatility(old, new):
    breaks = 0
    for seed in range(10):
        before, after = np.split(rows_of(*market(old, new, seed=seed)), [old[1]])
        assert yearly(after[300:600]) == pytest.approx(YEARLY, rel=0.25)
        assert (after["step_seconds"][40:] == new[0] / SECOND).all()
        assert not before["warnings"].any()
        assert (after["warnings"][40:250] == STEP_CHANGED).all()
        breaks += len(events(after[:250], "change"))
    assert breaks <= 2  # The stated rate gives one in these 2,500 returns.


@pytest.mark.parametrize("model", ["constant", "garch", "blend"])
def test_daily_closes_then_five_minute_bars(model):
    returns, times = market(CLOSES, (5 * MINUTE, 78 * 12, 6.5, 5))
    rows = rows_of(returns, times, model=model)[1000:]
    for day in rows.reshape(12, 78)[2:]:
        assert yearly(day) == pytest.approx(YEARLY, rel=0.25)
    assert (rows["warnings"][3:156] == STEP_CHANGED).all()
    assert not rows["warnings"][300:].any()
    assert events(rows[:250], "change") == events(rows, "shock") == []


def test_parameters_and_breaks_are_in_the_unit_of_the_new_step():
    returns, times = market((DAY, 500), (HOUR, 900))
    returns[1200:] *= 4
    rows, hourly = rows_of(returns, times, seasonality="off"), YEARLY / np.sqrt(24 * 365.25)
    assert rows["params"][510:, 0] == pytest.approx(rows["variance"][510:])
    change = rows["change"][1200 + events(rows[1200:], "change")[0]]
    assert change["before"] == pytest.approx(hourly, rel=0.2)
    assert change["after"] == pytest.approx(4 * hourly, rel=0.5)


def test_a_restart_with_longer_bars():
    returns, times = market((MINUTE, 4320), (HOUR, 720))
    state = state_of(returns[:4320], times[:4320], bar="1m")
    rows = rows_of(returns[4320:], times[4320:], state, bar="1h")
    assert (rows["step_seconds"] == 3600).all()
    assert (rows["warnings"][:48] == STEP_CHANGED).all()
    assert yearly(rows[48:96]) == pytest.approx(YEARLY, rel=0.25)
    assert events(rows[:250], "change") == events(rows, "shock") == []


def test_a_step_that_changes_and_changes_back():
    rows = rows_of(*market((HOUR, 1000), (MINUTE, 100), (HOUR, 600)))
    assert rows["step_seconds"][[999, 1099, -1]].tolist() == [3600, 60, 3600]
    assert yearly(rows[1150:]) == pytest.approx(YEARLY, rel=0.15)
    assert events(rows[1000:1300], "change") == []


def test_a_crash_just_after_a_change_is_a_shock():
    returns, times = market(CLOSES, (5 * MINUTE, 100, 6.5, 5))
    returns[1020] = -0.03
    assert events(rows_of(returns, times), "shock") == [1020]


def test_daily_closes_then_ticks():
    returns, times = market(CLOSES)
    spans = np.random.default_rng(1).exponential(10.0, 3000)
    ticks = np.random.default_rng(2).standard_normal(3000) * 1e-4
    times = np.append(times, times[-1] + np.cumsum(spans * SECOND).astype(np.int64))
    rows = rows_of(np.append(returns, ticks), times)[1000:]
    assert np.sqrt(np.median(rows["variance"][50:300])) == pytest.approx(1e-4, rel=0.25)
    assert np.median(rows["step_seconds"][300:]) == pytest.approx(np.median(spans), rel=0.2)
    assert events(rows[:250], "change") == []


def test_a_session_that_becomes_the_whole_day():
    rows = rows_of(*market((30 * MINUTE, 1300, 6.5, 5), (30 * MINUTE, 48 * 40)))
    assert yearly(rows[-48 * 15 :]) == pytest.approx(YEARLY, rel=0.15)


@pytest.mark.parametrize("kind", ["even", "wild", "bursts", "whole seconds"])
def test_ticks_are_not_changes_of_step(kind):
    random = np.random.default_rng(0)
    for _ in range(5):
        spans = random.exponential(1.0, 5000)
        busy = np.repeat(random.lognormal(0, 1, 50), 100)
        seconds = {
            "even": 5 * spans,
            "wild": random.lognormal(0, 2, 5000),
            "bursts": spans * busy,
            "whole seconds": np.ceil(spans * busy),
        }[kind]
        times = MONDAY + np.cumsum(seconds * SECOND).astype(np.int64)
        assert not rows_of(random.standard_normal(5000), times)["warnings"].any()


def test_months_differ_in_length_but_are_one_step():
    months = np.arange("1990-01", "2020-01", dtype="datetime64[M]").astype("datetime64[ns]")
    history = Tracker("constant").update_many(np.resize([0.05, -0.05, -0.05, 0.05], 360), months)
    assert history.step_seconds[5:] == pytest.approx(30.4 * 86_400, rel=0.03)
    assert history.annualised_volatility[-1] == pytest.approx(0.05 * np.sqrt(12), rel=0.01)
    assert set(history.warnings) == {""}


def test_summer_time_is_no_gap():
    returns, times = market((MINUTE, 3000))
    times += np.datetime64("2016-03-12", "ns").astype(np.int64) - MONDAY
    local, utc = (
        Tracker("constant", timezone=zone, seasonality="off").update_many(
            returns, times.view("datetime64[ns]")
        )
        for zone in ("America/New_York", "UTC")
    )
    assert np.array_equal(local.annualised_volatility, utc.annualised_volatility, equal_nan=True)


def test_an_asset_slower_than_its_bars_is_followed_at_its_own_step():
    def last(**options):
        settings = validate({"model": "constant", **options})
        pipeline = Pipeline(settings)
        results = [*map(pipeline.observe, read_file(market_data("series/sp500.csv"), settings))]
        data = [each for result in (*results, pipeline.finish()) for each in result.forecast_data]
        return decode_forecast(data[-1])

    found, expected = last(bar="1m"), last()
    assert found.step_seconds == 86_400
    assert found.annualised_volatility == pytest.approx(expected.annualised_volatility)
    assert found.risk["0.99"].var == pytest.approx(expected.risk["0.99"].var)


def test_bars_that_are_mostly_empty_keep_the_yearly_volatility():
    returns, times = market((MINUTE, 60_000))
    traded = np.flatnonzero(np.random.default_rng(1).random(60_000) < 0.05)
    rows = rows_of(np.diff(np.cumsum(returns)[traded]), times[traded[1:]], bar="1m")
    assert yearly(rows[500:]) == pytest.approx(YEARLY, rel=0.15)


def test_state_with_no_step_learns_it_from_the_stored_times():
    returns, times = market((MINUTE, 1000), (HOUR, 72))
    state = state_of(returns[:1000], times[:1000])
    kinds = state["fields"].dtype
    names = [name for name in kinds.names if name.startswith(("head.", "alarms.", "risk."))]
    fields = np.zeros(1, [*((name, kinds[name]) for name in names), ("spacing.started", "i8")])
    fields[names], fields["spacing.started"] = state["fields"][names], 1
    rows = rows_of(returns[1000:], times[1000:], {**state, "fields": fields})
    assert rows["variance"] == pytest.approx(rows_of(returns, times)["variance"][1000:])
