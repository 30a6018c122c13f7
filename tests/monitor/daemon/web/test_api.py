"""The API, against a real daemon, and its answers against the schema."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
from jsonschema import Draft202012Validator

from harness.servers import wait_for
from tests.support.live import calm, fetch, send_returns, storm, volwatch
from tests.support.needs import ROOT
from tests.support.published import event, forecast, publish, series
from volwatch import Client
from volwatch.client.units import units as units_of
from volwatch.records.messages import decode_forecast
from volwatch.settings import validate

SCHEMAS = {path.name: json.loads(path.read_text()) for path in (ROOT / "docs/schemas").iterdir()}
ANSWERS = {
    "assets": "Assets",
    "forecast": "Forecast",
    "history": "Forecasts",
    "breaks": "Breaks",
    "risk": "PortfolioRisk",
    "covariance": "Covariance",
}
ODD = "日経 225&=?#"


def ask(site, route, status=200, method="GET", **query):
    """The answer, which must have that status and fit its part of the schema."""
    found, answer, _ = fetch(site, f"/api/v1/{route}", method, **query)
    assert found == status, answer
    part = {"$ref": f"#/$defs/{ANSWERS[route] if status == 200 else 'Error'}"}
    Draft202012Validator(SCHEMAS["api.schema.json"] | part).validate(answer)
    return answer


def seqs(answer):
    return [each["seq"] for each in answer["forecasts"]]


def test_every_route_and_a_correction(server, start_daemon, tmp_path):
    (tmp_path / "c.toml").write_text("[stream.rates]\ndifferences = true\n")
    flags = ("--config", tmp_path / "c.toml", "--streams", "returns,rates")
    site = SimpleNamespace(url=start_daemon("--redis", server.url, *flags).http)
    days = np.datetime64("2024-01-01") + np.arange(121)
    prices = 100 * np.exp(np.random.default_rng(2).normal(0, 0.01, 121).cumsum())
    for day, price in zip(days.astype(str), prices.tolist(), strict=True):
        for stream, asset in [("returns", ODD), ("returns", "B"), ("rates", "Y")]:
            wrong = (asset, day) == (ODD, str(days[-1]))
            server.client.xadd(stream, {"asset": asset, "time": day, "price": price / 4**wrong})
    send_returns(server.client, "R", [*calm(), *storm()])
    wait_for(lambda: [a["seq"] for a in ask(site, "assets")["assets"]] == [120, 360, 120, 120])

    listed = {each["asset"]: each for each in ask(site, "assets")["assets"]}
    units = {"B": "log_return", "R": "as_given", "Y": "difference", ODD: "log_return"}
    assert {name: each["unit"] for name, each in listed.items()} == units
    assert (listed[ODD]["warnings"], listed[ODD]["step_seconds"]) == (["possible_split"], 86_400)
    assert units_of(server.client, validate({}), "rates", ["Y"]) == {"Y": "difference"}
    assert units_of(server.client, validate({"streams": "x"}), "returns", ["B"]) == {
        "B": "log_return"
    }
    assert not any(each["quiet"] for each in listed.values())
    latest = json.loads(server.client.hget("volwatch:{returns}:latest", ODD))
    assert ask(site, "forecast", asset=ODD) == latest
    assert f"{ODD}:shock:120" in [each["id"] for each in ask(site, "breaks")["breaks"]]

    with Client(server.url) as client:
        client.send(ODD, price=prices[-1], time=str(days[-1]), correct=True)
    wait_for(lambda: "revision" in ask(site, "forecast", asset=ODD))
    history = ask(site, "history", asset=ODD)
    assert (seqs(history), history["older"]) == (list(range(1, 121)), None)
    assert history["forecasts"][-1]["volatility"] == pytest.approx(listed["B"]["volatility"])
    assert ask(site, "breaks", asset=ODD) == {"breaks": []}
    assert {each["asset"] for each in ask(site, "breaks")["breaks"]} == {"R"}

    risk = ask(site, "risk", position=[f"{ODD}=3000", "B=-1000"])
    assert risk["contributions"] == pytest.approx({ODD: 1.5, "B": -0.5})
    assert risk["volatility"] == pytest.approx(2000 * listed["B"]["volatility"], rel=0.01)
    assert "'C'" in ask(site, "risk", 400, position="C=1")["error"]
    twins = ask(site, "covariance", asset=[ODD, "B"], steps=10)
    total = history["forecasts"][-1]["horizons"]["10"]["total_variance"]
    assert (twins["assets"], twins["time"]) == ([ODD, "B"], f"{days[-1]}T00:00:00Z")
    np.testing.assert_allclose(twins["covariance"], np.full((2, 2), total), rtol=1e-3)
    (first, both), (_, second) = ask(site, "covariance", asset="[BY]")["covariance"]
    assert [first, second] == pytest.approx([listed[a]["volatility"] ** 2 for a in "BY"], rel=0.1)
    assert 0.95 < both / (first * second) ** 0.5 < 1
    assert "'C'" in ask(site, "covariance", 400, asset=["B", "C"])["error"]
    assert "1, 10" in ask(site, "covariance", 400, asset="B", steps=3)["error"]
    table = volwatch("status", "--redis", server.url, "--asset", "B").stdout.splitlines()
    assert table[-1].split()[4:8:3] == ["1d", f"{listed['B']['risk']['0.99']['var']:.4g}"]


def test_history_goes_back_in_pieces_and_takes_the_newest_revision(server, site):
    revised = [forecast("A", 4, volatility, revision=n) for n, volatility in [(1, 0.2), (2, 0.3)]]
    messages = [*series("A", 1, 4), *series("B", 1, 600), *revised, *series("A", 5, 7)]
    publish(server.client, "s", messages)
    pieces = [ask(site, "history", asset="A", limit=3)]
    while pieces[-1]["older"]:
        pieces.append(ask(site, "history", asset="A", limit=3, older=pieces[-1]["older"]))
    assert list(map(seqs, pieces)) == [[5, 6, 7], [2, 3, 4], [1]]
    assert pieces[1]["forecasts"][-1]["volatility"] == 0.3


def test_the_breaks_are_the_newest_of_all_streams(server, site):
    for number in range(1, 7):
        publish(server.client, "ab"[number % 2], [event("A", number + 1)], entry=f"{number}-0")
    assert [each["seq"] for each in ask(site, "breaks", limit=3)["breaks"]] == [5, 6, 7]
    assert [each["seq"] for each in ask(site, "breaks", stream="a")["breaks"]] == [3, 5, 7]


def test_errors_are_json_with_their_cause(server, site):
    for stream in "st":
        publish(server.client, stream, [forecast("A", 1)])
    for route, status, query, cause in [
        ("forecast", 400, {}, "give one asset"),
        ("forecast", 400, {"asset": "A"}, "stream="),
        ("forecast", 404, {"asset": "Z"}, "'Z'"),
        ("assets", 404, {"stream": "u"}, "'u'"),
        ("history", 400, {"asset": "A", "limit": "0"}, "limit must be"),
        ("history", 400, {"asset": "A", "stream": "s", "older": "+"}, "older"),
        ("breaks", 400, {"assets": "A"}, "'assets'"),
        ("risk", 400, {}, "at least one"),
        ("risk", 400, {"position": "A"}, "ASSET=AMOUNT"),
        ("risk", 400, {"position": "A=nan"}, "finite"),
        ("risk", 400, {"position": [f"A{n}=1" for n in range(1001)]}, "limit is 1,000"),
        ("risk", 414, {"position": [f"A{n}=1" for n in range(50_000)]}, "limit is 1,000"),
        ("covariance", 400, {}, "at least one"),
        ("covariance", 400, {"asset": "A", "steps": "0"}, "steps must be"),
        ("covariance", 400, {"asset": [f"A{n}" for n in range(1001)]}, "limit is 1,000"),
        ("nothing", 404, {}, "not found"),
    ]:
        assert cause in ask(site, route, status, **query)["error"]
    assert ask(site, "assets", 405, "POST") == {"error": "read-only"}
    assert ask(site, "forecast", asset="A", stream="t")["seq"] == 1
    server.kill()
    assert "Redis" in ask(site, "assets", 503)["error"]


@pytest.mark.parametrize(
    "wrong",
    [
        {"v": 2},
        {"time": "soon"},
        {"time": "2024-13-01T00:00:00Z"},
        {"volatility": -0.01},
        {"seq": 0},
        {"risk": {"0.99": {"var": -1, "es": 1}}},
        {"step_seconds": 0},
    ],
    ids=str,
)
def test_the_schema_refuses_what_a_client_still_decodes(wrong):
    validator = Draft202012Validator(SCHEMAS["forecast.schema.json"])
    assert validator.is_valid(forecast("A", 1))
    assert not validator.is_valid(forecast("A", 1) | wrong)
    assert decode_forecast(json.dumps(forecast("A", 1) | wrong)).asset == "A"
