"""Early closes and holidays that are announced: the closure is foreseen, and so is its end."""

import numpy as np
import pandas as pd
import pytest

from tests.support.announced import told
from tests.support.clocks import DAY, HOUR, MINUTE, MONDAY
from tests.support.sessions import COIN, CURRENCY, STOCK, WEEKDAYS, drawn, trading, within

LUNCH = dict.fromkeys(WEEKDAYS, ((9, 11.5), (12.5, 15)))
FUTURE = {6: ((18, 24),), **dict.fromkeys(range(4), ((0, 17), (18, 24))), 4: ((0, 17),)}
NEW_YORK, SYDNEY = "America/New_York", "Australia/Sydney"
HALF = ((9.5, 13),)

# A market's hours; its sessions on days of February 2024, whose 12th is a Monday; the day and hour
# of its early close; and its holidays.
CASES = {
    "half day": (STOCK, {14: HALF}, (14, 13), []),
    "half a Friday": (STOCK, {16: HALF}, (16, 13), []),
    "holiday": (STOCK, {14: ()}, None, [14]),
    "long weekend": (STOCK, {16: (), 19: ()}, None, [16, 19]),
    "eve": (STOCK, {13: HALF, 14: ()}, (13, 13), [14]),
    "Thanksgiving": (STOCK, {15: (), 16: HALF}, (16, 13), [15]),
    "morning only": (LUNCH, {14: ((9, 11.5),)}, (14, 11.5), []),
    "future, early": (FUTURE, {14: ((0, 13), (18, 24))}, (14, 13), []),
    "future": (FUTURE, {13: ((0, 17),), 14: ((18, 24),)}, None, [14]),
    "currency, eve": (CURRENCY, {13: ((0, 18),), 14: ((22, 24),)}, (13, 18), [14]),
    "currency, Friday": (CURRENCY, {15: ((0, 22),), 16: ()}, None, [16]),
    "currency, Monday": (CURRENCY, {18: (), 19: ((22, 24),)}, None, [19]),
    "no weekends": (COIN, {14: ()}, None, [14]),
}


def market_of(case, step=15 * MINUTE, zone="UTC"):
    """The market, its announcements, and the places of its returns from the week before."""
    hours, days, close, holidays = CASES[case]
    changes = {f"2024-02-{day}": sessions for day, sessions in days.items()}
    market = trading(hours, step, changes=changes, zone=zone)
    announced = [("holiday", day) for day in ("2024-12-25", *(f"2024-02-{d}" for d in holidays))]
    if close:
        time = pd.Timestamp(2024, 2, close[0]) + pd.Timedelta(hours=close[1])
        announced.append(("close", time.tz_localize(zone).isoformat()))
    return market, announced, np.arange(market.place("2024-02-08"), len(market))


def assert_foreseen(market, rows, places):
    spans = np.diff(market.times)[places - 1]
    before, closes = rows[places - 1], market.closes[places]
    assert np.array_equal(before["next_end"] - before["end"], spans)
    assert np.array_equal(rows["closure"][places], closes)
    assert np.isnan(rows["given_return"][places]).all()
    # It is not quiet while the market is closed, and is within an hour of its opening.
    spare = (before["silence"] - spans)[closes]
    assert ((spare > 0) & (spare < HOUR)).all()


@pytest.mark.parametrize("case", CASES)
def test_each_closure_is_foreseen_with_its_end(case):
    market, announced, places = market_of(case)
    assert_foreseen(market, told(market, announced), places)


@pytest.mark.parametrize("case", ["half day", "eve", "Thanksgiving"])
@pytest.mark.parametrize("minutes", [5, 15, 30])
@pytest.mark.parametrize(("zone", "setting"), [(NEW_YORK, NEW_YORK), (SYDNEY, "UTC")])
def test_so_it_is_with_bars_stamped_at_their_starts_on_any_clock(case, minutes, zone, setting):
    market, announced, places = market_of(case, minutes * MINUTE, zone)
    market.times -= minutes * MINUTE
    assert_foreseen(market, told(market, announced, setting), places)


@pytest.mark.parametrize(("close", "shift"), [(13, -HOUR), (12.5, 0)], ids=["starts", "ends"])
def test_one_early_close_shows_how_hourly_bars_are_stamped(close, shift):
    """The last bar is stamped an hour before the close, or half an hour after it."""
    days = ["2024-01-24", "2024-02-14"]
    hours = dict.fromkeys(WEEKDAYS, ((9, 16),))
    market = trading(hours, HOUR, changes=dict.fromkeys(days, ((9, 13),)))
    market.times += shift
    announced = [("close", pd.Timestamp(day) + pd.Timedelta(hours=close)) for day in days]
    rows = told(market, [*announced, ("holiday", "2024-12-25")])
    assert_foreseen(market, rows, np.arange(market.place("2024-02-08"), len(market)))


def test_an_early_close_makes_the_next_return_a_night():
    market, announced, places = market_of("half day", 5 * MINUTE)
    night = market.place("2024-02-15")
    plain, rows = told(market, []), told(market, announced)
    assert within(rows["variance"][places - 1] / market.variances[places], 1.5)
    totals = np.convolve(market.variances, np.ones(10), "valid")[night - 9 : night + 1]
    assert within(rows["horizon_total"][night - 10 : night, -1] / totals, 1.3)
    assert plain["beyond_var"][night] == 0.99 and np.isnan(rows["beyond_var"][night])
    assert rows["annualised"][night - 1] == pytest.approx(plain["annualised"][night - 1])


def test_the_night_of_a_holiday_starts_out_half_as_large_again():
    market, announced, _ = market_of("holiday")
    eve = market.place("2024-02-14") - 1
    ratio = told(market, announced)["variance"][eve] / told(market, [])["variance"][eve]
    assert ratio == pytest.approx(1.5, rel=0.05)


def test_a_market_that_trades_on_is_soon_followed_again():
    market = trading(STOCK, 5 * MINUTE)
    rows = told(market, [("close", "2024-02-13T13:00"), ("holiday", "2024-02-15")])
    for start, end in (("02-13 13:25", "02-13 16:00"), ("02-15 09:40", "02-15 12:00")):
        places = np.arange(market.place(f"2024-{start}"), market.place(f"2024-{end}"))
        assert within(rows["variance"][places - 1] / market.variances[places], 1.5)


def test_weeks_of_daily_holidays_are_not_missing_data_nor_silence():
    days = np.flatnonzero(np.arange(300) % 7 < 5)
    closed = (days >= 210) & (days < 226)
    market = drawn(MONDAY + DAY * days[~closed], np.full(np.sum(~closed), 1e-4))
    dates = pd.to_datetime(MONDAY + DAY * days[closed]).strftime("%F")
    plain, rows = told(market, []), told(market, [("holiday", date) for date in dates])
    after = np.diff(market.times).argmax() + 1
    assert abs(plain["last_return"][after]) < abs(market.returns[after])
    assert rows["last_return"][after] == market.returns[after]
    span = market.times[after] - market.times[after - 1]
    assert plain["silence"][after - 1] < span <= rows["silence"][after - 1] - DAY
