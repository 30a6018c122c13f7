"""Portfolios in the daemon, against `replay` and `backtest`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from harness.servers import wait_for
from tests.support.acl import grant
from tests.support.market import drain, published, send
from volwatch import Client, InputError, Tracker
from volwatch.portfolios.what_if.risk_process import RiskProcess
from volwatch.settings import validate
from volwatch.settings.server import Server
from volwatch.store.connection import connect

STREAM, BOOK = "volwatch:portfolios", "portfolio:book"
# One stream on each third of a cluster's slots.
HOMES = {"A": "in-c", "B": "in-a", "C": "in-d"}
DAYS = 300


def market(days=DAYS):
    """Prices whose volatility triples after 200 days."""
    noise = np.random.default_rng(5).standard_normal((days, 4)) / 100
    noise[200:] *= 3
    dates = pd.bdate_range("2015-01-01", periods=days).strftime("%Y-%m-%d")
    return pd.DataFrame(100 * np.exp((noise[:, :3] + noise[:, 3:]).cumsum(0)), dates, list(HOMES))


def entries(prices):
    rows = prices.stack().dropna().items()
    return [{"asset": asset, "time": day, "price": repr(price)} for (day, asset), price in rows]


def configure(positions, more=""):
    Path("book.toml").write_text(f"[portfolio.book]\npositions = {{ {positions} }}\n{more}")
    return Path("book.toml").absolute()


def plain(messages, asset=BOOK):
    """An asset's messages, without what depends on where and when the data was read."""
    blank = dict.fromkeys(("source_id", "historical", "revision", "retracts"))
    return [message | blank for message in messages if message["asset"] == asset]


def replayed(volwatch, prices, flags=""):
    prices.to_csv("prices.csv", index_label="date")
    code, output, errors = volwatch(
        f"replay prices.csv --model constant --config book.toml {flags}"
    )
    assert code == 0, errors
    return list(map(json.loads, output.splitlines()))


def forecasts_once(client, done, asset=BOOK):
    """The portfolio's forecasts, as soon as the last is `done`."""

    def found():
        own = [each for each in published(client, stream=STREAM) if each["asset"] == asset]
        return own if own and done(own[-1]) else None

    return wait_for(found, what=f"a forecast of {asset}")


def test_replay_and_backtest_forecast_the_money_that_the_positions_make(volwatch):
    prices = market().drop(market().index[150:190])  # The members' `return` is scaled for this gap.
    prices.iloc[:5, 2] = prices.iloc[[70, 71, 120], 1] = np.nan
    configure("A = 1000, B = -500, C = 200")
    forecasts = plain(replayed(volwatch, prices))
    profits = np.expm1(np.log(prices).ffill().diff().fillna(0)[1:]) @ [1000, -500, 200]
    alone = Tracker("constant").update_many(profits.to_numpy(), profits.index)
    assert [each["volatility"] for each in forecasts[9:]] == pytest.approx(alone.volatility[9:])
    assert [each["return"] for each in forecasts] == pytest.approx(profits.tolist())
    assert [each["time"][:10] for each in forecasts] == list(profits.index)

    line = "backtest prices.csv --model constant --config book.toml --format json"
    with_book = json.loads(volwatch(line)[1])["assets"][-1]
    profits.to_frame("return").to_csv("alone.csv", index_label="time")
    (alone,) = json.loads(volwatch("backtest alone.csv --model constant --format json")[1])[
        "assets"
    ]
    assert with_book["asset"] == BOOK
    ours, theirs = (each["horizons"]["1"]["constant"]["qlike"] for each in (with_book, alone))
    assert ours["mean"] == pytest.approx(theirs["mean"])


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"positions": {"BRK": {"B": 1}}}, "'BRK' and a dot in quotes"),
        ({"positions": {"A": "1e6"}}, "'A' is not a number"),
        ({"positions": {"portfolio:other": 1}}, "cannot hold another"),
        ({"position": {"A": 1}}, "holds `positions`"),
    ],
)
def test_a_faulty_table_is_named(table, cause):
    with pytest.raises(InputError, match=f"'book': .*{cause}"):
        validate({"portfolio": {"book": table}})


@pytest.mark.slow
def test_three_streams_on_a_cluster_with_kills_equal_replay(cluster, start_daemon, volwatch):
    prices = market()
    prices.iloc[:30, 2] = prices.iloc[[70, 71, 120], 1] = prices.iloc[130:170, 0] = np.nan
    config = configure("A = 1000, B = -500, C = 200", '[portfolio.all]\npositions = { "*" = 1 }')
    client = connect(Server(redis=cluster[0].url, cluster=True))
    flags = ("--redis", cluster[0].url, "--cluster", "--streams", "in-*", "--batch-size", 7)
    for start in (0, 100, 200):
        daemon = start_daemon(*flags, "--config", config)
        for asset, stream in HOMES.items():
            send(client, entries(prices[start : start + 100][[asset]]), stream)
        if start < 200:
            forecasts_once(client, lambda last, start=start: last["seq"] > start)
            daemon.kill()
    expected, events = replayed(volwatch, prices), replayed(volwatch, prices, "--breaks -")
    for asset in (BOOK, "portfolio:all"):
        found = forecasts_once(client, lambda last: last["seq"] == DAYS - 1, asset)
        assert plain(found, asset) == plain(expected, asset)
        assert plain(published(client, "breaks", STREAM), asset) == plain(events, asset) != []


def test_corrections_and_new_positions_under_the_least_acl(server, start_daemon, volwatch):
    grant(server.client)
    url, client = f"redis://volwatch:s3cret@127.0.0.1:{server.port}", server.client
    prices, wrong = market(), market()
    wrong.iloc[280, 1] *= 10
    daemon = start_daemon("--redis", url, "--config", configure("A = 1000, B = -500"))
    send(client, entries(wrong[:290]))
    forecasts_once(client, lambda last: last["seq"] == 289)

    send(client, [entries(prices[280:281])[1] | {"correct": 1}])
    revised = forecasts_once(client, lambda last: "revision" in last)[-1]
    assert (revised["seq"], revised["revision"]) == (289, 1)
    assert f"{BOOK}:shock:280" in revised["retracts"]
    assert plain([revised]) == plain(replayed(volwatch, prices[:290]))[-1:]

    daemon.kill()
    events = published(client, "breaks", STREAM)
    start_daemon("--redis", url, "--config", configure("B = 50_000, C = 9_000"))
    forecasts_once(client, lambda last: last.get("revision") == 2)
    send(client, entries(prices[290:]))
    found = forecasts_once(client, lambda last: last["seq"] == DAYS - 1)
    expected = plain(replayed(volwatch, prices))[288:]
    # The record keeps what the old positions made.
    expected[0] |= {"return": revised["return"]}
    assert plain(found)[290:] == expected
    assert published(client, "breaks", STREAM) == events


@pytest.mark.slow
def test_periods_whose_write_is_refused_are_written_again(server, start_daemon, volwatch):
    prices, client = market(), server.client
    start_daemon("--redis", server.url, "--config", configure("A = 1000, B = -500"))
    send(client, entries(prices[:100]))
    forecasts_once(client, lambda last: last["seq"] == 99)
    # As a worker that held the stream for a moment would leave it.
    assert client.hset(f"volwatch:{{{STREAM}}}:accounts", "version", "another's") == 0
    send(client, entries(prices[100:]))
    found = forecasts_once(client, lambda last: last["seq"] == DAYS - 1)
    assert plain(found) == plain(replayed(volwatch, prices))


@pytest.mark.slow
def test_a_silent_member_is_named_and_its_late_history_is_taken(server, start_daemon, volwatch):
    prices, client = market(), server.client
    daemon = start_daemon("--redis", server.url, "--config", configure("A = 1000, B = -500"))
    send(client, entries(prices[["A"]]) + entries(prices[["B"]][:200]))
    last = forecasts_once(client, lambda last: last["seq"] >= DAYS - 2)[-1]
    assert "silent_member:B" in last["warnings"]
    assert "silent_member:B" in daemon.log

    send(client, entries(prices[["B"]][200:]))
    expected = plain(replayed(volwatch, prices))[-1:]
    forecasts_once(client, lambda last: plain([last]) == expected)


@pytest.mark.slow
def test_with_the_forecasts_trimmed_the_held_returns_serve(server, start_daemon, volwatch):
    prices, client = market(900), server.client
    flags = ("--redis", server.url, "--retention", 3000, "--config")
    daemon = start_daemon(*flags, configure("A = 1"))
    send(client, entries(prices[:-1]))
    forecasts_once(client, lambda last: last["seq"] == 898)
    daemon.kill()
    client.xtrim("volwatch:{returns}:forecasts", 10, approximate=False)

    start_daemon(*flags, configure("B = 5000, C = -1000"))
    forecasts_once(client, lambda last: "revision" in last)
    prices.iloc[-1, 1] *= 3
    send(client, entries(prices[-1:]))
    restated, last = forecasts_once(client, lambda last: last["seq"] == 899)[-2:]
    expected = plain(replayed(volwatch, prices))[-2]
    assert restated["seq"] == 898
    assert restated["volatility"] == pytest.approx(expected["volatility"], rel=0.05)
    assert last["return"] == pytest.approx(prices.pct_change().iloc[-1] @ [0, 5000, -1000])
    assert f"{BOOK}:shock:899" in [event["id"] for event in published(client, "breaks", STREAM)]


@pytest.mark.slow
def test_a_what_if_is_near_the_streamed_forecast_at_any_time_of_day(server, start_daemon, volwatch):
    times = pd.date_range("2024-01-01", periods=48 * 60 + 25, freq="30min")
    shape = np.where((times.hour >= 12) & (times.hour < 16), 0.004, 0.001)
    noise = np.random.default_rng(1).standard_normal((len(times), 2)) * shape[:, None]
    prices = pd.DataFrame(100 * np.exp(noise.cumsum(0)), times.strftime("%FT%TZ"), ["A", "B"])
    start_daemon("--redis", server.url, "--config", configure("A = 1000, B = -500"))
    process, sent = RiskProcess(validate({"redis": server.url, "model": "constant"})), 0
    for end in (len(times) - 20, len(times)):
        send(server.client, entries(prices[sent:end]))
        drain(server.client)
        forecasts_once(server.client, lambda last, end=end: last["seq"] == end - 1)
        with Client(server.url) as client:
            streamed, sent = client.latest(BOOK), end
        found = json.loads(volwatch(f"risk A=1000 B=-500 --redis {server.url} --format json")[1])
        assert found["volatility"] == pytest.approx(streamed.volatility, rel=0.15)
        total = streamed.horizons["10"].total_variance
        assert found["horizons"]["10"]["total_variance"] == pytest.approx(total, rel=0.3)
    try:
        assert json.loads(process.risk({"A": 1000, "B": -500})) == found
        with pytest.raises(InputError, match="no asset 'Z'"):
            process.risk({"Z": 1})
    finally:
        process.close()
