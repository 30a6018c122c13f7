"""What is announced for its members reaches a portfolio, and `risk`."""

import json

import numpy as np
import pandas as pd
import pytest

import volwatch
from tests.monitor.portfolios.test_daemon import configure, forecasts_once, plain
from tests.support.books import correlated, follow, long_table, prices_of, weekdays
from tests.support.market import drain, send

DAYS = weekdays(420)
EARNINGS = [90, 153, 216, 279, 342, 405]
POSITIONS = {"A": 1e6, "B": -5e5}


def market(assets="A"):
    returns = correlated(420, 2, correlation=0.7)
    for column in map("AB".index, assets):
        returns[EARNINGS, column] = [0.04, -0.05, 0.03, -0.04, 0.05, -0.12]
    return {name: prices_of(own, DAYS) for name, own in zip("AB", returns.T, strict=True)}


def schedule(asset="A"):
    times = DAYS[EARNINGS] + pd.Timedelta(hours=8)
    return pd.DataFrame({"asset": asset, "time": times, "kind": "earnings"})


def members_extra(prices, asset, place, announced):
    """What the member's own forecast adds for the event."""
    own = volwatch.replay(long_table(prices), model="constant", schedule=announced)[asset].variance
    return own[place] - own[place - 1]


def test_a_members_event_adds_its_variance_times_its_amount_squared():
    prices, eve = market(), EARNINGS[-1] - 2
    found = follow(prices, POSITIONS, schedule())
    variance = found["variance"]
    extra = 1e12 * members_extra(prices, "A", eve, schedule())
    assert variance[eve] - variance[eve - 1] == pytest.approx(extra, rel=0.02)
    totals = np.array(
        [each["horizons"]["10"]["total_variance"] for each in found.forecasts[eve - 10 : eve - 8]]
    )
    assert totals[1] - totals[0] == pytest.approx(extra, rel=0.1)
    (coming,) = found.forecasts[eve]["scheduled"]
    assert coming == {"kind": "earnings", "time": DAYS[EARNINGS[-1]].strftime("%FT08:00:00Z")}
    assert "scheduled" not in found.forecasts[eve + 1]


def test_the_events_move_is_whole_money_but_no_shock_and_no_new_level():
    told, untold = (follow(market(), POSITIONS, each, model="blend") for each in (schedule(), None))
    assert told.profits.tolist() == untold.profits.tolist()
    assert "shock" in [each["kind"] for each in untold.events] and told.events == []
    before, after = DAYS[EARNINGS[-1] - 2], DAYS[EARNINGS[-1] + 2]
    assert told.volatility[after] < 1.3 * told.volatility[before] < untold.volatility[after]


def test_news_for_all_moves_the_members_together():
    prices, eve = market("AB"), EARNINGS[-1] - 2
    extra = members_extra(prices, "A", eve, schedule("*"))
    long, hedge = (
        np.diff(follow(prices, {"A": 1, "B": sign}, schedule("*"))["variance"][eve - 1 : eve + 1])[
            0
        ]
        for sign in (1, -1)
    )
    assert (long / extra, hedge / extra) == pytest.approx((3.4, 0.6), rel=0.3)


def test_an_intraday_book_knows_of_its_members_early_close():
    times = pd.date_range("2024-01-08", "2024-02-16 13:00", freq="10min", tz="UTC")
    times = pd.Series(0, times[times.day_of_week < 5]).between_time("9:30", "16:00").index
    returns = (
        correlated(len(times), size=0.001) * np.where(times.time == times[0].time(), 6, 1)[:, None]
    )
    prices = {name: prices_of(own, times) for name, own in zip("AB", returns.T, strict=True)}
    close = pd.DataFrame({"time": [times[-1]], "kind": "close"})
    told, untold = (follow(prices, POSITIONS, each).volatility.iloc[-1] for each in (close, None))
    assert told > 3 * untold


@pytest.mark.slow
def test_the_daemon_and_risk_agree_with_replay(server, start_daemon, volwatch):
    eve = EARNINGS[-1]
    prices = {name: own[:eve] for name, own in market().items()}
    table, announced = long_table(prices), schedule()
    rows = [
        {"asset": row.asset, "time": row.time.isoformat(), "price": repr(row.price)}
        for row in table.itertuples()
    ]
    events = [
        {"asset": "A", "scheduled": "earnings", "time": at.isoformat()} for at in announced.time
    ]
    flags = ("--redis", server.url, "--config", configure("A = 1e6, B = -5e5"))
    daemon = start_daemon(*flags)
    send(server.client, events[:-1] + rows[:680])
    forecasts_once(server.client, lambda last: last["seq"] == 339)
    daemon.kill()
    start_daemon(*flags)
    send(server.client, rows[680:])
    untold = forecasts_once(server.client, lambda last: last["seq"] == eve - 1)
    assert plain(untold) == plain(follow(prices, POSITIONS, announced[:-1]).forecasts)

    send(server.client, events[-1:])
    drain(server.client)
    revised = forecasts_once(server.client, lambda last: "revision" in last)[-1]
    assert plain([revised]) == plain(follow(prices, POSITIONS, announced).forecasts[-1:])

    table.to_csv("prices.csv", index=False)
    announced.to_csv("schedule.csv", index=False)
    from_file = "--file prices.csv --schedule schedule.csv --model constant --config book.toml"
    for question in ("A=1e6 B=-5e5", "--portfolio book"):
        for source in (f"--redis {server.url}", from_file):
            found = json.loads(volwatch(f"risk {question} {source} --format json")[1])
            assert found["volatility"] == pytest.approx(revised["volatility"], rel=0.01)
            assert found["scheduled"] == revised["scheduled"]
            assert found["worst"][0]["loss"] == pytest.approx(-min(e["return"] for e in untold))
