"""Each kind of receiver, as a server on loopback that is as strict as the real one."""

import json
import logging
import sys
import time
from email.utils import formatdate
from urllib.parse import urlsplit

import pytest

from harness.servers import wait_for
from tests.monitor.daemon.notify.events import event, publish
from volwatch.daemon.notify import receivers, words
from volwatch.daemon.notify.receivers import Digest, Undelivered, receiver, webhooks
from volwatch.records.errors import InputError

CRASH = [event(f"<日経&{number}>", kind="shock") for number in range(500)]
SOME_WORDS = Digest([words.AlertLine(stream="s", asset="A", words="some words", topic="")])


def card_text(body):
    [attachment] = body["attachments"]
    assert attachment["contentType"] == "application/vnd.microsoft.card.adaptive"
    assert len(json.dumps(body, ensure_ascii=False).encode()) < 28 * 1024
    return "\n".join(block["text"] for block in attachment["content"]["body"])


# Its form or its Apprise URL, how it finds the text, and the longest that it takes.
SERVICES = {
    "slack": (webhooks.plain, lambda body: body["text"], 4000),
    "discord": (webhooks.discord, lambda body: body["content"], 2000),
    "discord as slack": (webhooks.discord_as_slack, lambda body: body["text"], 2000),
    "google chat": (webhooks.google_chat, lambda body: (lambda text: text)(**body), 4096),
    "teams": (webhooks.teams, card_text, 28_000),
    "mattermost": ("mmost://HOST/t0ps3cret", lambda body: body["text"], 4000),
    "rocket.chat": ("rocket://t0ps3cret/b@HOST/?mode=webhook", lambda body: body["text"], 1000),
    "html": ("json://HOST/t0ps3cret?format=html", lambda body: body["message"], 32_768),
}


def through_apprise(hook, url):
    pytest.importorskip("apprise")
    return url.replace("HOST", urlsplit(hook.url).netloc)


@pytest.mark.parametrize("service", SERVICES)
def test_500_shocks_fit_and_the_next_alert_follows(
    server, hook, start, service, monkeypatch, caplog
):
    caplog.set_level(logging.DEBUG)
    way, text_of, longest = SERVICES[service]
    monkeypatch.setattr(receivers, "form_of", lambda _: way)
    hook.status = lambda body: 200 if len(text_of(body)) <= longest else 400
    url = through_apprise(hook, way) if isinstance(way, str) else hook.url
    start(server.url, url).link_to("http://127.0.0.1:9410/")
    publish(server.client, *CRASH)
    wait_for(lambda: hook.tried)
    publish(server.client, event("NEXT"))
    wait_for(lambda: len(hook.tried) == 2)
    crash, following = (text_of(body).replace("&nbsp;", " ") for body in hook.accepted)
    assert crash.startswith("volwatch has 500 alerts") and "NEXT" in following
    assert "t0ps3cret" not in caplog.text


@pytest.mark.parametrize(
    ("host", "path", "form"),
    [
        ("discord.com", "/api/webhooks/1/a", webhooks.discord),
        ("ptb.DiscordApp.com", "/api/v10/webhooks/1/a?thread_id=2", webhooks.discord),
        ("discord.com", "/api/webhooks/1/a/slack", webhooks.discord_as_slack),
        ("chat.googleapis.com", "/v1/spaces/A/messages?key=k", webhooks.google_chat),
        (
            "a.westus.logic.azure.com:443",
            "/workflows/1/triggers/manual/paths/invoke",
            webhooks.teams,
        ),
        (
            "a.1.environment.api.powerplatform.com",
            "/powerautomate/automations/direct/workflows/1/triggers/manual/paths/invoke",
            webhooks.teams,
        ),
        ("a.webhook.office.com", "/webhookb2/1", webhooks.teams),
        ("a.westus.logic.azure.com", "/workflows/1/triggers/request/paths/invoke", webhooks.plain),
        ("hooks.slack.com", "/services/a", webhooks.plain),
        ("localhost", "/discord.com/api/webhooks/1/a", webhooks.plain),
    ],
)
def test_a_service_is_known_by_its_url(host, path, form):
    assert webhooks.form_of(f"https://{host}{path}") is form


def test_a_login_is_sent_and_a_redirect_is_not_followed(hook):
    hook.status = 302
    with pytest.raises(Undelivered, match=r"^it answered 302$"):
        receiver(hook.url.replace("//", "//me:p%40ss@"), 1)(SOME_WORDS)
    assert (len(hook.tried), hook.login) == (1, "Basic bWU6cEBzcw==")


def test_retry_after_is_read_as_seconds_or_as_a_date(hook):
    hook.status = 429
    for header, seconds in [("7", 7), ("1.5", 1.5), (formatdate(time.time() + 90), 90), ("x", 0)]:
        hook.retry_after = header
        with pytest.raises(Undelivered) as failure:
            receiver(hook.url, 1)(SOME_WORDS)
        assert failure.value.wait == pytest.approx(seconds, rel=0.2)


def test_a_socks_proxy_is_named_as_the_cause(monkeypatch):
    monkeypatch.setenv("https_proxy", "socks5://me:hunter2@127.0.0.1:1")
    monkeypatch.setenv("no_proxy", "")
    with pytest.raises(Undelivered, match=r"^https_proxy is a SOCKS proxy; give an HTTP one"):
        webhooks.opener_for(urlsplit("https://hooks.invalid/"))


def test_other_schemes_go_through_apprise(hook, monkeypatch):
    url = through_apprise(hook, "json://HOST/")
    receiver(url, 1)(SOME_WORDS)
    assert hook.accepted[0]["message"] == "`A`: some words."
    hook.status = 302
    with pytest.raises(Undelivered):
        receiver(url, 1)(SOME_WORDS)
    assert len(hook.tried) == 2
    monkeypatch.setitem(sys.modules, "apprise", None)
    with pytest.raises(InputError, match=r"URL 2 .* pip install 'volwatch\[notify\]'"):
        receiver(url, 2)


@pytest.fixture
def unthrottled(monkeypatch):
    monkeypatch.setattr(pytest.importorskip("apprise").URLBase, "throttle", lambda *_, **__: None)


@pytest.mark.usefixtures("unthrottled")
def test_of_two_targets_the_good_one_gets_each_digest_once(server, hook, start, caplog):
    hook.status = lambda body: 200 if body["channel"] == "good" else 403
    notifier = start(server.url, through_apprise(hook, "mmost://HOST/t0ps3cret?to=good,bad"))
    for dropped, asset in enumerate("AB", 1):
        publish(server.client, event(asset))
        wait_for(lambda n=dropped: notifier.snapshot().counts["notifications", "1", "dropped"] == n)
    assert [body["text"][:3] for body in hook.accepted] == ["`A`", "`B`"]
    assert len(hook.tried) == 2 * (1 + 3)
    assert "only some of its targets" in caplog.text and "t0ps3cret" not in caplog.text


@pytest.mark.usefixtures("unthrottled")
def test_apprise_waits_out_an_outage_and_drops_only_what_is_refused(server, hook, start, caplog):
    hook.status = 503
    start(server.url, through_apprise(hook, "json://HOST/t0ps3cret"))
    publish(server.client, event("A"), event("BAD"), event("C"))
    wait_for(lambda: len(hook.tried) > 5)
    hook.status = lambda body: 400 if "BAD" in body["message"] else 200
    wait_for(lambda: len(hook.accepted) == 2)
    assert [body["message"][:3] for body in hook.accepted] == ["`A`", "`C`"]
    assert "URL 1 failed: it answered 503" in caplog.text and "t0ps3cret" not in caplog.text


@pytest.mark.usefixtures("unthrottled")
def test_apprise_s_text_fits_once_it_is_escaped(hook, monkeypatch):
    monkeypatch.setattr("apprise.plugins.custom_json.NotifyJSON.body_maxlen", 1024)
    lines = [words.of_event("s", each, in_percent=True) for each in CRASH]
    receiver(through_apprise(hook, "json://HOST/?format=html"), 1)(Digest(lines))
    assert 700 < len(hook.accepted[0]["message"]) <= 1024
