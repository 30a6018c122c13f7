"""Following, on a real server, by the blocking client and by its asyncio twin."""

import asyncio
import re
import subprocess
import sys
import threading
from itertools import islice

import pytest
import redis

from harness.servers import wait_for
from tests.support.needs import ROOT
from tests.support.published import event, forecast, publish, series, trim
from volwatch import AsyncClient, Break, Client, Forecast, InputError
from volwatch.client import MissedMessages
from volwatch.client.position import Offset, advance


def seqs(follower, count=None):
    return [message.seq for message in islice(follower, count)]


def test_now_is_when_the_follower_was_made(server, connect):
    publish(server.client, "old", series("A", 1, 3))
    follower = connect(server.url).forecasts(timeout=0)
    publish(server.client, "old", series("A", 4, 5))
    publish(server.client, "new{x}", series("B", 1, 2))
    messages = list(follower)
    assert all(isinstance(message, Forecast) for message in messages)
    assert sorted((m.asset, m.seq) for m in messages) == [("A", 4), ("A", 5), ("B", 1), ("B", 2)]


def test_a_waiting_follower_finds_a_new_stream(server, connect):
    publish(server.client, "old", [event("A", 3)])
    follower = connect(server.url).breaks(timeout=60)

    def publish_once_it_waits():
        wait_for(lambda: server.client.info("clients")["blocked_clients"])
        publish(server.client, "new", [event("B", 7)])

    threading.Thread(target=publish_once_it_waits).start()
    message = next(follower)
    assert isinstance(message, Break)
    assert message.id == "B:break:7"


def test_a_saved_position_resumes_in_the_middle_of_a_batch(server, connect):
    for name in "AB":
        publish(server.client, name, series(name, 1, 1500))
    first = connect(server.url).forecasts(start="beginning", timeout=0)
    messages = list(islice(first, 1234))
    publish(server.client, "C", series("C", 1, 1500))
    messages += connect(server.url).forecasts(start=first.position, timeout=0)
    for name in "ABC":
        assert [m.seq for m in messages if m.asset == name] == list(range(1, 1501))


def test_assets_are_chosen_however_far_apart_they_are(server, connect):
    publish(server.client, "s", series("AB", 1, 4500) + series("A", 1, 2))
    assert seqs(connect(server.url).forecasts("A", start="beginning", timeout=0)) == [1, 2]


def test_a_restart_of_the_server_leaves_no_gap_and_no_double(start_server, connect, caplog):
    server = start_server("--appendonly", "yes", "--appendfsync", "always")
    follower = connect(server.url).forecasts(timeout=60)
    publish(server.client, "s", series("A", 1, 3))
    assert seqs(follower, 3) == [1, 2, 3]
    publish(server.client, "s", series("A", 4, 6))
    server.kill()

    def return_once_missed():
        wait_for(lambda: "reconnecting" in caplog.text)
        server.start()
        publish(server.client, "s", series("A", 7, 9))

    (thread := threading.Thread(target=return_once_missed)).start()
    assert seqs(follower, 6) == [4, 5, 6, 7, 8, 9]
    thread.join()


@pytest.mark.parametrize(("keep", "missed"), [(8, 0), (7, 0), (6, 1), (1, 6)])
def test_trimming_is_reported_exactly_when_it_took_unread_messages(server, connect, keep, missed):
    publish(server.client, "s", series("A", 1, 3))
    follower = connect(server.url).forecasts(timeout=0)
    publish(server.client, "s", series("A", 4, 10))
    trim(server.client, "s", keep)
    if missed:
        with pytest.raises(MissedMessages) as caught:
            next(follower)
        assert (caught.value.stream, caught.value.count) == ("s", missed)
        follower = connect(server.url).forecasts(start=follower.position, timeout=0)
    assert seqs(follower) == list(range(4 + missed, 11))


@pytest.mark.parametrize(("oldest", "missed", "kept"), [(6, 2, [5, 6]), (9, 6, [])])
def test_trimming_between_the_read_and_the_count(oldest, missed, kept):
    entries = [(b"5-0", {}), (b"6-0", {})]
    info = {
        "entries-added": 10,
        "length": 11 - oldest,
        "first-entry": (b"%d-0" % oldest, {}),
        "last-generated-id": b"10-0",
    }
    (_, loss), *rest = advance("s", Offset("2-0", 2), entries, info)
    assert loss.count == missed
    assert [mark for mark, _ in rest] == [(f"{rank}-0", rank) for rank in kept]


def test_the_beginning_is_the_oldest_that_is_kept(server, connect):
    publish(server.client, "s", series("A", 1, 10))
    trim(server.client, "s", 2)
    assert seqs(connect(server.url).forecasts(start="beginning", timeout=0)) == [9, 10]


@pytest.mark.parametrize("refilled", [2, 20])
def test_a_flushed_server_is_reported_once(server, connect, refilled):
    publish(server.client, "s", series("A", 1, 5), entry="1-*")
    follower = connect(server.url).forecasts(timeout=0)
    server.client.flushall()
    publish(server.client, "s", series("A", 1, refilled))
    with pytest.raises(MissedMessages, match="may be missing"):
        next(follower)
    assert seqs(follower) == list(range(1, refilled + 1))


def test_fields_of_later_versions_are_ignored(server, connect):
    band = {"low": 1, "high": 2, "level": 0.9}
    publish(server.client, "s", [forecast("A", 1, skew=[1], band=band), event("A", 1, p=0.1)])
    client = connect(server.url)
    assert client.latest("A").band.high == 2
    assert client.latest("B") is None
    assert seqs(client.forecasts(start="beginning", timeout=0)) == [1]
    assert seqs(client.breaks(start="beginning", timeout=0)) == [1]


def test_an_outage_outlasting_the_timeout_is_an_error_and_not_silence(server, connect):
    follower = connect(server.url).forecasts(timeout=0.1)
    server.kill()
    with pytest.raises(redis.ConnectionError):
        next(follower)


def test_the_documented_acl_suffices_and_a_refused_login_is_not_retried(server, connect):
    rules = re.search("`(%W~.*)`", (ROOT / "docs/reference/client.md").read_text())[1]
    server.client.execute_command("ACL SETUSER", "desk", "on", ">secret", *rules.split())
    client = connect(server.url.replace("//", "//desk:secret@"))
    follower = client.forecasts()
    client.send("A", price=1)
    publish(server.client, "s", series("A", 1, 1))
    assert next(follower) == client.latest("A")
    server.client.acl_deluser("desk")
    with pytest.raises(redis.AuthenticationError):
        next(follower)


def test_a_start_that_is_no_position_is_refused(server):
    with Client(server.url) as client:
        for start in ["0", "", None, '{"v":1,"of":"forecasts","marks":{"s":["$",1]}}']:
            with pytest.raises(InputError, match="start must be"):
                client.forecasts(start=start)
        with pytest.raises(InputError, match="in the breaks"):
            client.forecasts(start=client.breaks().position)


def test_a_follower_that_was_never_awaited_still_starts_when_it_was_made(server):
    publish(server.client, "s", series("A", 1, 2), entry="1-*")

    async def follow():
        async with AsyncClient(server.url) as client:
            follower = client.forecasts(timeout=0)
            publish(server.client, "s", series("A", 3, 4))
            publish(server.client, "t", series("B", 5, 5))
            return sorted([message.seq async for message in follower])

    assert asyncio.run(follow()) == [3, 4, 5]


def test_cancelled_waits_lose_nothing(server):
    async def follow():
        async with AsyncClient(server.url) as client:
            follower, received = await client.forecasts(timeout=0.05), []
            for seq in range(1, 41):
                task = asyncio.ensure_future(anext(follower, None))
                for _ in range(seq):
                    await asyncio.sleep(0)
                publish(server.client, "s", series("A", seq, seq))
                task.cancel()
                received += await asyncio.gather(task, return_exceptions=True)
            received += [message async for message in follower]
            return [message.seq for message in received if isinstance(message, Forecast)]

    assert asyncio.run(follow()) == list(range(1, 41))


def test_the_client_does_not_import_the_compiler(server):
    code = (
        f"import sys, volwatch; client = volwatch.Client({server.url!r}); volwatch.AsyncClient;"
        "client.send('A', price=1, time='2024-01-02'); client.latest('A'); client.breaks();"
        "print({'numba', 'llvmlite', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
