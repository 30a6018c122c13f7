"""The record is what the positions held then made; the forecast is for those held now."""

import numpy as np
import pandas as pd
import pytest

from tests.support.books import correlated, daily_prices, follow, prices_of, weekdays
from volwatch import Tracker

DAYS = weekdays(1000)
BEFORE, FIRST, SECOND = "2015-01-01", {"A": 1e6, "B": -4e5}, {"B": 2e6, "C": 5e5}


def var_of(found, side="var"):
    return np.array([each["risk"]["0.99"][side] for each in found.forecasts], float)


def money(prices, positions):
    return sum(amount * prices[name].pct_change() for name, amount in positions.items())[1:]


@pytest.mark.parametrize(("amount", "factor", "loss"), [(1e6, 0.2, 800_000), (-1e6, 2, 1_000_000)])
def test_a_large_move_is_true_money(amount, factor, loss):
    (price,) = daily_prices(60, "A").values()
    price.iloc[-1] = price.iloc[-2] * factor
    assert follow({"A": price}, {"A": amount}).profits.iloc[-1] == pytest.approx(-loss)


def test_a_long_books_risk_is_never_more_than_it_is_worth():
    last = follow(daily_prices(60, size=0.6), {"A": 6e5, "B": 4e5}).forecasts[-1]
    risk = last["horizons"]["10"]["risk"]["0.99"]
    assert risk["var"] == risk["es"] == 1e6 < risk["short_var"]


def test_given_returns_and_differences_count_as_they_are():
    values = {"A": pd.Series([1.0, 0.5, 2.0], DAYS[:3])}
    assert follow(values, {"A": 10}, column="return").profits.tolist() == [10, 5, 20]
    assert follow(values, {"A": 10}, differences=True).profits.tolist() == [-5, 15]


def test_a_weeks_holiday_is_whole_money():
    times = pd.date_range("2024-01-08", "2024-02-20", freq="5min", tz="UTC")
    times = times[(times.day_of_week < 5) & ~((times >= "2024-02-12") & (times < "2024-02-19"))]
    price = prices_of(correlated(len(times), 1, size=0.001)[:, 0], times).between_time(
        "9:30", "15:00"
    )
    reopening = price.index[price.index > "2024-02-19"][0]
    price[reopening:] *= 0.9 * price[:reopening].iloc[-2] / price[reopening]
    assert follow({"A": price}, {"A": 1e6}, bar="5m").profits.min() == pytest.approx(-100_000)


@pytest.mark.parametrize("model", ["constant", "blend"])
def test_a_trade_changes_the_forecast_and_not_the_past(model):
    prices, day = daily_prices(300, "ABC"), 250
    found = follow(prices, [(BEFORE, FIRST), (DAYS[day], SECOND)], model=model)
    first, second = (follow(prices, held, model=model) for held in (FIRST, SECOND))
    assert found.forecasts[: day - 1] == first.forecasts[: day - 1]
    expected = [*money(prices, FIRST)[:day], *money(prices, SECOND)[day:]]
    assert found.profits.tolist() == pytest.approx(expected)
    assert found["risk"][day - 1 :].tolist() == second["risk"][day - 1 :].tolist()
    assert found["seq"].tolist() == list(range(1, 300)) and found.events == []


def test_after_years_a_book_of_twice_the_size_has_twice_the_risk():
    prices, doubled = daily_prices(1000), {name: 2 * amount for name, amount in FIRST.items()}
    found = follow(prices, [(BEFORE, FIRST), (DAYS[900], doubled)])
    assert var_of(found)[899:] == pytest.approx(2 * var_of(follow(prices, FIRST))[899:])


def test_after_years_other_positions_are_forecast_as_if_they_had_always_been_held():
    prices = daily_prices(1000, "ABC")
    found, always = follow(prices, [(BEFORE, FIRST), (DAYS[900], SECOND)]), follow(prices, SECOND)
    assert found.volatility[899:].tolist() == pytest.approx(always.volatility[899:], rel=0.05)
    assert var_of(found)[899:] == pytest.approx(var_of(always)[899:], rel=0.1)


@pytest.mark.slow
def test_each_return_is_set_against_the_var_that_stood_before_it():
    generator = np.random.default_rng(1)
    sizes = 10.0 ** generator.uniform(4, 7, (400, 1)) * generator.standard_normal((400, 3))
    books = [dict(zip("ABC", amounts, strict=True)) for amounts in sizes.tolist()]
    found = follow(daily_prices(400, "ABC"), list(zip(DAYS, books, strict=False)))
    profits = found.profits.to_numpy()[1:]
    passed = (-profits > var_of(found)[:-1]) | (profits > var_of(found, "short_var")[:-1])
    assert ((found["beyond_var"][1:] == 0.99) == passed).all() and 2 <= passed.sum() <= 14
    assert found.events == [] and found.warned("var_exceeded") == []


@pytest.mark.slow
def test_a_break_is_told_once_however_often_the_positions_change():
    returns = correlated(330, 3) * np.where(np.arange(330) < 280, 1, 5)[:, None]
    prices = {name: prices_of(own, DAYS[:330]) for name, own in zip("ABC", returns.T, strict=True)}
    amounts = np.random.default_rng(2).uniform(1, 3, (330, 3)).tolist()
    books = [
        (day, dict(zip("ABC", own, strict=True))) for day, own in zip(DAYS, amounts, strict=False)
    ]
    (event,) = (each for each in follow(prices, books).events if each["kind"] == "break")
    assert event["direction"] == "up" and abs(event["change_seq"] - 280) <= 3


def test_dated_positions_begin_at_their_date_and_may_be_flat_or_from_a_weekend():
    prices, saturday = daily_prices(100, "ABC"), DAYS[79] + pd.Timedelta(days=1)
    books = [(DAYS[40], FIRST), (DAYS[50], {"A": 0.0}), (DAYS[60], FIRST), (saturday, SECOND)]
    found = follow(prices, books)
    first, second = money(prices, FIRST), money(prices, SECOND)
    assert list(found.profits.index) == [*DAYS[40:51], *DAYS[60:100]]
    assert found.profits.tolist() == pytest.approx(
        [0, *first[40:50], 0, *first[60:79], *second[79:]]
    )
    assert (found["status"][0], found["status"][10]) == ("ok", "flat")
    assert found.volatility[DAYS[79]] == pytest.approx(follow(prices, SECOND).volatility[DAYS[79]])


@pytest.mark.slow
def test_a_member_that_lists_late_counts_in_full_from_its_tenth_return():
    ratios, events = [], []
    for seed in range(12):
        returns = correlated(330, 4, correlation=0.3, seed=seed) * [1, 1, 1, 4]
        prices = {
            name: prices_of(own, DAYS[:330]) for name, own in zip("ABCD", returns.T, strict=True)
        }
        always = follow(prices, {"*": 1e6})
        found = follow(prices | {"D": prices["D"][300:]}, {"*": 1e6})
        assert found.warned("short_history:D") == list(range(300, 309))
        assert found.profits[300:].tolist() == always.profits[300:].tolist()
        ratios.append((found.volatility / always.volatility)[[DAYS[310], DAYS[312], DAYS[329]]])
        events += found.events
    assert np.median(ratios, axis=0) == pytest.approx(1, abs=0.15) and events == []


def test_a_delisted_member_is_named_and_once_removed_its_past_no_longer_counts():
    prices = daily_prices(330, "ABC")
    prices["C"] = prices["C"][:300] ** 4
    found = follow(prices, [(BEFORE, FIRST | {"C": 1e6}), (DAYS[320], FIRST)])
    assert found.warned("silent_member:C") == list(range(301, 319))
    assert found["risk"][319:].tolist() == follow(prices, FIRST)["risk"][319:].tolist()


@pytest.mark.parametrize(("move", "shocks"), [(-0.12, 0), (-0.9, 1)])
def test_a_suspended_members_catch_up_is_whole_and_a_shock_only_if_it_is_large_for_its_span(
    move, shocks
):
    prices = daily_prices(400)
    prices["B"] = prices["B"].drop(DAYS[300:360])
    prices["B"][DAYS[360] :] *= (1 + move) * prices["B"][DAYS[299]] / prices["B"][DAYS[360]]
    found = follow(prices, {"A": 1e5, "B": 1e6})
    own = 1e5 * prices["A"].pct_change()[DAYS[360]]
    assert found.profits[DAYS[360]] == pytest.approx(own + 1e6 * move)
    assert [each["kind"] for each in found.events if each["seq"] == 360] == ["shock"] * shocks


def test_an_intraday_book_keeps_its_nights_across_trades():
    times = pd.date_range("2024-01-08", "2024-03-01", freq="5min", tz="UTC")
    times = pd.Series(0, times[times.day_of_week < 5]).between_time("9:30", "16:00").index
    is_open = times.time == times[0].time()
    returns = correlated(len(times), size=0.001) * np.where(is_open, 6, 1)[:, None]
    prices = {name: prices_of(own, times) for name, own in zip("AB", returns.T, strict=True)}
    later = {"A": 3e5, "B": 5e5}
    found = follow(prices, [(BEFORE, FIRST), (times[-100], later)])
    always = follow(prices, later)
    assert found.volatility[-100:].tolist() == pytest.approx(always.volatility[-100:], rel=0.25)
    assert found.volatility.iloc[-1] > 3 * found.volatility.iloc[-2]


def test_it_is_the_forecast_of_its_own_money_while_nothing_changes():
    prices = daily_prices(1000)
    alone = Tracker("constant").update_many(money(prices, FIRST)).to_dict()
    assert var_of(follow(prices, FIRST))[9:] == pytest.approx(alone["var_0.99"][9:])
