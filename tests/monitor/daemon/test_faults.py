"""The promise: whatever fails, the output is what an undisturbed `replay` gives."""

import random
import signal
import time
from contextlib import closing

import pytest
import redis

from harness.servers import wait_for
from tests.support import faulty
from tests.support.market import (
    ENTRIES,
    assert_equals_replay,
    control,
    drain,
    parts,
    published,
    send,
)
from tests.support.proxy import Proxy
from volwatch.store import scripts

FORECASTS = "volwatch:{returns}:forecasts"
STEPS = sorted(map(int, faulty.STEP.findall(scripts.COMMIT.source)))


@pytest.mark.parametrize("size", [pytest.param(1, marks=pytest.mark.slow), 100_000])
def test_any_batch_size(server, start_daemon, size):
    send(server.client, ENTRIES)
    start_daemon("--redis", server.url, "--batch-size", size)
    assert_equals_replay(server.client)


def test_the_default_model_across_a_clean_restart(server, start_daemon):
    flags = ("--model", "blend")
    for part in parts(2):
        daemon = start_daemon("--redis", server.url, *flags)
        send(server.client, part)
        drain(server.client)
        assert daemon.stop() == 0
        assert control(server.client, "owner") is None
    assert_equals_replay(server.client, flags=flags)


def test_kills_at_random_moments(server, start_daemon):
    chance, cut_short = random.Random(1), 0
    for part in parts(5):
        daemon = start_daemon("--redis", server.url, "--batch-size", 2)
        target = server.client.xlen(FORECASTS) + chance.randrange(1, len(part) // 2)
        last = send(server.client, part)[-1]
        wait_for(lambda target=target: server.client.xlen(FORECASTS) >= target)
        daemon.kill()
        cut_short += control(server.client, "offset") != last
    start_daemon("--redis", server.url)
    assert cut_short
    assert_equals_replay(server.client)


@pytest.mark.parametrize("killed", [False, True], ids=["same owner", "next owner"])
def test_a_failure_before_each_step_of_the_commit(server, start_daemon, killed):
    def start():
        flags = ("--redis", server.url, "--trim-input")
        return start_daemon(*flags, program=[faulty.__file__])

    assert list(range(1, 12)) == STEPS
    # Before step 5 nothing has been written, which is no different from any other kill.
    steps = STEPS[4:] if killed else STEPS
    client, daemon, bad = server.client, start(), []
    for step, part in zip(steps, parts(len(steps)), strict=True):
        client.set("fail", step)
        bad.append(send(client, [{"asset": "no value"}, *part])[0])
        daemon.wait_for_log(f"injected before step {step}.")
        if killed:
            daemon.kill()
        client.delete("fail")
        daemon = start() if killed else daemon
        drain(client)
    assert_equals_replay(client)
    assert [row[b"source_id"] for _, row in client.xrange("volwatch:{returns}:rejects")] == bad
    assert daemon.metric("gaps_total") == 0


def test_the_server_dies_inside_a_commit(start_server, start_daemon):
    options = ("--appendonly", "yes", "--appendfsync", "always", "--busy-reply-threshold", 100)
    server = start_server(*options)
    first, second = parts(2)
    daemon = start_daemon("--redis", server.url, program=[faulty.__file__])
    send(server.client, first)
    drain(server.client)
    server.client.mset({"fail": 8, "hang": 1})
    send(server.client, second)

    def busy():
        try:
            server.client.exists("hang")
        except redis.ResponseError as error:
            return "BUSY" in str(error)

    wait_for(busy)
    server.kill()
    daemon.process.send_signal(signal.SIGSTOP)
    server.start()
    server.client.delete("fail", "hang")
    daemon.process.send_signal(signal.SIGCONT)
    assert_equals_replay(server.client)


@pytest.mark.slow
def test_a_paused_owner_wakes_after_a_takeover(server, start_daemon):
    client = server.client
    sleeper = start_daemon("--redis", server.url, "--batch-size", 2)
    sleepers_name = control(client, "owner")
    start_daemon("--redis", server.url)
    first, second, third = parts(3)
    send(client, first)
    wait_for(lambda: client.xlen(FORECASTS) > 20)
    sleeper.process.send_signal(signal.SIGSTOP)
    paused_at = time.monotonic()
    wait_for(lambda: control(client, "owner") != sleepers_name)
    assert time.monotonic() - paused_at < 10
    send(client, second)
    drain(client)
    sleeper.process.send_signal(signal.SIGCONT)
    send(client, third)
    sleeper.wait_for_log("let go")
    assert_equals_replay(client)
    sleeper.wait_ready()


def test_a_lost_reply_and_a_commit_that_arrives_late(server, start_daemon):
    with closing(Proxy(server.port)) as proxy:
        daemon = start_daemon("--redis", proxy.url)
        for number, part in enumerate(parts(4)):
            proxy.fault = fault = ("lose_reply", "delay")[number % 2]
            send(server.client, part[:20])
            wait_for(lambda: proxy.fault is None)
            send(server.client, part[20:])
            drain(server.client)
            if fault == "delay":
                assert b"stale" in proxy.deliver_late()
        assert_equals_replay(server.client)
        wait_for(lambda: daemon.metric("entries_total") == len(ENTRIES))
        wait_for(lambda: daemon.metric("reconnects_total") >= 1)
        assert "let go" not in daemon.log


def test_a_server_restart_with_persistence(start_server, start_daemon):
    server = start_server("--appendonly", "yes", "--appendfsync", "always")
    daemon = start_daemon("--redis", server.url, "--batch-size", 5)
    for part in parts(2):
        send(server.client, part)
        server.kill()
        daemon.wait_for_trouble()
        assert daemon.get("/healthz")[0] == 200
        server.start()
        daemon.wait_ready()
    assert_equals_replay(server.client)
    assert "persistence" not in daemon.log
    assert daemon.metric("gaps_total") == 0


def test_a_server_that_comes_back_with_older_data(server, start_daemon):
    """Input, state and output roll back together, and the daemon's memory must follow them."""
    start_daemon("--redis", server.url)
    first, second = parts(2)
    send(server.client, first)
    drain(server.client)
    server.client.save()
    send(server.client, second[:400])
    drain(server.client)
    server.kill()
    server.start()
    send(server.client, second)
    assert_equals_replay(server.client)


def test_out_of_memory(server, start_daemon):
    client = server.client
    daemon = start_daemon("--redis", server.url)
    daemon.process.send_signal(signal.SIGSTOP)
    send(client, ENTRIES)
    client.config_set("maxmemory", 1)
    daemon.process.send_signal(signal.SIGCONT)
    daemon.wait_for_trouble("out of memory")
    wait_for(lambda: daemon.metric("lag_entries") == len(ENTRIES))
    assert published(client) == []
    client.config_set("maxmemory", 0)
    assert_equals_replay(client)
    daemon.wait_ready()


def test_a_key_of_the_wrong_type_stalls_only_its_stream(server, start_daemon):
    client = server.client
    client.set("volwatch:{returns}:latest", "in the way")
    client.set("text", "not a stream")
    daemon = start_daemon("--redis", server.url, "--streams", "returns,text,other", wait=False)
    send(client, ENTRIES)
    send(client, ENTRIES, "other")
    daemon.wait_for_log("latest is a string, not a hash")
    assert_equals_replay(client, "other")
    daemon.wait_for_trouble("WRONGTYPE")
    assert not client.exists(FORECASTS)
    client.delete("volwatch:{returns}:latest", "text")
    assert_equals_replay(client)
    daemon.wait_ready()
