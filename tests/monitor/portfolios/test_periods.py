"""Which of the members' returns make a period."""

import numpy as np
import pandas as pd
import pytest

from tests.support.books import correlated, daily_prices, follow, prices_of, weekdays

HEDGE = {"A": 1e6, "B": -1e6}
START = pd.Timestamp("2022-01-10", tz="UTC")  # A Monday.
DAY, HOUR, MINUTE = (pd.Timedelta(1, unit) for unit in ("D", "h", "min"))


def ones(counts, unit, after=0 * HOUR):
    """A return of 1 at so many units from the start."""
    return pd.Series(1.0, START + after + pd.to_timedelta(np.asarray(counts) * unit.value))


def added(members, positions, **options):
    return follow(members, positions, column="return", **options)


def stamped(prices, zone, hour=0):
    """The same dates, at an hour of a zone's clock."""
    return prices.set_axis((prices.index.tz_localize(None) + hour * HOUR).tz_localize(zone))


def test_markets_that_close_at_different_hours_share_a_day_and_a_holiday_counts_as_zero():
    days = np.arange(30)
    members = {
        "tokyo": ones(np.delete(days, [7, 8]), DAY, 6 * HOUR),
        "new york": ones(np.delete(days, 22), DAY, 21 * HOUR),
    }
    found = added(members, {"tokyo": 1, "new york": 10})
    assert found.profits.tolist() == [11] * 7 + [10, 10] + [11] * 13 + [1] + [11] * 7
    assert list(found.profits.index[21:23] - START) == [21 * DAY + 21 * HOUR, 22 * DAY + 6 * HOUR]
    assert not any("member" in str(each.get("warnings")) for each in found.forecasts)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (("Europe/Paris", 0), ("America/New_York", 0)),
        (("Asia/Tokyo", 0), ("America/New_York", 16)),
        (("Asia/Kolkata", 0), ("UTC", 0)),
        (("Europe/London", 0), ("Asia/Tokyo", 15)),
        (("America/New_York", 17), ("Australia/Sydney", 0)),
    ],
)
@pytest.mark.parametrize("timezone", ["UTC", "America/New_York"])
def test_how_a_day_is_stamped_changes_no_number(first, second, timezone):
    prices = daily_prices(300)
    prices["B"] = prices["B"].drop(prices["B"].index[[50, 101]])
    positions = [("2015-01-01", HEDGE), ("2015-08-12", {"A": 2e6, "B": -1e6})]
    expected = follow(prices, positions, timezone=timezone)
    zoned = {"A": stamped(prices["A"], *first), "B": stamped(prices["B"], *second)}
    found = follow(zoned, positions, timezone=timezone)
    for field in ("return", "volatility", "annualised_volatility", "horizons", "risk"):
        assert found[field].tolist() == expected[field].tolist()


@pytest.mark.parametrize(
    ("starts", "ends"), [("W-MON", "W-FRI"), ("W-MON", "W-SUN"), ("MS", "BME")]
)
def test_a_week_or_a_month_is_one_period_whichever_end_stamps_it(starts, ends):
    returns = correlated(80)
    first, last = (
        pd.date_range("2001-01-01", periods=80, freq=f, tz="UTC") for f in (starts, ends)
    )
    found = follow(
        {"A": prices_of(returns[:, 0], first), "B": prices_of(returns[:, 1], last)}, HEDGE
    )
    assert found.profits.tolist() == pytest.approx(np.expm1(returns[1:]) @ [1e6, -1e6])
    assert list(found.profits.index) == list(last[1:])


@pytest.mark.parametrize("bar", [None, "1d"])
def test_a_coins_weekend_and_its_funds_holiday_join_the_next_period(bar):
    coin = prices_of(correlated(400, 1)[:, 0], pd.date_range("2015-01-05", periods=400, tz="UTC"))
    fund = coin[coin.index.day_of_week < 5].drop(
        pd.to_datetime(["2015-05-25", "2015-07-03"], utc=True)
    )
    found = follow({"A": coin, "B": fund}, {"A": 1e6, "B": -0.9e6}, bar=bar)
    assert found.profits.tolist() == pytest.approx(1e5 * fund.pct_change()[1:])
    assert not any(each.get("warnings") for each in found.forecasts)


def test_a_coins_night_joins_a_shares_open():
    times = pd.date_range(START, periods=288 * 12, freq="5min")
    coin = prices_of(correlated(len(times), 1, size=0.001)[:, 0], times)
    share = coin[times.day_of_week < 5].between_time("14:30", "21:00")
    found = follow({"A": coin[share.index[0] :], "B": share}, {"A": 1e6, "B": -0.9e6})
    # The first night shows that the share has nights.
    expected = 1e5 * share.pct_change()[80:]
    assert found.profits[expected.index[0] : expected.index[-1]].tolist() == pytest.approx(expected)


def test_stamps_that_differ_a_little_share_a_period():
    jitter = np.random.default_rng(0).uniform(0, 1 / 30, (2, 99))
    members = {
        name: ones(np.arange(99) + own, MINUTE) for name, own in zip("AB", jitter, strict=True)
    }
    assert added(members, {"A": 1, "B": 2}).profits.tolist() == [3] * 99


def test_a_member_is_named_until_it_joins_and_when_it_falls_silent():
    found = added({"A": ones(range(20), DAY), "B": ones(range(2, 15), DAY)}, {"A": 1, "B": 1})
    assert found.warned("silent_member:B") == [0, 1, 17, 18, 19]


def test_a_glob_holds_what_is_not_named_and_no_portfolio():
    members = {name: ones(range(5), DAY) for name in ("A", "B", "C", "portfolio:other")}
    assert added(members, {"*": 1, "B": -5, "C": 0}).profits.tolist() == [-4] * 5


@pytest.mark.parametrize(
    ("minutes", "period", "profit", "slower"),
    [(1, 5, 502, "AB"), (15, 15, 106, ["odd"]), (60, 60, 124, ["odd"])],
)
def test_the_longest_step_makes_the_periods_and_is_named(minutes, period, profit, slower):
    members = {name: ones(range(0, 1801, 5), MINUTE) for name in "AB"}
    members["odd"] = ones(range(0, 1801, minutes), MINUTE)
    found = added(members, {"A": 1, "B": 1, "odd": 100})
    assert set(found.profits[1:]) == {profit} and set(np.diff(found.profits.index)) == {
        period * MINUTE
    }
    assert {f"different_step:{name}" for name in slower} <= set(found.forecasts[-1]["warnings"])


def test_a_member_that_skips_many_bars_holds_no_period_up():
    minutes, traded = np.arange(3000), np.random.default_rng(0).random(3000) < 0.3
    members = {"A": ones(minutes, MINUTE), "thin": ones(minutes[traded], MINUTE)}
    found = added(members, {"A": 1, "thin": 100})
    assert found.profits.sum() == 3000 + 100 * traded.sum()
    assert found.profits[-2900:].tolist() == (1 + 100 * traded[100:]).tolist()


@pytest.mark.parametrize(("before", "after"), [(1440, 1), (5, 1), (1, 5)])
@pytest.mark.parametrize("apart", [0, 10])
def test_members_that_change_their_step_some_minutes_apart_stay_hedged(before, after, apart):
    change = 60 * before
    minutes = np.arange(change + 1200)
    path = prices_of(correlated(len(minutes), 1, size=0.001)[:, 0], START + minutes * MINUTE)

    def sampled(changes_at):
        is_late = minutes >= changes_at + 600 * (before == 1440)
        return path[np.where(is_late, minutes % after == 0, minutes % before == 0)]

    found = follow({"A": sampled(change), "B": sampled(change + apart)}, {"A": 1e6, "B": -0.9e6})
    expected = 1e5 * sampled(change + apart * (after < before)).pct_change()[1:]
    assert list(found.profits.index) == list(expected.index)
    assert found.profits.tolist() == pytest.approx(expected.tolist())


def test_markets_that_follow_each_other_overnight_are_warned_of():
    """The world moves by day and by night, and Tokyo closes half a day before New York."""
    halves = correlated(2001, 1, size=0.007)[:, 0]
    own = correlated(1000, 2, correlation=0, seed=1, size=0.003)
    early, late = halves[:-1].reshape(-1, 2).sum(axis=1), halves[1:].reshape(-1, 2).sum(axis=1)
    days = weekdays(1000)
    prices = {"A": prices_of(early + own[:, 0], days), "B": prices_of(late + own[:, 1], days)}
    for positions in (HEDGE, {"A": 1e6, "B": 1e6}):
        assert set(range(300, 999)) <= set(follow(prices, positions).warned("different_hours"))
    assert follow(daily_prices(1000), HEDGE).warned("different_hours") == []
