"""Positions that change while a daemon runs."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from harness.servers import wait_for
from tests.monitor.portfolios.test_daemon import (
    BOOK,
    HOMES,
    STREAM,
    configure,
    entries,
    forecasts_once,
    market,
    plain,
)
from tests.support.books import follow
from tests.support.market import drain, published, send
from volwatch import Client
from volwatch.settings.server import Server
from volwatch.store.connection import connect

FIRST, SECOND = {"A": 1e6, "B": -4e5}, {"B": 2e6, "C": 5e5}
KEYS = f"volwatch:{{{STREAM}}}"


def replayed(prices, positions):
    return follow(dict(prices.set_axis(pd.to_datetime(prices.index, utc=True)).items()), positions)


def standing(forecasts):
    return plain({each["seq"]: each for each in forecasts}.values())


def risk_of(volwatch, server):
    code, output, errors = volwatch(f"risk --portfolio book --redis {server.url} --format json")
    assert code == 0, errors
    return json.loads(output)


def top_var(forecast):
    return forecast["risk"]["0.99"]["var"]


def test_three_mornings_with_no_settings(server, start_daemon, volwatch):
    prices, client = market(), server.client
    prices.iloc[297, 0] = np.nan
    start_daemon("--redis", server.url)
    send(client, entries(prices[:297]))
    assert volwatch(f"positions book A=1e6 B=-4e5 --redis {server.url}")[0] == 0
    before = forecasts_once(client, lambda last: last["seq"] == 296)[-1]

    # A has a holiday, so the daemon waits for it. `risk` does not, and nor does a trade.
    send(client, entries(prices[297:298]))
    drain(client)
    untraded = replayed(prices[:298], FIRST).forecasts[-1]
    found = risk_of(volwatch, server)
    assert (found["time"], found["risk"]) == (untraded["time"], untraded["risk"])
    assert found["change"] == {"market": top_var(untraded) - top_var(before), "trades": 0}
    with Client(server.url) as sender:
        sender.set_positions("book", SECOND)
    send(client, entries(prices[298:299]))
    expected = replayed(
        prices[:299], [("2014-01-01", FIRST), (prices.index[297], SECOND)]
    ).forecasts
    forecasts = forecasts_once(client, lambda last: last["seq"] == 298)
    assert standing(forecasts) == plain(expected)

    assert volwatch(f"positions book B=4e6 C=1e6 --redis {server.url}")[0] == 0
    revised = published(client, stream=STREAM)[-1]
    assert (revised["seq"], revised["revision"], revised["return"]) == (
        298,
        1,
        expected[-1]["return"],
    )
    found = risk_of(volwatch, server)
    assert found["risk"] == revised["risk"]
    market_part = top_var(expected[-1]) - top_var(expected[-2])
    assert found["change"] == pytest.approx(
        {"market": market_part, "trades": top_var(expected[-1])}
    )
    seen = sum(each.get("beyond_var") == 0.99 and each["return"] < 0 for each in expected)
    assert found["exceedances"] == {"seen": seen, "expected": 2.88, "periods": 288}

    as_asset = json.loads(volwatch(f"risk {BOOK}=2 --redis {server.url} --format json")[1])
    assert as_asset["worst"][0]["loss"] == -2 * min(each["return"] for each in expected)

    assert volwatch(f"positions book --remove --redis {server.url}")[0] == 0
    assert [client.hlen(f"{KEYS}:{name}") for name in ("latest", "recent", "positions")] == [
        0,
        0,
        0,
    ]
    assert volwatch(f"risk --portfolio book --redis {server.url}")[0] == 2


@pytest.mark.slow
def test_dated_positions_on_a_cluster_with_kills_equal_replay(cluster, start_daemon, volwatch):
    prices = market(700)
    prices.iloc[:130, 2] = prices.iloc[[70, 71, 520], 1] = prices.iloc[330:370, 0] = np.nan
    amounts = pd.DataFrame(
        np.random.default_rng(0).normal(0, 1e6, (700, 3)), prices.index, list(HOMES)
    )
    amounts = amounts[20::7].round()
    amounts.stack().rename_axis(["time", "asset"]).rename("amount").to_csv("book.csv")
    client, where = (
        connect(Server(redis=cluster[0].url, cluster=True)),
        f"--redis {cluster[0].url} --cluster",
    )
    assert volwatch(f"positions book book.csv {where}")[0] == 0
    for start in range(0, 700, 175):
        daemon = start_daemon(*where.split(), "--streams", "in-*", "--batch-size", 7)
        for asset, stream in HOMES.items():
            send(client, entries(prices[start : start + 175][[asset]]), stream)
        if start < 525:
            forecasts_once(client, lambda last, start=start: last["seq"] > start)
            daemon.kill()
    expected = replayed(prices, [(day, row.to_dict()) for day, row in amounts.iterrows()])
    found = forecasts_once(client, lambda last: last["time"] == expected["time"][-1])
    assert plain(found) == plain(expected.forecasts)
    assert plain(published(client, "breaks", STREAM)) == plain(expected.events) != []
    held = amounts.reindex(prices.index).ffill().shift()
    money = (held * prices.ffill().pct_change()).sum(axis=1)[20:]
    assert [each["return"] for each in found] == pytest.approx(money.tolist())


@pytest.mark.slow
def test_a_correction_after_a_trade_retracts_only_what_was_published(server, start_daemon):
    prices, wrong, client = market(), market(), server.client
    wrong.iloc[280, 0] *= 10
    wrong.iloc[283, 2] *= 10  # C is not held then, so no event tells of this.
    start_daemon("--redis", server.url)
    with Client(server.url) as sender:
        with pytest.warns(UserWarning, match="no asset 'A', 'B'"):
            sender.set_positions("book", FIRST)
        send(client, entries(wrong[:286]))
        drain(client)
        sender.set_positions("book", SECOND)
    send(client, entries(wrong[286:290]))
    forecasts_once(client, lambda last: last["seq"] == 289)
    told = {event["id"] for event in published(client, "breaks", STREAM) if event["seq"] >= 280}

    right = [entries(prices[280:281])[0], entries(prices[283:284])[2]]
    send(client, [each | {"correct": 1} for each in right])
    expected = replayed(prices[:290], [("2014-01-01", FIRST), (prices.index[285], SECOND)])
    found = forecasts_once(client, lambda last: plain([last]) == plain(expected.forecasts[-1:]))
    assert (
        f"{BOOK}:shock:280" in told == {id_ for each in found for id_ in each.get("retracts", ())}
    )


@pytest.mark.slow
def test_the_later_of_a_file_and_the_command_holds(server, start_daemon, volwatch):
    def held():
        return json.loads(server.client.hget(f"{KEYS}:positions", "book") or "[{}]")[0].get(
            "positions"
        )

    Path("book.csv").write_text("asset,amount\nA,1\n")
    Path("book.toml").write_text('[portfolio.book]\npositions = "book.csv"\n')
    flags = ("--redis", server.url, "--config", Path("book.toml").absolute())
    daemon = start_daemon(*flags)
    send(server.client, entries(market(50)))
    forecasts_once(server.client, lambda last: last["seq"] == 49)
    assert volwatch(f"positions book B=2 --redis {server.url}")[0] == 0
    daemon.kill()
    daemon = start_daemon(*flags)
    send(server.client, entries(market(51)[50:]))
    forecasts_once(server.client, lambda last: last["seq"] == 50)
    assert held() == {"B": 2}

    Path("book.csv").write_text("asset,amount\nA,1\nC,lots\n")
    wait_for(lambda: "line 3" in daemon.log)
    assert held() == {"B": 2}
    Path("book.csv").write_text("asset,amount\nC,3\n")
    wait_for(lambda: held() == {"C": 3})


@pytest.mark.parametrize("mark", [0, 1])
@pytest.mark.slow
def test_members_that_are_marked_as_history_page_nobody(server, start_daemon, mark):
    start_daemon("--redis", server.url, "--config", configure("A = 1"))
    returns = [*np.random.default_rng(0).normal(0, 0.01, 100).tolist(), 0.5]
    send(server.client, [{"asset": "A", "return": each, "history": mark} for each in returns])
    forecasts_once(server.client, lambda last: last["seq"] == 101)
    assert [each["historical"] for each in published(server.client, "breaks", STREAM)] == [
        bool(mark)
    ]


@pytest.mark.slow
def test_an_idle_portfolio_writes_nothing_and_a_damaged_one_goes_on(server, start_daemon):
    prices, client = market(), server.client
    flags = ("--redis", server.url, "--config", configure('"*" = 1000'))
    daemon = start_daemon(*flags)
    send(client, entries(prices[:290]))
    forecasts_once(client, lambda last: last["seq"] == 289)
    version = client.hget(f"{KEYS}:accounts", "version")
    daemon.kill()
    daemon = start_daemon(*flags)
    asked = lambda: client.info("commandstats").get("cmdstat_xrange", {"calls": 0})["calls"]  # noqa: E731
    rounds = asked()
    wait_for(lambda: asked() > rounds + 40)
    assert client.hget(f"{KEYS}:accounts", "version") == version

    daemon.kill()
    client.hset(f"{KEYS}:accounts", BOOK, b"VW\x03 and no more")
    daemon = start_daemon(*flags)
    send(client, entries(prices[290:]))
    found = forecasts_once(client, lambda last: last["seq"] == 299)
    expected = replayed(prices, {"*": 1000})
    assert [each["seq"] for each in found] == list(range(1, 300)) and "is damaged" in daemon.log
    assert [each["risk"] for each in found] == expected["risk"].tolist()
