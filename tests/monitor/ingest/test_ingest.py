"""The command, against real servers on loopback."""

import json
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from websockets.exceptions import ConnectionClosed

from harness.servers import wait_for
from volwatch import Client

SYMBOLS = ["BTC/USD", "ETH/USD"]
BARS = ("--bar", "1m", "--history-pause", "4s")


def some_trades(count=600):
    """Trades over 20 minutes, of which many share a time, and some a price too."""
    rng = np.random.default_rng(3)
    seconds = np.sort(rng.integers(0, 1200, count))
    return pd.DataFrame(
        {
            "symbol": rng.choice(SYMBOLS, count),
            "price": 100 + np.cumsum(rng.integers(-1, 2, count)) / 4,
            "time": pd.Timestamp("2024-03-15", tz="UTC") + pd.to_timedelta(seconds, "s"),
        }
    )


def kraken_message(trades):
    rows = [
        {"symbol": t.symbol, "price": t.price, "timestamp": t.time.isoformat()}
        for t in trades.itertuples()
    ]
    return json.dumps({"channel": "trade", "type": "update", "data": rows})


def assert_bars_equal_pandas(server, trades):
    expected = {}
    for symbol, own in trades.groupby("symbol"):
        closes = own.set_index("time").price.resample("1min", label="right").last()
        expected |= {(symbol, end): move for end, move in np.log(closes).diff().dropna().items()}
    key = "volwatch:{returns}:forecasts"
    wait_for(lambda: server.client.xlen(key) >= len(expected))
    forecasts = [json.loads(fields[b"data"]) for _, fields in server.client.xrange(key)]
    found = {(each["asset"], pd.Timestamp(each["time"])): each["return"] for each in forecasts}
    assert len(expected) == 38 and found == pytest.approx(expected, abs=1e-14)
    assert server.client.xlen("returns") == len(trades)
    assert server.client.xlen("volwatch:{returns}:rejects") == 0


def listen(socket):
    with suppress(ConnectionClosed):
        while True:
            socket.recv()


def test_a_price_that_moves_by_1_percent_a_minute_has_that_volatility(
    server, start_daemon, exchange, ingest
):
    def serve(socket):
        socket.recv()
        minutes = pd.date_range(end=pd.Timestamp.now("UTC"), periods=30, freq="min")
        for minute, moment in enumerate(minutes):
            trade = {"price": 100 + minute % 2, "timestamp": moment.isoformat()}
            data = [trade | {"symbol": "ETH/USD", "trade_id": minute}]
            socket.send(json.dumps({"channel": "trade", "type": "update", "data": data}))
        listen(socket)

    start_daemon("--redis", server.url, "--model", "blend", *BARS)
    ingest("kraken", "ETH/USD", "--url", exchange(serve), "--redis", server.url)
    with Client(server.url) as client:
        wait_for(lambda: (last := client.latest("ETH/USD")) and last.seq >= 20)
        assert client.latest("ETH/USD").volatility == pytest.approx(0.01, rel=0.2)


def test_bars_through_a_websocket_that_drops_twice(server, start_daemon, exchange, ingest):
    trades, subscriptions = some_trades(), []

    def serve(socket):
        subscriptions.append(json.loads(socket.recv()))
        first = 200 * (len(subscriptions) - 1)
        socket.send('{"channel": "heartbeat"}')
        socket.send(kraken_message(trades[max(first - 50, 0) : first]))
        for row in range(first, first + 200, 5):
            socket.send(kraken_message(trades[row : row + 5]))
        if first == 0:
            # With no closing handshake, once all has arrived.
            socket.ping().wait()
            socket.socket.shutdown(2)
        elif first == 400:
            listen(socket)

    start_daemon("--redis", server.url, *BARS)
    bridge = ingest("kraken", *SYMBOLS, "--url", exchange(serve), "--redis", server.url)
    assert_bars_equal_pandas(server, trades)
    wanted = {"method": "subscribe", "params": {"channel": "trade", "symbol": SYMBOLS}}
    assert subscriptions == [wanted] * 3
    assert bridge.stop() == 0
    assert bridge.log.splitlines()[-1] == (
        "read 126 messages, sent 600 entries to returns, passed over 4, rejected 0, dropped 0; "
        "100 repeats left out"
    )


def test_bars_through_a_pipe_that_stays_open(server, start_daemon, ingest):
    trades = some_trades()
    start_daemon("--redis", server.url, *BARS)
    bridge = ingest("-", "--feed", "kraken", "--redis", server.url)
    bridge.write(kraken_message(trades[:1]))
    wait_for(lambda: server.client.xlen("returns") == 1)
    bridge.write("", "{oops", *(kraken_message(trades[n : n + 7]) for n in range(1, 600, 7)))
    assert_bars_equal_pandas(server, trades)
    assert bridge.poll() is None and bridge.stop() == 0
    assert "message 2 is the first with bad_payload" in bridge.log


def test_a_pipe_waits_for_redis_and_ends_when_all_is_sent(server, ingest):
    server.kill()
    bridge = ingest("-", "--redis", server.url, "--stream", "ticks")
    bridge.write('{"asset": "A", "price": 1.5, "high": 2, "history": true}', "x" * 9_000_000)
    bridge.write('[{"asset": "B", "bid": 1, "time": 1704067200}, {"price": 1}]', '{"op": "hello"}')
    bridge.stdin.close()
    wait_for(lambda: "waiting for it" in bridge.log)
    server.start()
    assert bridge.wait(60) == 0
    assert [fields for _, fields in server.client.xrange("ticks")] == [
        {b"asset": b"A", b"price": b"1.5", b"high": b"2.0", b"history": b"1"},
        {b"asset": b"B", b"bid": b"1.0", b"time": b"2024-01-01T00:00:00Z"},
    ]
    assert "read 4 messages, sent 2 entries to ticks, passed over 1, rejected 2" in bridge.log


def test_a_key_is_sent_and_never_logged(server, exchange, ingest):
    key, heard = "s3cret/key+" + "0123456789" * 8, []

    def serve(socket):
        socket.send('[{"ev": "status", "status": "connected"}]')
        heard.append(json.loads(socket.recv()))
        socket.send(f"no JSON: {key}")
        socket.send(json.dumps([{"ev": "status", "status": "auth_failed", "message": key}]))
        socket.close(reason=key)

    url = exchange(serve) + "/?token=${POLYGON_API_KEY}"
    options = ("--url", url, "--redis", server.url, "--log-level", "debug")
    bridge = ingest("polygon", *options, "AAPL", POLYGON_API_KEY=key)
    wait_for(lambda: len(heard) > 1)
    bridge.stop()
    assert heard[0] == {"action": "auth", "params": key}
    assert "auth_failed" in bridge.log and "bad_payload" in bridge.log
    assert "s3cret" not in bridge.log


def test_a_refused_handshake_ends_the_command(server, exchange, ingest):
    url = exchange(listen, process_request=lambda socket, _: socket.respond(401, "no"))
    bridge = ingest(f"{url}/?key=written-in-the-url", "--redis", server.url)
    assert bridge.wait(60) == 2
    assert "401" in bridge.log and "written-in" not in bridge.log


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("kraken --url ws://127.0.0.1:1", "name the symbols"),
        ("trades.jsonl", "SOURCE is -"),
        ("- BTC/USD", "symbols go with"),
        ("- --subscribe x", "not a pipe"),
        ("- --feed nyse", "--feed"),
        ("okx A --url http://127.0.0.1:1", "not like wss://"),
        ("ws://127.0.0.1:1 --subscribe ${NO_SUCH_VARIABLE}", "set the variable NO_SUCH_VARIABLE"),
    ],
)
def test_a_mistake_is_named(volwatch, server, line, cause):
    code, _, errors = volwatch(f"ingest {line} --redis {server.url}")
    assert code == 2 and cause in errors
