"""`volwatch positions` and `set_positions`: what they send, show and say."""

import re
import threading
import time

import pandas as pd
import pytest

from harness.servers import wait_for
from tests.support.acl import grant
from tests.support.needs import ROOT
from tests.support.published import forecast, publish
from volwatch import InputError
from volwatch.cli.commands import positions
from volwatch.records.holdings import CHANGE, CHANGES, HELD, Holding, decode_change, encode
from volwatch.records.keys import Keys, streams_key
from volwatch.records.times import parse_time
from volwatch.settings.server import Server
from volwatch.store import connection

KEYS = Keys("volwatch", "volwatch:portfolios")


def changes(redis):
    return [decode_change(fields[CHANGE]) for _, fields in redis.xrange(KEYS(CHANGES))]


def have(redis, stream, *assets):
    """As a daemon leaves a stream with these assets. Gives its newest entry's id."""
    redis.sadd("volwatch:streams", stream)
    redis.hset(Keys("volwatch", stream)("recent"), mapping=dict.fromkeys(assets, ""))
    return [redis.xadd(stream, {"asset": asset, "price": 1}) for asset in assets][-1].decode()


@pytest.fixture
def run(volwatch, server):
    return lambda line: volwatch(f"positions {line} --redis {server.url}")


def test_a_change_comes_after_the_newest_entry_of_every_input(server, run):
    redis = server.client
    after = {"stocks": have(redis, "stocks", "AAPL", "MSFT"), "coins": have(redis, "coins", "BTC")}
    # One is trimmed empty, and one no daemon has taken yet.
    after["yields"] = have(redis, "yields", "US10Y")
    redis.xtrim("yields", 0, approximate=False)
    redis.hset(Keys("volwatch", "yields")("control"), "offset", after["yields"])
    after["returns"] = redis.xadd("returns", {"asset": "X", "price": 1}).decode()
    have(redis, KEYS.stream, "portfolio:other")

    code, out, err = run("portfolio:book AAPL=1e6 MSFT=-5 B*=2 AAPL=1")
    assert (code, out) == (0, "")
    assert err.splitlines() == [
        "portfolio:book: sent 3 positions",
        "portfolio:book: it waits for a daemon: none is running",
    ]
    [change] = changes(redis)
    assert (change.name, change.after) == ("book", after)
    assert change.holdings == [Holding({"AAPL": 1_000_001, "MSFT": -5, "B*": 2})]


def test_unknown_assets_are_named_and_sent(server, run):
    have(server.client, "returns", "AAPL", "BTC/USD")
    code, _, err = run("book AAPL=1 btc/usd=1 APPL=1 ZZZ=1 ETH*=1 GONE=0")
    assert code == 0
    assert (
        "warning: the server has no asset 'btc/usd' (did you mean 'BTC/USD'?), "
        "'APPL' (did you mean 'AAPL'?), 'ZZZ', 'ETH*';"
    ) in err
    assert len(changes(server.client)[0].holdings[0].positions) == 6


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("book bad.csv", "bad.csv: line 3: the amount of 'B'"),
        ("book absent.csv", "absent.csv"),
        ("book A=1 B", "'B' is not ASSET=AMOUNT"),
        ("book A=nan", "must be finite"),
        ("book portfolio:x=1", "cannot hold another"),
        ("book \udcff=1", "is not UTF-8"),
        ("A=1 B=2", "name before its positions"),
        ("portfolio: A=1", "its name is empty"),
        ("book", "there is no portfolio 'book'"),
        ("book --remove", "there is no portfolio 'book'"),
        ("book A=1 --remove", "and no positions"),
        ("--remove", "takes the name"),
    ],
    ids=ascii,
)
def test_a_mistake_changes_nothing(server, run, tmp_path, line, cause):
    (tmp_path / "bad.csv").write_text("asset,amount\nA,1\nB,lots\n")
    code, _, err = run(line)
    assert (code, cause in err, server.client.keys()) == (2, True, [])


def test_it_shows_what_is_held_to_come_and_waiting(server, run):
    assert run("")[1].startswith("There is no portfolio.")
    held = [Holding({"A": 1e6, "B": -0.5}), Holding({"A": 2}, parse_time("2031-01-02"))]
    server.client.hset(KEYS(HELD), "book", encode(held))
    for line in ("book C=3", "new A=1", "book --remove"):
        assert run(line)[0] == 0
    assert changes(server.client)[-1].holdings == []
    assert run("book --remove")[::2] == (2, "volwatch: there is no portfolio 'book', only new\n")
    server.client.xadd(KEYS(CHANGES), {"stray": "entry"})
    assert run("portfolio:book")[1].splitlines() == [
        *("Held:", "asset     amount", "A      1,000,000", "B           -0.5", ""),
        *("To come from 2031-01-02:", "asset  amount", "A           2", ""),
        *("Waiting for a daemon: 1 position", "asset  amount", "C           3", ""),
        "Waiting for a daemon: its removal",
    ]
    listed = [line.split() for line in run("")[1].splitlines()[1:]]
    assert listed == [["book", "2", "1", "2"], ["new", "0", "0", "1"]]


def test_a_reset_says_that_it_ends_no_portfolio(server, volwatch):
    server.client.sadd(streams_key("volwatch"), KEYS.stream)
    server.client.hset(KEYS("latest"), "portfolio:book", "{}")
    code, out, _ = volwatch(f"reset portfolio:book --redis {server.url}")
    assert (code, "`volwatch positions book --remove` ends it" in out) == (0, True)


def test_dated_rows_do_not_rewrite_a_published_past(server, run, tmp_path):
    (tmp_path / "old.csv").write_text("time,asset,amount\n2024-01-02,A,1\n2024-03-01,A,2\n")
    (tmp_path / "new.csv").write_text("time,asset,amount\n2024-02-01,A,1\n")
    note = "its published past, up to 2024-02-01, stays as it was held"
    err = run("book old.csv")[2]
    assert "sent 2 books from 2024-01-02, the last with 1 position from 2024-03-01" in err
    assert note not in err
    newest = forecast("portfolio:book", 1, time="2024-02-01T00:00:00Z")
    publish(server.client, KEYS.stream, [newest])
    assert [note in run(f"book {file}.csv")[2] for file in ("old", "new")] == [True, False]


def test_it_waits_until_the_update_is_committed(server, run, monkeypatch):
    redis, committed = server.client, threading.Event()

    def announce():
        expires = 1000 * redis.time()[0] + 5000
        redis.hset("volwatch:workers", "w", f'{expires} {{"patterns":[],"refused":[]}}')

    def take_and_commit():
        wait_for(lambda: redis.xlen(KEYS(CHANGES)))
        update = redis.xadd(KEYS.stream, {"update": ""})
        redis.xtrim(KEYS(CHANGES), 0, approximate=False)
        time.sleep(0.2)
        committed.set()
        redis.hset(KEYS("control"), "offset", update)

    announce()
    threading.Thread(target=take_and_commit).start()
    assert run("book A=1")[2].endswith("portfolio:book: the daemon took it\n")
    assert committed.is_set()
    announce()
    monkeypatch.setattr(positions, "_USUAL_WAIT", 0.05)
    monkeypatch.setattr(positions, "_PATIENCE", 0.05)
    assert "it waits for a daemon, which is starting or is behind" in run("book A=2")[2]


def test_the_clients_send_a_mapping_or_a_series(server, connect):
    newest = have(server.client, "returns", "A", "B")
    client = connect(server.url)
    client.set_positions("portfolio:book", {"A": 1, "B": -2.5})
    with pytest.warns(UserWarning, match="no asset 'a' .did you mean 'A'"):
        client.set_positions("book", pd.Series([1, 2, 3], ["B", "a", "B"]))
    for name, book in [("book", {}), ("book", {"A": "1"}), ("", {"A": 1}), (1, {"A": 1})]:
        with pytest.raises(InputError):
            client.set_positions(name, book)
    assert [(each.name, each.holdings, each.after) for each in changes(server.client)] == [
        ("book", [Holding({"A": 1, "B": -2.5})], {"returns": newest}),
        ("book", [Holding({"B": 4, "a": 2})], {"returns": newest}),
    ]


def test_the_client_s_documented_acl_suffices(server, connect):
    have(server.client, "returns", "A")
    server.client.hset(Keys("volwatch", "returns")("control"), "offset", "5-0")
    rules = re.findall(r"`(%W~.*?|\+hkeys.*?)`", (ROOT / "docs/reference/client.md").read_text())
    server.client.execute_command("ACL SETUSER", "desk", "on", ">secret", *" ".join(rules).split())
    connect(server.url.replace("//", "//desk:secret@")).set_positions("book", {"A": 1})
    assert changes(server.client)[0].after == {"returns": "5-0"}


@pytest.mark.slow
def test_a_cluster_under_the_least_acl(cluster, volwatch, connect_both, start_daemon):
    redis = connection.connect(Server(redis=cluster[0].url, cluster=True))
    after = {stream: have(redis, stream, stream.upper()) for stream in ("ret-a", "ret-b", "ret-c")}
    for node in cluster:
        grant(node.client, "+cluster|slots", "+command")
    url = f"redis://volwatch:s3cret@127.0.0.1:{cluster[0].port}"
    code, _, err = volwatch(f"positions book RET-A=1 RET-C=2 --redis {url} --cluster")
    assert (code, "warning" in err, "none is running" in err) == (0, False, True)
    for client in connect_both(url, cluster=True):
        client.set_positions("book", {"RET-B": 1})
    assert [change.after for change in changes(redis)] == [after] * 3
    assert volwatch(f"positions book --redis {url} --cluster")[1].count("Waiting") == 3
    start_daemon("--redis", url, "--cluster")
    wait_for(lambda: redis.hget(KEYS("control"), "owner"))
