"""A closure is published whole, and the last forecast before it covers it."""

import numpy as np
import pytest
from scipy import stats

from tests.support.clocks import DAY, HOUR, MINUTE, SECOND
from tests.support.sessions import (
    COIN,
    CURRENCY,
    HOURLY,
    NIGHT,
    STOCK,
    WEEKDAYS,
    drawn,
    published,
    ratios,
    trading,
    within,
)

BARS = pytest.mark.parametrize("bar", [None, "5m"])
NEW_YORK = "America/New_York"
MARKETS = {
    "a stock": STOCK,
    "a lunch break": dict.fromkeys(WEEKDAYS, ((9, 11.5), (12.5, 15))),
    "Sunday to Thursday": dict.fromkeys((6, 0, 1, 2, 3), ((10, 15),)),
    "a short Friday": {**STOCK, 4: ((9.5, 13),)},
    "a long lunch on Fridays": {
        **dict.fromkeys(range(4), ((9, 12), (13.5, 16))),
        4: ((9, 11.5), (14, 16)),
    },
    "a night session": dict.fromkeys(WEEKDAYS, ((9, 11.5), (13.5, 15), (21, 23))),
    "a session across midnight": dict.fromkeys((6, 0, 1, 2, 3), ((23, 29),)),
    "a future": dict.fromkeys((6, 0, 1, 2, 3), ((23, 46),)),
    "a currency": CURRENCY,
    "six days": dict.fromkeys(range(6), ((9, 13),)),
}


def is_whole(found, start=0):
    return np.isnan(found.given_return[start:]).all()


@BARS
@pytest.mark.parametrize("name", MARKETS)
def test_each_closure_is_whole_and_foreseen(name, bar):
    market = trading(MARKETS[name])
    found, later = published(market, bar=bar), market.times > market.times[-1] - 21 * DAY
    assert is_whole(found, market.place("2024-01-15"))
    assert within(ratios(market, found)[later & market.closes], 1.8)
    assert within(ratios(market, found)[later & ~market.closes], 2)
    assert within(np.median(found.annualised_volatility[later]) / market.yearly(), 1.1)


@pytest.mark.parametrize("step", [MINUTE, 15 * MINUTE, 30 * MINUTE, HOUR, 2 * HOUR])
def test_nights_are_foreseen_at_any_step(step):
    market = trading(dict.fromkeys(WEEKDAYS, ((9, 17),)), step, weeks=4 + step // (5 * MINUTE))
    found, later = published(market), market.times > market.times[-1] - 14 * DAY
    assert within(np.median(ratios(market, found)[later & market.closes]), 1.3)
    assert within(np.median(found.annualised_volatility[later]) / market.yearly(), 1.12)


def test_bars_change_nothing_for_prices_that_come_one_to_a_bar():
    market = trading(STOCK, weeks=3)
    plain, barred = published(market), published(market, bar="5m")
    second_week = slice(390, None)
    assert barred.variance[second_week] == pytest.approx(plain.variance[second_week], rel=0.02)


@BARS
def test_the_annual_figure_is_steady_through_the_day(bar):
    market = trading(STOCK)
    minutes = (market.times % DAY - 9.5 * HOUR) / MINUTE
    market = market.scaled(np.where(market.closes, 1, 1 + 8 * np.exp(-minutes / 30)))
    days = published(market, bar=bar).annualised_volatility[-15 * 78 :].reshape(15, 78)
    assert within(np.median(days, axis=0) / market.yearly(), 1.1)


@pytest.mark.parametrize("model", ["constant", "blend"])
def test_every_horizon_that_reaches_a_night_covers_it(model):
    market, horizons = trading(STOCK, 30 * MINUTE, weeks=20), (1, 2, 10, 13, 14, 65, 100)
    found = published(market, model, horizons=horizons)
    for horizon in horizons:
        truth = np.convolve(market.variances, np.ones(horizon), "valid")[1:]
        ratio = getattr(found, f"total_variance_{horizon}")[:-horizon] / truth
        assert within(np.median(ratio[-13 * 40 :].reshape(40, 13), axis=0), 1.25)


def test_a_closure_has_the_tails_of_a_student_t_with_four_degrees():
    market, levels = trading(STOCK, weeks=2), (0.6, 0.95, 0.99, 0.9999)
    found, law = vars(published(market, risk_levels=levels)), stats.t(4, scale=0.5**0.5)
    deviation = found["volatility"][-1]
    for level in levels:
        var = law.ppf(level)
        for side in ("", "short_"):
            assert found[f"{side}var_{level}"][-1] == pytest.approx(deviation * var)
            shortfall = law.expect(lb=var, conditional=True)
            assert found[f"{side}es_{level}"][-1] == pytest.approx(deviation * shortfall)


@BARS
@pytest.mark.parametrize(("fall", "shocks"), [(0.1, 0), (0.3, 1)])
def test_a_holiday_week_is_whole_and_judged_by_its_days(bar, fall, shocks):
    market = trading(STOCK, changes={f"2024-02-{day}": () for day in range(12, 17)})
    opens = market.place("2024-02-12")
    market.returns[opens] = -fall
    found = published(market, bar=bar)
    # A night's deviation is 0.46%, and that of the week with its nights is 2.1%.
    assert is_whole(found, 390)
    assert not bar or found.last_return[opens] == pytest.approx(-fall)
    assert found.beyond_var[opens] == 0.99
    assert sum(event.kind == "shock" and event.seq > 390 for event in found.breaks) == shocks
    assert within(ratios(market, found)[opens + 78 :][market.closes[opens + 78 :]], 1.8)


@pytest.mark.parametrize("holiday", ["2024-02-05", "2024-02-07", "2024-02-09"])
@pytest.mark.parametrize("sessions", [(), ((9.5, 13),), ((9.5, 15),), ((10.5, 16),)], ids=str)
def test_a_holiday_or_a_short_day_does_not_spoil_the_next(holiday, sessions):
    market = trading(STOCK, changes={holiday: sessions})
    found = published(market)
    after = np.arange(len(market)) > market.place(f"{holiday} 23:00")
    assert is_whole(found, 390)
    assert within(ratios(market, found)[after & market.closes], 1.8)
    # A close that looks like summer time is expected once more.
    looks_early = sessions == ((9.5, 15),) or (sessions == ((10.5, 16),) and holiday.endswith("05"))
    in_session = np.sort(ratios(market, found)[after & ~market.closes])
    assert within(in_session[: len(in_session) - looks_early], 2)


@pytest.mark.parametrize(("close", "opens"), [(15.5, 9), (14.5, 9), (17, 9), (12, 9), (15, 8)])
def test_new_hours_are_learned_by_the_fourth_day(close, opens):
    old, new = (dict.fromkeys(WEEKDAYS, (hours,)) for hours in ((9, 15), (opens, close)))
    market = trading(old, changes={"2024-02-05": new})
    found = published(market)
    assert within(ratios(market, found)[market.place("2024-02-08") :], 2)
    assert is_whole(found, market.place("2024-02-08"))


@pytest.mark.parametrize("hours", [COIN, CURRENCY], ids=["seven days", "five days"])
def test_a_session_that_becomes_the_whole_day_is_right_or_warned_of(hours):
    market = trading(STOCK, 15 * MINUTE, weeks=12, changes={"2024-02-12": hours})
    found, after = published(market), slice(market.place("2024-02-12 20:00"), None)
    unwarned = found.annualised_volatility[after][found.warnings[after] != "step_changed"]
    assert len(unwarned) > 1500
    assert within(np.quantile(unwarned, [0.02, 0.98]) / market.yearly(), 1.2)


@pytest.mark.parametrize("zone", ["UTC", NEW_YORK])
@pytest.mark.parametrize("hours", ["a stock", "a lunch break", "a currency"])
@pytest.mark.parametrize("step", [15 * MINUTE, 30 * MINUTE])
def test_summer_time_moves_the_closures_on_either_clock(zone, hours, step):
    currency = dict.fromkeys((6, 0, 1, 2, 3), ((17, 41),))
    hours = currency if hours == "a currency" else MARKETS[hours]
    market = trading(hours, step, weeks=48, zone=NEW_YORK)
    found = published(market, timezone=zone)
    assert is_whole(found, market.place("2024-01-09"))
    for change in ("2024-03-10", "2024-11-03"):
        weeks = ratios(market, found)[market.place(change) :][: len(market) // 16]
        assert within(weeks, 2)


def ticks(mean_span, weeks=6, seed=0):
    """Trades at random times in a stock's hours."""
    random = np.random.default_rng(seed)
    session = round(6.5 * HOUR)
    spans = np.rint(random.exponential(mean_span, 5 * weeks * session // mean_span)).astype(int) + 1
    day, since = np.divmod(np.cumsum(spans), session)
    times = trading(STOCK, 30 * MINUTE, weeks + 1).times[::13][day] - 30 * MINUTE + since
    closes = np.diff(day, prepend=0) > 0
    return drawn(times, HOURLY * spans / HOUR + NIGHT * closes, closes, seed)


@pytest.mark.parametrize("mean_span", [10 * SECOND, MINUTE, 5 * MINUTE])
def test_ticks_have_nights_too(mean_span):
    market = ticks(mean_span)
    found, later = published(market), market.times > market.times[-1] - 21 * DAY
    assert is_whole(found, market.place("2024-01-09"))
    assert within(np.median(ratios(market, found)[later & market.closes]), 1.5)
    assert np.mean(ratios(market, found)[later & market.closes] > 0.4) >= 0.85
    assert within(np.median(found.annualised_volatility[later]) / market.yearly(), 1.15)


def test_without_seasonality_every_step_has_the_same_variance():
    market = trading(STOCK, weeks=3)
    found = published(market, seasonality="off")
    assert found.total_variance_10[20:] == pytest.approx(10 * found.variance[20:])
    assert is_whole(found, 390)
