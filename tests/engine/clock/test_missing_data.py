"""Missing data is scaled by the open time that it spans, and `given_return` keeps the move."""

import csv
import io
import json

import numpy as np
import pytest

from tests.support.clocks import DAY, HOUR, MINUTE, MONDAY
from tests.support.sessions import COIN, STOCK, drawn, published, ratios, trading, within
from volwatch import Tracker

OUTAGES = {  # The last price before, the first after, and the five-minute steps between them.
    "in the session": ("2024-01-24 11:00", "2024-01-24 13:00", 24),
    "after the first bar": ("2024-01-24 09:35", "2024-01-24 11:35", 24),
    "across a night": ("2024-01-24 14:00", "2024-01-25 11:30", 48),
    "across a weekend": ("2024-01-26 15:00", "2024-01-29 12:30", 48),
    "from a close": ("2024-01-24 16:00", "2024-01-25 14:30", 60),
    "for days": ("2024-01-23 12:00", "2024-01-26 12:00", 3 * 78),
}


@pytest.mark.parametrize("outage", OUTAGES)
def test_an_outage_is_scaled_by_its_open_time(outage):
    start, end, steps = OUTAGES[outage]
    market = trading(STOCK, weeks=6).without(start, end)
    back, found = market.place(end), published(market, bar="5m")
    assert np.flatnonzero(~np.isnan(found.given_return[390:])).tolist() == [back - 390]
    assert found.given_return[back] == pytest.approx(market.returns[back])
    assert found.last_return[back] == pytest.approx(market.returns[back] / np.sqrt(steps))
    assert [event for event in found.breaks if event.kind == "shock" and event.seq > 390] == []
    assert within(ratios(market, found)[back + 1 :], 2)


@pytest.mark.parametrize("outage", OUTAGES)
def test_gaps_keep_leaves_it_whole(outage):
    market = trading(STOCK, weeks=5).without(*OUTAGES[outage][:2])
    found = published(market, bar="5m", gaps="keep")
    assert found.last_return == pytest.approx(market.returns)
    assert np.isnan(found.given_return).all()


def test_two_outages_at_one_hour_of_the_day_do_not_make_a_closure():
    market = trading(COIN, weeks=4)
    for day in (10, 16):
        market = market.without(f"2024-01-{day} 03:00", f"2024-01-{day} 05:00")
    found = published(market)
    assert (~np.isnan(found.given_return)).sum() == 2
    assert within(ratios(market, found)[market.place("2024-01-18") :], 2)


def suspended():
    """Daily returns of a stock that stops for five weeks, and reopens at -45%."""
    days = np.busday_offset("2023-01-02", np.r_[:300, 325:330])
    returns = np.random.default_rng(0).normal(0, 0.01, len(days))
    returns[300] = np.log(0.55)
    return days, returns


def test_a_suspension_keeps_its_whole_move_in_python():
    days, returns = suspended()
    tracker = Tracker("constant")
    updates = [tracker.update(value, day) for value, day in zip(returns, days, strict=True)]
    assert [each.seq for each in updates if each.given_return is not None] == [301]
    assert updates[300].given_return == np.log(0.55)
    assert updates[300].last_return == pytest.approx(np.log(0.55) / np.sqrt(26))
    given = Tracker("constant").update_many(returns, days).given_return
    np.testing.assert_equal(given, np.where(np.arange(305) == 300, returns, np.nan))


def test_a_suspension_keeps_its_whole_move_in_json_and_csv(volwatch, tmp_path):
    rows = (f"{day},{value}\n" for day, value in zip(*suspended(), strict=True))
    (tmp_path / "a.csv").write_text("date,return\n" + "".join(rows))
    lines = volwatch("replay a.csv --model constant --format jsonl")[1].splitlines()
    given = {
        each["seq"]: each["given_return"]
        for each in map(json.loads, lines)
        if "given_return" in each
    }
    assert given == {301: np.log(0.55)}
    table = csv.DictReader(io.StringIO(volwatch("replay a.csv --model constant --format csv")[1]))
    assert {
        int(row["seq"]): float(row["given_return"]) for row in table if row["given_return"]
    } == given


@pytest.mark.parametrize("bar", [None, "1m"])
def test_a_pause_soon_after_daily_closes_is_missing_data(bar):
    times = MONDAY + MINUTE * np.cumsum([DAY // MINUTE] * 50 + [1] * 30 + [100, 1, 1])
    market = drawn(times, np.where(np.arange(83) < 50, 1e-4, 1e-7))
    found = published(market, bar=bar)
    assert np.flatnonzero(~np.isnan(found.given_return)).tolist() == [80]
    assert found.given_return[80] == pytest.approx(market.returns[80])


def test_an_hourly_coin_that_loses_a_weekend_once_goes_on_trading_at_weekends():
    market = trading(COIN, HOUR, weeks=10).without("2024-02-02 22:00", "2024-02-04 23:00")
    found, back = published(market), market.place("2024-02-04 23:00")
    assert np.flatnonzero(~np.isnan(found.given_return)).tolist() == [back]
    assert within(ratios(market, found)[back + 1 :], 2)
    assert within(np.median(found.annualised_volatility[back:]) / market.yearly(), 1.1)
