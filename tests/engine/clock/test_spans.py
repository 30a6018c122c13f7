"""Returns that stand for more than a step: gaps, stale prices and weekends."""

import numpy as np
import pytest

from tests.support.clocks import DAY, HOUR, MINUTE, MONDAY, events, market, rows_of
from volwatch_engine.diagnostics import STALE_PRICES


def published(steps, unit, **settings):
    """The returns in the messages, for returns of 1 at these times."""
    times = MONDAY + unit * np.asarray(steps)
    return rows_of(np.ones(len(times)), times, **settings)["last_return"]


def test_a_gap_does_not_pass_for_one_minute():
    minutes = [*range(30), 32, 33, 933, 934]
    assert published(minutes, MINUTE) == pytest.approx([1] * 32 + [1 / 30, 1])
    assert (published(minutes, MINUTE, gaps="keep") == 1).all()


@pytest.mark.parametrize("bar", [None, "1m"])
def test_a_gap_of_more_than_three_steps_is_scaled(bar):
    minutes = [*range(30), 32, 33, 37, 38, 138]
    assert published(minutes, MINUTE, bar=bar) == pytest.approx([1] * 32 + [0.5, 1, 0.1])


def test_the_bar_is_the_step_until_there_is_another():
    assert published([4, 104], MINUTE, bar="1m") == pytest.approx([1, 0.1])
    assert published([9, 25], DAY, bar="1d") == pytest.approx([1, 0.25])


@pytest.mark.parametrize(("session", "period"), [(8, 24), (120, 168)])
def test_only_the_first_night_or_weekend_is_taken_for_missing_data(session, period):
    minutes = (60 * period * np.arange(5)[:, None] + np.arange(0, 60 * session, 5)).ravel()
    assert (published(minutes, MINUTE) < 1).sum() == 1


@pytest.mark.parametrize("pause", [100, 60 * 24 * 6])
def test_gaps_are_measured_by_the_new_step_after_a_change(pause):
    minutes = np.cumsum([1440] * 50 + [1] * 30 + [pause])
    assert published(minutes, MINUTE) == pytest.approx([1] * 80 + [pause**-0.5])


def test_a_holiday_week_is_an_ordinary_return():
    returns, times = market((DAY, 600, 24, 5))
    times[400:] += 7 * DAY
    rows = rows_of(returns, times)
    assert np.array_equal(rows["last_return"], returns)
    assert not rows["warnings"].any()
    assert (rows["step_seconds"][1:] == 86_400).all()


@pytest.mark.parametrize("bar", [None, "1d"])
def test_120_missing_days_are_scaled_by_their_span(bar):
    returns, times = market((DAY, 800))
    clean = rows_of(returns, times)
    returns[600] *= np.sqrt(121)
    times[600:] += 120 * DAY
    rows = rows_of(returns, times, bar=bar)
    assert rows["variance"][20:] == pytest.approx(clean["variance"][20:])
    assert rows["annualised"][20:] == pytest.approx(clean["annualised"][20:])


def test_a_short_outage_is_no_shock():
    returns, times = market((MINUTE // 60, 2000))
    returns[1500] = 20 * returns.std()
    times[1500:] += 10 * MINUTE
    assert events(rows_of(returns, times), "shock") == []


def outages(jump=0.0):
    """Twenty times two hours of filler bars, each with its catch-up."""
    returns, times = market((MINUTE, 21_000))
    ends = np.arange(1000, 21_000, 1000)
    for end in ends:
        returns[end] = returns[end - 120 : end + 1].sum() + jump
        returns[end - 120 : end] = 0
    return returns, times, ends


def test_a_catch_up_after_filler_bars_is_no_event():
    returns, times, ends = outages()
    rows = rows_of(returns, times)
    assert events(rows, "shock") == []
    assert len(events(rows, "change")) <= len(events(rows_of(*market((MINUTE, 21_000))), "change"))
    assert (rows["warnings"][np.concatenate([ends - 100, ends + 10])] == STALE_PRICES).all()
    assert not rows["warnings"][ends + 200].any()
    assert len(events(rows_of(returns, times, gaps="keep"), "shock")) >= 5


def test_a_jump_beyond_the_catch_up_is_a_shock():
    returns, times, ends = outages(jump=0.05)
    assert events(rows_of(returns, times), "shock") == ends.tolist()


@pytest.mark.parametrize("kind", ["holidays", "illiquid", "peg"])
def test_prices_that_rest_by_habit_are_left_alone(kind):
    returns, times = market((DAY, 3000, 24, 5))
    random = np.random.default_rng(1)
    rests = {
        "holidays": np.arange(3000) % 250 > 242,
        "illiquid": random.random(3000) < 0.5,
        "peg": np.repeat(random.random(1000) < 0.7, 3),
    }[kind]
    returns[rests] = 0
    assert rows_of(returns, times).tobytes() == rows_of(returns, times, gaps="keep").tobytes()


def weekly(step, weeks, calm):
    returns, times = market((step, 7 * weeks * DAY // step))
    weekend = (times - 1 - MONDAY) // DAY % 7 > 4
    return returns * np.where(weekend, calm, 1), times, weekend


@pytest.mark.parametrize("step", [5 * MINUTE, HOUR])
@pytest.mark.parametrize("calm", [0.5, 1.0])
def test_the_weekend_is_learned(step, calm):
    returns, times, weekend = weekly(step, 16, calm)
    rows = rows_of(returns, times)
    assert len(events(rows, "change")) <= 2 + len(rows) / 2500
    # The forecasts for the first hours of each of the last eight weekends, and for those before.
    starts = np.flatnonzero(np.diff(weekend.astype(int)) > 0)[8:]
    ratio = np.sqrt(rows["variance"][starts] / rows["variance"][starts - 1])
    assert np.median(ratio) == pytest.approx(calm, rel=0.15)
