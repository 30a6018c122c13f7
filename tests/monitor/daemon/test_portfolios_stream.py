"""A daemon with no table `[portfolio.NAME]` finds the portfolios' stream, and tells of it."""

import time

import pytest

from harness.servers import wait_for
from tests.support.live import calm, send_returns
from tests.support.published import event, forecast, publish
from tests.support.webhook import Webhook
from volwatch import Client
from volwatch.records.holdings import CHANGES
from volwatch.records.keys import Keys

KEYS = Keys("volwatch", "volwatch:portfolios")


def test_the_stream_is_taken_once_positions_are_sent(server, start_daemon, volwatch):
    redis = server.client
    daemon = start_daemon("--redis", server.url, "--streams", "*s")
    send_returns(redis, "A", calm(3))
    assert redis.keys("*portfolios*") == []
    shown = [str(redis.hgetall("volwatch:workers")), volwatch(f"status --redis {server.url}")[1]]
    assert not any(KEYS.stream in text for text in [*shown, str(daemon.get("/metrics"))])

    with Client(server.url) as client:
        client.set_positions("book", {"A": 1})
    wait_for(lambda: daemon.metric("owned_streams") >= 2)
    time.sleep(0.5)
    # The glob fits the queue of changes too, which is no input.
    assert redis.smembers("volwatch:streams") == {b"returns", KEYS.stream.encode()}


def test_a_queue_that_is_trimmed_empty_still_counts(server, start_daemon):
    server.client.xadd(KEYS(CHANGES), {"change": ""}, maxlen=0, approximate=False)
    start_daemon("--redis", server.url)
    assert server.client.hget(KEYS("control"), "owner")


def test_readers_see_the_portfolios_unless_the_flag_leaves_them_out(server, volwatch, tmp_path):
    publish(server.client, KEYS.stream, [forecast("portfolio:book", 1)])
    publish(server.client, "returns", [forecast("A", 1)])
    (tmp_path / "v.toml").write_text(f'redis = "{server.url}"\nstreams = ["returns"]\n')
    assert "portfolio:book" in volwatch("status --config v.toml")[1]
    assert "portfolio:book" not in volwatch("status --config v.toml --streams returns")[1]
    line = "tail --config v.toml --from-start --count 1 --asset portfolio:book"
    assert "portfolio:book" in volwatch(line)[1]
    with Client(server.url) as client:
        assert client.latest("portfolio:book").seq == 1


@pytest.mark.slow
def test_one_of_the_daemons_tells_of_a_portfolio(server, start_daemon):
    with Webhook() as hook:
        flags = ("--redis", server.url, "--notify", hook.url)
        daemons = [start_daemon(*flags, "--streams", stream) for stream in ("one", "two")]
        publish(server.client, KEYS.stream, [event("portfolio:book", 1)])
        wait_for(lambda: hook.ids)
        time.sleep(0.6)
        assert len(hook.ids) == 1
        [teller] = wait_for(lambda: [d for d in daemons if d.metric("notifications_total")])
        teller.stop()
        publish(server.client, KEYS.stream, [event("portfolio:book", 2)])
        wait_for(lambda: len(hook.ids) > 1)
        assert len(set(hook.ids)) == len(hook.ids) == 2
