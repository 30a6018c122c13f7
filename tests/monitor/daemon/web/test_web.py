"""The HTTP server, and what it tells the page."""

import json
from urllib.parse import urlsplit

import pytest

from harness.servers import wait_for
from tests.support.live import fetch
from tests.support.published import event, forecast, publish, series
from volwatch import InputError
from volwatch.daemon import web
from volwatch.records.keys import Keys
from volwatch.settings import validate


def board(site, **query):
    return fetch(site, "/page/board", **query)[1]


def names(answer):
    return [row["asset"] for row in answer["rows"]]


def test_probes(site):
    assert fetch(site, "/readyz")[0] == 200
    site.unready = "lost redis://:hunter2@host"
    assert fetch(site, "/readyz")[:2] == (503, "lost redis://***host\n")
    assert fetch(site, "/healthz")[0] == 200
    assert "volwatch_ready 0.0" in fetch(site, "/metrics")[1]


def test_it_is_read_only_and_serves_only_its_own_files(site):
    status, _, headers = fetch(site, "/")
    assert status == 200
    assert "default-src 'none'" in headers["Content-Security-Policy"]
    assert "unsafe" not in headers["Content-Security-Policy"]
    assert "MIT" in fetch(site, "/page/vendor/uPlot.LICENSE.txt")[1]
    assert fetch(site, "/", "POST")[0] == 405
    assert fetch(site, "/page/../routes.py")[0] == 404
    for path, query in [
        ("board", {"sort": "x"}),
        ("board", {"page": -1}),
        ("history", {"asset": "A"}),
        ("older", {"stream": "s", "asset": "A", "from": "$"}),
    ]:
        assert fetch(site, f"/page/{path}", **query)[0] == 400


def test_an_address_that_cannot_be_used_is_the_users_mistake(site):
    for address in ["9410", ":9410", "127.0.0.1:x", "127.0.0.1:65536", urlsplit(site.url).netloc]:
        with pytest.raises(InputError, match="--http"):
            web.serve(validate({"http": address}), list, lambda: None)


def test_10000_assets_are_searched_sorted_and_paged(server, site):
    for stream in range(2):
        numbers = range(stream, 10_000, 2)
        publish(server.client, f"s{stream}", [forecast(f"A{n:04}", 1, n) for n in numbers])
    publish(server.client, "s0", [forecast("new", 1, status="warming") | {"volatility": None}])
    publish(server.client, "s1", [event("A0007", 1)])
    first = board(site, sort="volatility", descending=1)
    assert (first["assets"], first["streams"]) == (10_001, 2)
    assert names(first) == [f"A{n:04}" for n in range(9999, 9949, -1)]
    assert len(json.dumps(first)) < 20_000
    assert names(board(site, sort="volatility", page=999)) == ["new"]
    assert names(board(site, search=" a999")) == [f"A999{n}" for n in range(10)]
    assert names(board(site, sort="attention", descending=1))[:2] == ["A0007", "A0000"]


def test_the_change_is_from_the_previous_forecast_and_a_reset_asset_goes(server, site):
    def changes():
        return {row["asset"]: row["change"] for row in board(site)["rows"]}

    publish(server.client, "s", [*series("B", 1, 1500), forecast("A", 1, 2), forecast("A", 2, 3)])
    assert changes() == {"A": 0.5, "B": 0}
    publish(server.client, "s", [forecast("A", 3, 8), forecast("A", 4, 2)])
    server.client.hdel(Keys("volwatch", "s")("latest"), "B")
    wait_for(lambda: changes() == {"A": -0.75})


def test_the_change_goes_by_the_newest_revision_of_each_forecast(server, site):
    def change():
        return board(site)["rows"][0]["change"]

    publish(server.client, "s", [forecast("A", 1, 2), forecast("A", 2, 8)])
    assert change() == 3
    publish(server.client, "s", [forecast("A", 2, 3, revision=1)])
    wait_for(lambda: change() == 0.5)
    publish(server.client, "s", [forecast("A", 2, 4, revision=2), forecast("A", 3, 1)])
    wait_for(lambda: change() != 0.5)
    assert change() == -0.75


def test_what_is_unusual_comes_first(server, site):
    risk = {"0.99": {"var": 0.02, "es": 0.03, "short_var": 0.04, "short_es": 0.05}}
    last = {
        "old break": {"regime_age": 60},
        "rise within its VaR": {"return": 0.03, "beyond_var": 0.95},
        "drift": {"warnings": ["drift"]},
        "calmer": {},
        "jump": {"volatility": 0.02},
        "fall": {"return": -0.03, "beyond_var": 0.99},
        "split": {"warnings": ["possible_split"]},
        "break": {},
    }
    for name, fields in last.items():
        newest = forecast(name, 100, risk=risk) | fields
        publish(server.client, "s", [forecast(name, 99, risk=risk), newest])
    events = [event("old break", 50), event("calmer", 99, direction="down"), event("break", 90)]
    publish(server.client, "s", events)
    answer = board(site, sort="attention", descending=1)
    assert names(answer) == [*list(last)[:1:-1], "old break", "rise within its VaR"]
    assert (answer["attention"], answer["groups"]["warning"]) == (6, 2)
    assert names(board(site, group="beyond_var")) == ["fall"]


def test_history_is_found_in_pieces_among_other_assets(server, site):
    messages = [*series("A", 1, 5), *series("B", 1, 21_500), *series("A", 6, 9)]
    publish(server.client, "s", [*messages, event("A", 3), event("B", 3), event("A", 8)])
    server.client.xadd(Keys("volwatch", "s")("forecasts"), {"data": 'not JSON: "A"'})

    def ask(path, **query):
        return fetch(site, f"/page/{path}", stream="s", asset="A", **query)[1]

    def seqs(answer):
        return [point["seq"] for point in answer["points"]]

    newest = ask("history")
    assert (seqs(newest), newest["joins"]) == ([6, 7, 8, 9], False)
    assert seqs(ask("older", before=6, **{"from": newest["older"]})) == [1, 2, 3, 4, 5]
    assert (seqs(answer := ask("history", after=7)), answer["joins"]) == ([8, 9], True)
    assert (seqs(answer := ask("history", after=9)), answer["joins"]) == ([], True)
    assert (seqs(answer := ask("history", after=5)), answer["joins"]) == ([6, 7, 8, 9], True)
    assert not ask("history", after=50)["joins"]
    assert not ask("history", after=7, source="1-0")["joins"]
    assert [found["id"] for found in ask("breaks")] == ["A:break:3", "A:break:8"]


def test_without_redis_the_page_is_told_why_and_metrics_go_on(server, site):
    server.kill()
    status, answer, _ = fetch(site, "/page/board")
    assert status == 503
    assert str(server.port) in answer["error"]
    assert fetch(site, "/metrics")[0] == 200
    server.start()
    assert board(site)["assets"] == 0
