"""`volwatch run --notify`, from prices to posts."""

import time

import numpy as np
import pytest

from harness.servers import wait_for
from tests.monitor.daemon.notify.events import event, publish
from tests.support.live import calm
from tests.support.market import control, drain
from tests.support.webhook import Webhook
from volwatch.daemon.notify.news import marks_key
from volwatch.records.messages import decode_break


@pytest.mark.slow
def test_a_burst_arrives_in_few_posts_through_503_and_a_kill(server, start_daemon):
    redis, assets = server.client, [f"A{number}" for number in range(50)]
    with Webhook(503) as hook:
        flags = ("--redis", server.url, "--notify", hook.url)
        daemon = start_daemon(*flags, fresh=True)
        pipeline = redis.pipeline(transaction=False)
        for price in 100 * np.exp(np.cumsum([*calm(120), 0.3, *calm(3)])):
            for asset in assets:
                pipeline.xadd("returns", {"asset": asset, "price": float(price)})
        pipeline.execute()
        wait_for(lambda: daemon.metric("notifications_total") >= 2)
        daemon.kill()
        hook.status = 200
        second = start_daemon(*flags, fresh=True)
        wait_for(lambda: redis.xlen("volwatch:{returns}:forecasts") == 50 * 123)
        entries = redis.xrange("volwatch:{returns}:breaks")
        events = [decode_break(fields[b"data"]) for _, fields in entries]
        assert {event.asset for event in events} == set(assets)
        wait_for(lambda: hook.ids == [event.id for event in events])
    assert len(hook.tried) <= 10
    assert "UTC: a move of 30% in log terms, where about 0.96% was expected" in hook.text
    assert f"{second.http}/#stream=returns&asset=A0\n" in hook.text
    assert second.metric("workers") == 1
    assert "t0ps3cret" not in f"{daemon.log}{second.log}{second.get('/metrics')}{redis.keys()}"


def test_a_silence_is_told_once_unless_it_is_the_past(server, start_daemon):
    redis, now = server.client, int(time.time())
    with Webhook() as hook:
        key = marks_key("volwatch", hook.url)
        redis.hset(key, "begun", now - 1000)
        for asset, start in (("PAST", now - 2000), ("NEW", now - 500)):
            for moment, value in enumerate(calm(40), start):
                fields = {"asset": asset, "return": float(value), "time": moment}
                redis.xadd("returns", fields, id=f"{moment}000-0")
        start_daemon("--redis", server.url, "--notify", hook.url)
        wait_for(lambda: redis.hlen(key) == 3)
    [post] = hook.tried
    since = time.strftime("%Y-%m-%d %H:%M:%S", time.gmtime(now - 461))
    assert post["text"].startswith(f"`NEW`: gone quiet, with no new return since {since} UTC.")


@pytest.mark.parametrize("daemon_is", ["behind", "absent"])
def test_a_silence_that_may_be_the_daemon_s_own_waits(server, start_daemon, hook, start, daemon_is):
    redis, now = server.client, int(time.time())
    redis.hset(marks_key("volwatch", hook.url), "begun", now - 1000)
    for moment, value in enumerate(calm(40), now - 500):
        fields = {"asset": "A", "return": float(value), "time": moment}
        redis.xadd("returns", fields, id=f"{moment}000-0")
    daemon = start_daemon("--redis", server.url)
    drain(redis)
    daemon.stop()
    if daemon_is == "behind":
        stuck = (
            "import sys, time; from volwatch.cli.main import main; "
            "from volwatch.tracking.pipeline import Pipeline; "
            "Pipeline.process = lambda *_: time.sleep(3600); sys.exit(main())"
        )
        redis.xadd("returns", {"asset": "B", "price": 1}, id=f"{now - 60}000-0")
        daemon = start_daemon("--redis", server.url, program=("-c", stuck), wait=False)
        wait_for(lambda: control(redis, "owner"))

    # Silences are looked for at once, so one would be told no later than this event.
    start(server.url, hook.url)
    publish(redis, event("C"))
    wait_for(lambda: hook.ids)
    assert "quiet" not in hook.text
    daemon.kill()
    start_daemon("--redis", server.url)
    wait_for(lambda: "`A`: gone quiet" in hook.text)
