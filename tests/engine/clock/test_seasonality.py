"""The time-of-day profile: its factors, and what they do for forecasts and alerts."""

import numpy as np
import pytest

from tests.support.clocks import rows_of
from tests.support.needs import market_data
from volwatch import Tracker
from volwatch.files import read_file
from volwatch.returns import returns_of
from volwatch.settings import Settings
from volwatch_engine.bank.spec import OK
from volwatch_engine.clock import seasonality
from volwatch_engine.clock.units import NIGHT
from volwatch_engine.jit.compiler import entry

SECOND, MINUTE, HOUR, DAY = (n * 10**9 for n in (1, 60, 3600, 86_400))
MONDAY = np.datetime64("2024-01-01", "ns").astype(np.int64)
STEPS = 12


def factors(returns, clock):
    """The factor that was forecast for each return, and those forecast after it.

    The constant model forecasts one variance for every step, and publishes it as omega.
    """
    rows = rows_of(returns, clock, horizons=tuple(range(1, STEPS + 1)), critical_values="99,99")
    level = np.where(rows["status"] == OK, rows["params"][:, 0], 0)[:, None]
    later = np.divide(
        rows["horizon_variance"], level, out=np.ones((len(rows), STEPS)), where=level > 0
    )
    return np.append(1.0, later[:-1, 0]), later


@entry
def _run_profile(states, returns, clock, now, later):
    state = states[0]
    for t in range(len(returns)):
        span = clock[t] - clock[max(t - 1, 0)]
        step = max(span, 1)
        seasonality.follow(state, clock[t], span >= NIGHT)
        now[t] = seasonality.factor(state, clock[t], state.bars)
        seasonality.learn(state, abs(returns[t]), clock[t], step)
        for ahead in range(STEPS):
            later[t, ahead] = seasonality.factor(state, clock[t] + (ahead + 1) * step, 0)


def profile_factors(returns, clock):
    """`factors` of the time of day alone."""
    now, later = np.empty(len(returns)), np.empty((len(returns), STEPS))
    _run_profile(np.zeros(1, seasonality.PART.state), returns, clock, now, later)
    return now, later


def in_session(clock):
    spans = np.diff(clock, prepend=clock[0])
    return spans <= np.median(spans)


def noise(count, seed=0):
    return np.random.default_rng(seed).standard_normal(count)


def market(bar, hours, days):
    """End stamps of weekday bars from 09:30, and deviations: a sharp open, a lull, a busy close."""
    minutes = np.arange(round(hours * HOUR / bar)) * bar / MINUTE
    shape = 1 + 7 * np.exp(-minutes / 2) + 2 * np.exp(-minutes / 40)
    shape += 2 * np.exp((minutes - 60 * hours) / 30)
    dates = np.array([day for day in range(2 * days) if day % 7 < 5][:days])
    clock = MONDAY + dates[:, None] * DAY + 570 * MINUTE + bar * np.arange(1, len(shape) + 1)
    return clock.ravel(), np.tile(shape, days)


def misfit(forecast, truth):
    """The QLIKE lost to a wrong shape, whatever the level."""
    ratio = truth / forecast
    return np.log(ratio.mean()) - np.log(ratio).mean()


def price_state(returns, clock, model="constant", **options):
    return Tracker(model, **options).update_many(returns, clock.view("datetime64[ns]"))


MARKETS = [
    (15 * SECOND, 6.5),
    (MINUTE, 6.5),
    (MINUTE, 24),
    (5 * MINUTE, 6.5),
    (7 * MINUTE, 7),
    (15 * MINUTE, 24),
    (HOUR, 7),
    (4 * HOUR, 24),
]


@pytest.mark.slow
@pytest.mark.parametrize(("bar", "hours"), MARKETS)
def test_the_shape_is_learned_at_every_horizon(bar, hours):
    clock, deviation = market(bar, hours, 60)
    now, later = factors(deviation * noise(len(clock)), clock)
    late = np.arange(len(clock) // 2, len(clock) - STEPS)
    truth = deviation**2
    assert misfit(now[late], truth[late]) < 0.08
    assert misfit(1, truth[late]) > 0.2
    assert np.sqrt(now[late][in_session(clock)[late]]).mean() == pytest.approx(1, abs=0.1)
    for step in range(STEPS):
        assert misfit(later[late, step], truth[late + step + 1]) < 0.08


def test_the_forecast_at_the_close_covers_the_night_despite_a_ragged_close():
    clock, deviation = market(MINUTE, 6.5, 30)
    deviation[::390] = 25
    clock, deviation = (np.delete(each, 25 * 390 - 1) for each in (clock, deviation))
    _, later = factors(deviation * noise(len(clock)), clock)
    closes = np.flatnonzero(np.diff(clock) > HOUR)[-4:]
    assert (later[closes, 0] > 20 * later[closes - 1, 0]).all()


def test_it_agrees_with_plain_means_by_slot_and_is_less_noisy():
    clock, deviation = market(5 * MINUTE, 6.5, 41)
    returns = deviation * noise(len(clock))
    plain = (returns.reshape(41, 78)[:40] ** 2).mean(axis=0)
    now = factors(returns, clock)[0][-78:]
    assert np.abs(np.log(now * np.sqrt(plain).mean() ** 2 / plain)).mean() < 0.25
    assert misfit(now, deviation[:78] ** 2) < 0.7 * misfit(plain, deviation[:78] ** 2)


def test_returns_without_a_shape_get_none():
    clock, _ = market(5 * MINUTE, 24, 30)
    assert misfit(factors(noise(len(clock)), clock)[0][in_session(clock)], 1) < 0.003


@pytest.mark.slow
@pytest.mark.parametrize(("bar", "hours"), MARKETS[1:6])
def test_alerts_keep_their_rate_after_twenty_days(bar, hours):
    clock, deviation = market(bar, hours, 50)
    first, found, count = len(clock) * 2 // 5, 0, 0
    while count < 50_000:
        events = price_state(deviation * noise(len(clock), count), clock).breaks
        found += sum(event.seq > first for event in events)
        count += len(clock) - first
    assert found <= 2 * count / 2500


def test_without_it_most_opens_are_alerts():
    clock, deviation = market(MINUTE, 6.5, 30)
    assert len(price_state(deviation * noise(len(clock)), clock, seasonality="off").breaks) > 15


def test_a_real_break_still_shows():
    clock, deviation = market(5 * MINUTE, 6.5, 40)
    change = 30 * 78 + 30
    deviation[change:] *= 3
    delays, count = [], 0
    for seed in range(30):
        events = price_state(deviation * noise(len(clock), seed), clock).breaks
        breaks = [event for event in events if event.kind == "break" and event.seq > change]
        assert breaks[0].direction == "up"
        delays.append(breaks[0].seq - change)
        count += len(breaks)
    assert np.median(delays) <= 15
    # The ten days after it would hold nine false breaks at the stated rate.
    assert count <= 30 + 9


def test_the_profile_follows_summer_time_on_another_zones_clock():
    clock, deviation = market(MINUTE, 6.5, 35)
    clock[30 * 390 :] -= HOUR
    now, _ = factors(deviation * noise(len(clock)), clock)
    assert misfit(now[30 * 390 :], deviation[30 * 390 :] ** 2) < 0.02


def test_one_late_monday_is_not_summer_time_for_long():
    clock, deviation = market(MINUTE, 6.5, 35)
    clock, deviation = (np.delete(each, 30 * 390 + np.arange(60)) for each in (clock, deviation))
    now, _ = factors(deviation * noise(len(clock)), clock)
    assert misfit(now[1 - 4 * 390 :], deviation[1 - 4 * 390 :] ** 2) < 0.03


@pytest.mark.parametrize("hours", ["midnight", "any", "summer", "around midnight"])
def test_daily_data_is_left_exactly_alone(hours):
    days = np.arange(5000)
    stamps = {
        "midnight": 0,
        "any": np.random.default_rng(0).integers(0, DAY, 5000),
        "summer": -HOUR * (days % 365 > 180),
        "around midnight": np.where(days % 2, HOUR // 2, 47 * HOUR // 2),
    }
    now, later = factors(noise(5000), MONDAY + days * DAY + stamps[hours])
    assert (now == 1).all()
    assert (later == 1).all()


def test_no_look_ahead_and_no_units():
    clock, deviation = market(5 * MINUTE, 6.5, 20)
    returns = deviation * noise(len(clock))
    now, later = factors(returns, clock)
    cut = 15 * 78
    changed_now, changed_later = factors(np.append(returns[:cut], 50 * returns[cut:]), clock)
    assert np.array_equal(changed_now[: cut + 1], now[: cut + 1])
    assert np.array_equal(changed_later[:cut], later[:cut])
    for unit in (1e-6, 100):
        assert factors(unit * returns, clock)[0] == pytest.approx(now, rel=1e-9)


def test_a_wild_print_and_a_dead_day_leave_little_trace():
    clock, deviation = market(5 * MINUTE, 6.5, 40)
    returns = deviation * noise(len(clock))
    returns[20 * 78 + 40] = 1e12
    returns[25 * 78 : 26 * 78] = 0
    assert misfit(factors(returns, clock)[0][-780:], deviation[-780:] ** 2) < 0.03


@pytest.mark.parametrize("seed", range(20))
def test_any_clock_and_sizes_give_sound_factors(seed):
    random = np.random.default_rng(seed)
    gaps = random.choice([1, SECOND, MINUTE, HOUR, 5 * HOUR, 3 * DAY, -HOUR], 300)
    clock = random.choice([-MONDAY, MONDAY]) + np.cumsum(
        np.repeat(gaps, random.choice([1, 30], 300))
    )
    sizes = np.resize(np.repeat(random.choice([0, 1e-100, 1, 1e12], 99), 1 + 9 * seed), len(clock))
    for each in profile_factors(sizes, clock):
        assert ((each > 1e-3) & (each < 1e3)).all()
    # The whole clock's also hold closures and changes of step, here among nanoseconds.
    for each in factors(sizes, clock):
        assert ((each > 1e-6) & (each < 1e17)).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "at_most"),
    [("eurusd_5m", -0.05), ("spy_1m", -0.1), ("btcperp_1m", 0.003), ("filusdt_1m", 0.003)],
)
def test_the_blend_gains_on_real_bars(name, at_most):
    rows = read_file(market_data(f"series/intraday_{name}.csv"), Settings())
    ((times, returns, *_),) = returns_of(rows, Settings()).values()
    times, returns = times[:20_000].view("datetime64[ns]"), returns[:20_000]

    def qlike(seasonality):
        forecast = (
            Tracker(seasonality=seasonality, gaps="keep").update_many(returns, times).variance
        )
        return np.mean((np.log(forecast[:-1]) + returns[1:] ** 2 / forecast[:-1])[500:])

    assert qlike("auto") - qlike("off") < at_most
