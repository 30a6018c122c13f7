"""What a live feed does wrong, and what is said and done about it."""

import json
from itertools import count, islice

import pytest

from harness.servers import wait_for
from volwatch.ingest import silence, sources
from volwatch.ingest.endpoints import Endpoint
from volwatch.ingest.silence import SilenceWatch
from volwatch.records.errors import InputError
from volwatch.store.retry import Retry


class Paused(Exception):
    pass


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def first_pause(monkeypatch):
    """Read an endpoint until its first failure, and give the pause that would follow."""
    failed = Retry.failed

    def stop(*arguments):
        raise Paused(failed(*arguments))

    monkeypatch.setattr(Retry, "failed", stop)

    def read(endpoint):
        with pytest.raises(Paused) as paused:
            list(sources.Websocket(endpoint, on_reconnect=pytest.fail))
        return paused.value.args[0]

    return read


@pytest.mark.parametrize("talks", [{"ping": "ping"}, {"heartbeat": True}])
def test_a_feed_that_should_talk_is_reconnected(exchange, monkeypatch, caplog, talks):
    monkeypatch.setattr(silence, "LONGEST_SILENCE", 0.1)
    reconnects = []

    def serve(socket):
        socket.send("hello")
        list(socket)

    source = sources.Websocket(Endpoint(exchange(serve), [], **talks), lambda: reconnects.append(1))
    messages = iter(source)
    assert list(islice(messages, 2)) == [b"hello"] * 2 and reconnects
    messages.close()
    assert "it has sent nothing for" in caplog.text


def test_another_feed_s_silence_is_logged_once_until_it_shows_heartbeats(caplog):
    watch = SilenceWatch("feed", always_talks=False)
    watch.connected(0)
    watch.heard(b'{"price": 1, "name": "PING"}', 10)
    for now in (54, 55, 500):
        watch.check(now)
    assert caplog.text.count("feed has sent nothing for 45 s") == 1
    watch.connected(500)
    for now in (510, 540):
        watch.heard(b'{"type":"heartbeat"}', now)
    watch.check(629)
    with pytest.raises(TimeoutError, match="nothing for 90 s"):
        watch.check(630)


def test_the_reason_of_a_server_that_hangs_up_at_once_is_logged(exchange, first_pause, caplog):
    def serve(socket):
        socket.send('[{"ev":"status","status":"connected"}]')
        socket.send('[{"ev":"status","status":"max_connections","message":"Maximum exceeded."}]')
        socket.close(1008)

    assert first_pause(Endpoint(exchange(serve), ["subscribe"], "login", "auth_success")) == 10
    assert "max_connections" in caplog.text and "Maximum exceeded." in caplog.text


@pytest.mark.parametrize(("header", "pause"), [("42", 42), ("86400", 600), (None, 10)])
def test_a_429_is_waited_out(exchange, first_pause, caplog, header, pause):
    def refuse(socket, _):
        response = socket.respond(429, "slow down")
        response.headers.update({"Retry-After": header} if header else {})
        return response

    assert first_pause(Endpoint(exchange(list, process_request=refuse), [])) == pause
    assert f"429; trying again in {pause} s" in caplog.text


@pytest.mark.parametrize(
    ("proxy", "cause"),
    [
        ("me:hunter2@127.0.0.1:1", "is not like http://"),
        ("http://me:hunter2/x@127.0.0.1:1", "is not like http://"),
        ("http://127.0.0.1:hunter2", "is not like http://"),
        ("socks5://me:hunter2@127.0.0.1:1", "pip install python-socks"),
    ],
)
def test_a_proxy_that_cannot_be_used_is_one_line_with_no_password(monkeypatch, proxy, cause):
    monkeypatch.setenv("no_proxy", "")
    monkeypatch.setenv("https_proxy", proxy)
    with pytest.raises(InputError, match=cause) as refusal:
        list(sources.Websocket(Endpoint("wss://127.0.0.1:1", []), pytest.fail))
    assert "hunter2" not in str(refusal.value)


def test_a_symbol_that_never_trades_is_named(server, exchange, ingest):
    def serve(socket):
        socket.recv()
        socket.send(json.dumps({"e": "aggTrade", "s": "BTCUSDT", "p": "1", "T": 1710520200000}))
        list(socket)

    options = ("--url", exchange(serve), "--redis", server.url)
    bridge = ingest("binance", "btcusdt", "ETHUSTD", *options)
    wait_for(lambda: server.client.xlen("returns"))
    assert bridge.stop() == 0
    assert "no trade yet for ETHUSTD;" in bridge.log


def test_a_retry_logs_each_new_cause_and_the_recovery(caplog):
    caplog.set_level("INFO")
    retry = Retry("it waits", shortest=1, longest=4)
    pauses = [retry.failed(cause) for cause in "aaab"]
    assert all(most / 2 <= pause <= most for pause, most in zip(pauses, (1, 2, 4, 4), strict=True))
    retry.succeeded()
    retry.succeeded()
    assert retry.failed("b") <= 1
    assert caplog.messages == [
        "it waits: a; trying again",
        "it waits: b; trying again",
        "recovered, after 4 failed tries, from: it waits",
        "it waits: b; trying again",
    ]


@pytest.mark.parametrize("status", [401, 403])
def test_a_refusal_on_reconnecting_is_tried_again(exchange, short_timers, caplog, status):
    attempts = count(1)

    def refuse_the_second(socket, _):
        socket.attempt = next(attempts)
        return socket.respond(status, "no") if socket.attempt == 2 else None

    url = exchange(
        lambda socket: socket.send(str(socket.attempt)), process_request=refuse_the_second
    )
    messages = sources.Websocket(Endpoint(url, subscriptions=()), on_reconnect=lambda: None)
    assert list(islice(messages, 2)) == [b"1", b"3"]
    assert str(status) in caplog.text
