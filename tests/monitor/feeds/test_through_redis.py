"""Feeds and bars as a user meets them: through a server and a daemon."""

import json
import math
import re
import shlex
import time

import pytest

from harness.servers import wait_for
from tests.support import live
from tests.support.needs import ROOT, market_data


def volwatch(*arguments):
    done = live.volwatch(*arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout


def messages(server, stream, kind="forecasts"):
    entries = server.client.xrange(f"volwatch:{{{stream}}}:{kind}")
    return [json.loads(fields[b"data"]) for _, fields in entries]


def without_source(forecasts):
    return [{**forecast, "source_id": None} for forecast in forecasts]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ticks_btcusd_bitstamp", "ticks_reliance_nse"])
def test_real_ticks_equal_replay_to_the_last_bar(name, server, start_daemon, tmp_path):
    path, breaks = market_data(f"series/{name}.csv"), tmp_path / "breaks.jsonl"
    options = ["--model", "constant", "--bar", "1m", "--history-pause", "3s", "--wild-prints", "10"]
    lines = volwatch("replay", path, *options, "--format", "jsonl", "--breaks", breaks).splitlines()
    volwatch("feed", path, "--redis", server.url)
    start_daemon("--redis", server.url, *options)
    wait_for(lambda: server.client.xlen("volwatch:{returns}:forecasts") >= len(lines))
    assert without_source(messages(server, "returns")) == without_source(map(json.loads, lines))
    assert messages(server, "returns", "breaks") == [
        json.loads(line) for line in breaks.read_text().splitlines()
    ]


def test_a_live_cryptofeed_bar_closes_when_trading_stops(server, start_daemon):
    bars = ("--bar", "1s", "--lateness", "1s", "--history-pause", "2s")
    start_daemon("--redis", server.url, "--streams", "trades-*", *bars)
    now = time.time()
    for price, when in ((100, now - 1), (101, now)):
        trade = {"exchange": "X", "symbol": "BTC-USD", "price": price, "timestamp": when}
        server.client.xadd("trades-X-BTC-USD", trade, id=f"{int(now * 1000)}-*")
    key = "volwatch:{trades-X-BTC-USD}:forecasts"
    ((entry_id, fields),) = wait_for(lambda: server.client.xrange(key))
    assert int(entry_id.split(b"-")[0]) / 1000 >= int(now) + 2
    assert json.loads(fields[b"data"])["asset"] == "X:BTC-USD"


def test_the_manuals_entry_is_accepted(server, start_daemon):
    page = (ROOT / "docs/data.md").read_text(encoding="utf-8")
    server.client.execute_command(*shlex.split(re.search("redis-cli -p 6390 (.*)", page)[1]))
    server.client.xadd("returns", {"asset": "DAX", "price": 18012.5, "time": "2024-03-18"})
    start_daemon("--redis", server.url)
    (forecast,) = wait_for(lambda: messages(server, "returns"))
    assert (forecast["seq"], forecast["return"]) == (1, 0)


def test_a_candle_that_is_never_marked_closed_counts_when_its_time_is_up(server, start_daemon):
    start_daemon("--redis", server.url, "--lateness", "1s")
    now = int(time.time())
    with server.client.pipeline() as pipeline:
        for close, stop in ((100, now - 59), (5, now + 1), (200, now + 1)):
            names = {"exchange": "KRAKEN", "symbol": "BTC-USD"}
            pipeline.xadd("returns", {**names, "close": close, "stop": stop, "closed": "False"})
        pipeline.execute()
    (forecast,) = wait_for(lambda: messages(server, "returns"))
    assert forecast["return"] == pytest.approx(math.log(2)) and time.time() > now + 2
