"""A user's program, written against the release 910c051. It uses the public names that were new.

    python program_910c051.py REDIS_URL PAGE_URL

It needs a daemon on the stream `returns`, with a portfolio `book` of 3,000 in A and -1,000 in B. It
must pass, unchanged, on every later commit.
"""

import asyncio
import contextlib
import inspect
import io
import json
import math
import random
import re
import sys
import tempfile
import time
import urllib.request
from datetime import date, timedelta
from importlib.metadata import entry_points
from pathlib import Path

import redis

import volwatch

NAMES = json.loads(Path(__file__).with_name("names_910c051.json").read_text())
GENERATOR = random.Random(2)
DAYS = [date(2020, 1, 1) + timedelta(day) for day in range(101)]
RETURNS = [GENERATOR.uniform(-0.01, 0.01) for _ in DAYS]
PRICES = [100 * math.exp(sum(RETURNS[1 : day + 1])) for day in range(len(DAYS))]


def command(*arguments):
    (script,) = entry_points(group="console_scripts", name="volwatch")
    output = io.TextIOWrapper(io.BytesIO(), write_through=True)
    with contextlib.redirect_stdout(output):
        try:
            code = script.load()(list(map(str, arguments)))
        except SystemExit as stop:
            code = stop.code
    assert code == 0, arguments
    return output.buffer.getvalue().decode()


def has_fields(found, kind, but=""):
    assert set(NAMES["fields"][kind].split()) - set(but.split()) <= found.keys(), kind


def use_the_signatures():
    assert set(NAMES["exports"].split()) <= set(volwatch.__all__)
    for name, arguments in NAMES["arguments"].items():
        owner, _, method = name.partition(".")
        function = getattr(volwatch, owner)
        signature = inspect.signature(getattr(function, method) if method else function)
        positional = ["self"] * bool(method) + arguments["positional"].split()
        assert list(signature.parameters)[: len(positional)] == positional, name
        signature.bind(*positional, **dict.fromkeys(arguments["keyword"].split()))


def use_the_tracker():
    measure = volwatch.range_variance(open=100, high=101, low=99, close=100.001)
    assert math.isclose(measure, (2 * math.log(101 / 99)) ** 2 / 6.09, rel_tol=0.01)
    assert volwatch.range_variance(100, 101, 99, 100, differences=True) > 1
    tracker = volwatch.Tracker(members=True, measures="auto")
    history = tracker.update_many(RETURNS[:-1], DAYS[:-1], realised_variance=[3e-5] * 100)
    assert set(NAMES["history columns"].split()) <= history.to_dict().keys()
    forecast = tracker.update(RETURNS[-1], DAYS[-1], realised_variance=3e-5)
    assert (forecast.step_seconds, forecast.revision, forecast.retracts) == (86_400, None, None)
    assert 0.004 < forecast.volatility < 0.008 and not forecast.warnings
    longer = forecast.horizons["10"].risk["0.99"]
    assert forecast.risk["0.99"].short_var < longer.short_var < longer.short_es

    found = volwatch.portfolio_risk({"A": RETURNS, "B": RETURNS}, {"A": 3000, "B": -1000})
    assert all(hasattr(found, name) for name in NAMES["fields"]["PortfolioRisk"].split())
    assert math.isclose(found["contributions"]["B"], -0.5) and found.periods == 101


def use_the_client(url):
    with volwatch.Client(url) as client:
        for day, price in zip(DAYS, PRICES, strict=True):
            client.send("A", price=price / 4 if day == DAYS[-1] else price, time=day)
            candle = {"open": price, "high": price * 1.004, "low": price / 1.004}
            entry = client.send("B", price=price, time=day, **candle)
        assert client.wait_for(entry, stream="returns", timeout=60).seq == 100
        assert client.latest("A").warnings == ["possible_split"]
        entry = client.send("A", price=PRICES[-1] / 4, adjust=0.25, time=DAYS[-1], correct=True)
        revised = client.wait_for(entry, timeout=60)
        assert (revised.seq, revised.revision) == (100, 1) and "A:shock:100" in revised.retracts
        assert math.isclose(revised.last_return, RETURNS[-1])
        reject = client.wait_for(entry := client.send("C", price=0), timeout=60)
        assert isinstance(reject, volwatch.Reject) and reject.detail
        assert (reject.source_id, reject.reason) == (entry, "non_positive_price")
        deadline = time.monotonic() + 60
        while not ((book := client.latest("portfolio:book")) and book.seq == 100):
            assert time.monotonic() < deadline
            time.sleep(0.02)

    async def send():
        async with volwatch.AsyncClient(url) as client:
            entry = await client.send("D", return_=0.01, realised_variance=1e-4)
            assert (await client.wait_for(entry, timeout=60)).seq == 1

    asyncio.run(send())


def use_the_keys(url):
    server = redis.Redis.from_url(url)
    assert server.hexists("volwatch:{volwatch:portfolios}:latest", "portfolio:book")
    rows = server.xrange("volwatch:{returns}:forecasts")
    [revised] = [fields for _, fields in rows if b'"revision"' in fields[b"data"]]
    assert math.isclose(json.loads(revised[b"given"])["2020-04-10T00:00:00Z"], RETURNS[-1])
    has_fields(json.loads(revised[b"data"]), "Forecast", but="members warnings")
    has_fields(json.loads(server.xrange("volwatch:{returns}:breaks")[0][1][b"data"]), "Break")


def use_the_routes(page):
    def get(route):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(page + route, timeout=120) as reply:
            return reply.read().decode()

    def api(route, kind):
        has_fields(answer := json.loads(get(f"/api/v1/{route}")), kind)
        return answer

    metrics = re.findall(r"^# TYPE volwatch_(\w+)", get("/metrics"), re.M)
    assert set(NAMES["metrics"].split()) <= set(metrics)
    has_fields(api("assets?stream=returns", "Assets")["assets"][0], "AssetSummary")
    history = api("history?asset=B&stream=returns&limit=2", "Forecasts")
    older = api(f"history?asset=B&limit=1&older={history['older']}", "Forecasts")
    assert [each["seq"] for each in older["forecasts"] + history["forecasts"]] == [98, 99, 100]
    assert json.loads(get("/api/v1/forecast?asset=B")) == history["forecasts"][-1]
    assert api("breaks?asset=A&limit=5", "Breaks")["breaks"] == []
    has_fields(api("risk?position=A=1&position=B=2", "PortfolioRisk")["risk"]["0.99"], "Risk")


def use_the_commands(url, folder):
    for name, flags in NAMES["flags"].items():
        assert set(flags.split()) <= set(re.findall(r"--[\w-]+", command(name, "--help"))), name
    assert "EUR/USD" in command("sample")
    path = Path(folder, "E.csv")
    path.write_text("time,price\n" + "".join(map("{},{}\n".format, DAYS, PRICES)))
    table = command("replay", path, "--format", "csv", "--model", "constant")
    assert table.startswith(NAMES["csv header"])
    risk = command("risk", "E=1", "--file", path, "--model", "constant", "--format", "json")
    has_fields(json.loads(risk), "PortfolioRisk")
    has_fields(
        json.loads(command("risk", "B=1", "--redis", url, "--format", "json")), "PortfolioRisk"
    )
    assert "revision 1" in command("correct", "B", DAYS[-1], "--price", 100, "--redis", url)
    rejects = command("tail", "rejects", "--redis", url, "--from-start", "--count", 1)
    assert json.loads(rejects)["reason"] == "non_positive_price"


if __name__ == "__main__":
    url, page = sys.argv[1:]
    use_the_signatures()
    use_the_tracker()
    use_the_client(url)
    use_the_keys(url)
    use_the_routes(page)
    with tempfile.TemporaryDirectory() as folder:
        use_the_commands(url, folder)
    print("every name works")
