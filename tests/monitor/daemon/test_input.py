"""Gaps, floods, retention and the finding of streams."""

import json
import signal
import time
from pathlib import Path

import pytest

from harness.servers import wait_for
from tests.support.market import ENTRIES, control, drain, published, send
from volwatch.store.status import stream_status


def returns(count, asset="A"):
    return [{"asset": asset, "return": 0.01 * (-1) ** n} for n in range(count)]


def while_paused(daemon, client, change):
    """Change the input in one step, at a moment when the daemon has no read under way."""
    daemon.process.send_signal(signal.SIGSTOP)
    wait_for(lambda: client.info("clients")["blocked_clients"] == 0)
    change()
    daemon.process.send_signal(signal.SIGCONT)


def test_only_unread_entries_that_vanish_are_a_gap(server, start_daemon):
    client = server.client
    send(client, returns(30))
    client.xtrim("returns", 10, approximate=False)
    daemon = start_daemon("--redis", server.url, "--batch-size", 7)
    drain(client)
    client.xtrim("returns", 0, approximate=False)
    send(client, returns(10))
    drain(client)
    assert daemon.metric("gaps_total") == 0

    def trim_to(length):
        send(client, returns(50))
        client.xtrim("returns", length, approximate=False)

    while_paused(daemon, client, lambda: trim_to(20))
    daemon.wait_for_log("gap: 30 entries")
    drain(client)
    while_paused(daemon, client, lambda: trim_to(0))
    daemon.wait_for_log("gap: 50 entries")
    while_paused(daemon, client, lambda: client.xdel("returns", *send(client, returns(9))[3:5]))
    daemon.wait_for_log("gap: 2 entries")
    drain(client)
    assert (daemon.metric("gaps_total"), daemon.metric("gap_entries_total")) == (3, 82)
    assert [message["seq"] for message in published(client)] == list(range(1, 48))

    daemon.stop()
    trim_to(1)
    start_daemon("--redis", server.url).wait_for_log("gap: 49 entries")
    assert stream_status(client, "volwatch")[0].lost == 131


def test_a_deleted_or_recreated_stream_is_read_from_its_start(server, start_daemon):
    client, sources = server.client, []

    def recreate(ids):
        client.delete("returns")
        for wanted in ids:
            entry = {"asset": "A", "return": 0.001 * (len(sources) + 1)}
            sources.append(client.xadd("returns", entry, wanted).decode())

    recreate(["*"] * 5)
    daemon = start_daemon("--redis", server.url)
    drain(client)
    for count, ids in enumerate(
        [
            ["*"] * 2,
            ["*"] * 9,
            [f"{n}-0" for n in range(1, 4)],
            # The same ids again, and more of them: only the contents tell.
            [f"{n}-0" for n in range(1, 7)],
            [],
        ],
        start=1,
    ):
        while_paused(daemon, client, lambda ids=ids: recreate(ids))
        wait_for(lambda count=count: daemon.metric("gaps_total") == count)
        wait_for(lambda: len(published(client)) >= len(sources))
    assert [message["source_id"] for message in published(client)] == sources
    assert published(client)[-1]["seq"] == len(sources)
    assert daemon.log.count("deleted or recreated") == 5


def test_retention_trimming_and_channels(server, start_daemon):
    client = server.client
    subscriber = client.pubsub()
    subscriber.subscribe("fx:forecast:BTC/USD", "fx:break:BTC/USD")
    limits = ("--retention", 10, "--reject-retention", 3, "--trim-input", "--prefix", "fx")
    daemon = start_daemon("--redis", server.url, *limits)
    send(client, [*ENTRIES, *[{"asset": "A", "return": "x"}] * 5])
    wait_for(lambda: client.xlen("returns") == 0)
    lengths = [client.xlen(f"fx:{{returns}}:{name}") for name in ("forecasts", "breaks", "rejects")]
    assert lengths == [10, 10, 3]
    assert daemon.metric("gaps_total") == 0

    heard = {b"fx:forecast:BTC/USD": [], b"fx:break:BTC/USD": []}
    while message := subscriber.get_message(timeout=0.3):
        if message["type"] == "message":
            heard[message["channel"]].append(message["data"])
    forecasts, breaks = heard.values()
    assert [json.loads(data)["seq"] for data in forecasts] == list(range(1, len(ENTRIES) // 4))
    assert forecasts[-1] == client.hget("fx:{returns}:latest", "BTC/USD")
    assert breaks[-1] == client.hget("fx:{returns}:last_break", "BTC/USD")


def test_a_star_finds_new_streams_and_never_an_output(server, start_daemon):
    client = server.client
    client.set("text", "not a stream")
    client.xadd(b"not utf-8 \xff", returns(1)[0])
    client.xadd("another:{daemon}:forecasts", {"data": "{}"})
    daemon = start_daemon("--redis", server.url, "--streams", "*")
    names = {
        "plain": "{plain}",
        "a{tag}b": "a{tag}b",
        "odd}": "{odd}}",
        "volwatch:in": "{volwatch:in}",
    }
    for name, owner in names.items():
        send(client, [{"bad": 1}, *returns(2)], name)
        wait_for(lambda owner=owner: client.xlen(f"volwatch:{owner}:forecasts") == 2)
    send(client, returns(5), "{plain}")
    daemon.wait_for_log("its keys would be those of the stream plain")
    assert {status.stream for status in stream_status(client, "volwatch")} == set(names)
    assert client.xlen("volwatch:{plain}:forecasts") == 2

    client.delete("odd}")

    def retired():
        client.srem("volwatch:streams", "odd}")
        return control(client, "owner", "odd}") is None

    wait_for(retired)
    daemon.wait_for_log("stream odd}: let go")


@pytest.mark.slow
def test_a_busy_stream_does_not_starve_hundreds_of_others(server, start_daemon):
    client = server.client
    names = [f"trades-{n}" for n in range(300)]
    for name in names:
        send(client, returns(1, name), name)
    daemon = start_daemon("--redis", server.url, "--streams", "trades-*,busy", "--batch-size", 50)
    drain(client, *names)

    def flood():
        send(client, returns(20_000), "busy")
        for name in names:
            send(client, returns(1, name), name)

    while_paused(daemon, client, flood)
    drain(client, "busy", *names)
    half_way = client.xrange("volwatch:{busy}:forecasts", count=10_000)[-1][0]
    for name in names:
        assert len(client.xrange(f"volwatch:{{{name}}}:forecasts", max=half_way)) == 2


@pytest.mark.slow
@pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="reads /proc")
def test_a_backlog_of_huge_entries_drains_in_bounded_memory(server, start_daemon):
    client = server.client
    daemon = start_daemon("--redis", server.url)
    send(client, returns(3000))
    drain(client)

    def peak_megabytes():
        status = Path(f"/proc/{daemon.process.pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) / 1024

    def flood():
        for size in [1 << 20] * 250 + [20 << 20]:
            client.xadd("returns", {"asset": "A", "return": 0.1, "junk": b"x" * size})
        send(client, returns(10))

    before = peak_megabytes()
    while_paused(daemon, client, flood)
    drain(client)
    assert peak_megabytes() - before < 120
    assert client.xlen("volwatch:{returns}:rejects") == 251
    assert client.xlen("volwatch:{returns}:forecasts") == 3010
    assert daemon.metric("reconnects_total") == 0


def test_a_quiet_bar_closes_even_after_a_kill(server, start_daemon):
    client = server.client
    flags = ("--redis", server.url, "--bar", "1s", "--lateness", "1s", "--history-pause", "3s")
    daemon = start_daemon(*flags)
    now = client.time()[0]
    send(client, [{"asset": "A", "price": 100 + n, "time": now + n} for n in range(2)])
    drain(client)
    daemon.kill()
    offset = control(client, "offset")
    start_daemon(*flags)
    [message] = wait_for(lambda: published(client))
    assert message["return"] == pytest.approx(0.00995, abs=1e-5)
    assert control(client, "offset") == offset


def test_ids_that_are_not_times_cost_nothing_and_are_told_once(server, start_daemon):
    client, now = server.client, time.time()
    ids = [f"{n}-0" for n in range(1, 100)] + ["*", f"{10**6 * now:.0f}-0"] + ["*"] * 100
    for number, entry_id in enumerate(ids):
        value = 0.5 if number == 190 else 0.01 * (-1) ** number
        fields = {"asset": "A", "return": value, "time": int(now) - len(ids) + number}
        client.xadd("returns", fields, entry_id)
    client.sadd("volwatch:streams", "returns")
    assert [status.lag_seconds for status in stream_status(client, "volwatch")] == [0]
    daemon = start_daemon("--redis", server.url, "--batch-size", 20)
    drain(client)
    assert client.xlen("volwatch:{returns}:forecasts") == len(ids)
    breaks = [
        json.loads(fields[b"data"]) for _, fields in client.xrange("volwatch:{returns}:breaks")
    ]
    assert breaks and not any(event["historical"] for event in breaks)
    assert daemon.log.count("not taken for arrival times") == 1
