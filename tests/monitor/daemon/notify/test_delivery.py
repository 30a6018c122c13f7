"""The notifier alone, on events that the tests publish."""

import pytest

from harness.servers import wait_for
from tests.monitor.daemon.notify.events import event, publish
from tests.support.acl import grant
from tests.support.webhook import Webhook
from volwatch.daemon.notify import sender
from volwatch.daemon.notify.news import marks_key
from volwatch.records.errors import InputError
from volwatch.settings import validate
from volwatch.store.connection import connect


def test_only_new_live_wanted_events_are_told_and_by_one_daemon(server, hook, start):
    grant(server.client)
    url = f"redis://volwatch:s3cret@127.0.0.1:{server.port}"
    publish(server.client, event("A-past"))
    for _ in range(2):
        start(url, hook.url, streams="ret*", notify_assets="A*")
    publish(server.client, event("A-other"), stream="others")
    publish(server.client, event("A-history", historical=True), event("B"), event("A1"))
    publish(server.client, event("A2"), stream="ret-later")
    wait_for(lambda: len(hook.ids) >= 2)
    # Whether a retraction is told depends on the event, however late the correction.
    publish(server.client, event("A-history"), event("A1", historical=True), queue="retractions")
    wait_for(lambda: "retracted" in hook.text)
    assert sorted(hook.ids) == ["A1:break:9", "A2:break:9"]
    text = "`A1`: the break reported at 2026-03-02 is retracted, since the data was corrected."
    assert hook.accepted[-1] == {
        "text": text,
        "events": [],
        "retracted": ["A1:break:9"],
        "limits": [],
    }


def test_a_failing_receiver_holds_up_no_other_on_a_cluster(cluster, hook, start, caplog):
    with Webhook(404) as gone:
        start(cluster[0].url, gone.url, hook.url, cluster=True, streams="*")
        with connect(validate({"redis": cluster[0].url, "cluster": True})) as redis:
            for name in "abc":
                publish(redis, event(name), stream=name)
        wait_for(lambda: len(hook.ids) == 3 and len(gone.tried) > 3)
        gone.status = 200
        wait_for(lambda: sorted(gone.ids) == ["a:break:9", "b:break:9", "c:break:9"])
    assert "URL 1 failed: it answered 404" in caplog.text
    assert "t0ps3cret" not in caplog.text


def test_only_the_notice_that_is_refused_is_dropped(server, hook, start, caplog):
    hook.status = lambda body: 400 if "BAD" in body["text"] else 200
    notifier = start(server.url, hook.url)
    publish(server.client, event("A"), event("BAD"), event("C"))
    wait_for(lambda: hook.ids == ["A:break:9", "C:break:9"])
    assert notifier.snapshot().counts["notifications", "1", "dropped"] == 1
    assert "dropped: `BAD`" in caplog.text


@pytest.mark.parametrize(
    ("kinds", "told"), [("rise", "A"), ("fall,quiet", "B"), ("shock,limit", "C"), (None, "ABC")]
)
def test_kinds_choose_events_and_their_retractions(server, hook, start, kinds, told):
    events = [event("A"), event("B", direction="down"), event("C", kind="shock")]
    start(server.url, hook.url, **({"notify_kinds": kinds} if kinds else {}))
    publish(server.client, *events)
    publish(server.client, *events, queue="retractions")
    wait_for(lambda: server.client.hlen(marks_key("volwatch", hook.url)) == 3)
    wanted = [each.id for each in events if each.asset in told]
    assert hook.ids == [each for body in hook.accepted for each in body["retracted"]] == wanted


def test_an_unknown_kind_is_refused():
    with pytest.raises(InputError, match="--notify-kinds: give any of rise, fall, shock, limit, q"):
        validate({"notify_kinds": "rise,break"})


def test_40_retractions_are_all_listed_and_none_reads_like_an_alert(server, hook, start):
    events = [event(f"A{number}") for number in range(40)]
    start(server.url, hook.url).link_to("http://127.0.0.1:9410/")
    publish(server.client, *events, queue="retractions")
    [post] = wait_for(lambda: hook.accepted)
    assert post["retracted"] == [each.id for each in events]
    heading, *lines, _ = post["text"].splitlines()
    assert heading == "volwatch has 40 retractions:"
    assert all("retracted" in line for line in lines)
    assert all(f"`{each.asset}`" in post["text"] for each in events)


@pytest.mark.parametrize(
    ("fault", "cure"),
    [
        ("CONFIG SET maxmemory 1", "CONFIG SET maxmemory 0"),
        ("ACL SETUSER default -hset", "ACL SETUSER default +hset"),
    ],
)
def test_a_post_is_not_repeated_while_redis_takes_no_writes(server, hook, start, fault, cure):
    redis = server.client

    def fail_meanwhile(_):
        if not hook.tried:
            redis.execute_command(*fault.split())
        return 200

    hook.status = fail_meanwhile
    start(server.url, hook.url)
    publish(redis, event("A"))
    wait_for(lambda: hook.tried)
    # The position is stored even with memory full, and otherwise the write is seen to be denied.
    wait_for(lambda: redis.hlen(marks_key("volwatch", hook.url)) == 2 or redis.acl_log())
    redis.execute_command(*cure.split())
    publish(redis, event("B"))
    wait_for(lambda: "B:break:9" in hook.ids)
    assert hook.ids == ["A:break:9", "B:break:9"]


def test_a_position_that_the_release_stored_carries_on(server, hook, start):
    [told, _] = publish(server.client, event("told"), event("missed"))
    server.client.hset(
        marks_key("volwatch", hook.url), mapping={"breaks\0returns": told, "begun": 1}
    )
    start(server.url, hook.url)
    assert wait_for(lambda: hook.ids) == ["missed:break:9"]
    assert marks_key("volwatch", "http://localhost/hook") == "volwatch:notify:9bf5d82f2687dfe4871a"


@pytest.mark.parametrize(
    ("hosts", "link"),
    [
        ("*.desk,vol.desk", "http://vol.desk:9410/#"),
        ("volwatch,https://vol.desk/risk", "https://vol.desk/risk/#"),
    ],
)
def test_links_lead_to_the_name_or_the_url_that_is_given(server, hook, start, hosts, link):
    start(server.url, hook.url, http_hosts=hosts).link_to("http://0.0.0.0:9410/")
    publish(server.client, event("A"))
    assert wait_for(lambda: hook.text).endswith(f" {link}stream=returns&asset=A")


def test_urls_may_hold_commas_and_are_never_shown():
    settings = validate({"notify": "json://localhost/?to=a,b, http://localhost/s3cret"})
    assert settings.notify == ("json://localhost/?to=a,b", "http://localhost/s3cret")
    assert "s3cret" not in repr(settings)
    for bad in ("s3cret", "http:///s3cret", "http://localhost:s3cret", "http://localhost/s3 cret"):
        with pytest.raises(InputError, match=r"^--notify: URL 1 is not of the form \S+PATH$"):
            validate({"notify": bad})


def test_pauses_double_in_a_burst_and_end_with_it():
    pace, dues = sender.Throttle(), [100.0]
    for _ in range(7):
        pace.posted(dues[-1], dues[-1])
        dues.append(pace.due(0))
    assert dues == [100, 101, 103, 107, 115, 131, 161, 191]
    pace.posted(200, 200)
    assert pace.due(0) == 201
    pace.posted(201, 201)
    assert (pace.due(0), pace.due(0, is_urgent=True)) == (203, 202)
    pace.hold(261)
    assert pace.due(0) == pace.due(0, is_urgent=True) == 261
