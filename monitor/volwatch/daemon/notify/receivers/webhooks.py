"""A POST to an http(s) URL, in the form that the service there takes."""

import base64
import re
import ssl
import urllib.request
from collections.abc import Callable
from http.client import HTTPException
from typing import Any
from urllib.parse import SplitResult, unquote, urlsplit

from msgspec import json

from volwatch.daemon.notify.receivers.digest import Digest, Undelivered, answered
from volwatch.store.retry import retry_after

_TIMEOUT = 10.0
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_DISCORD_ROOM = 2000
_TEAMS_BYTES = 28_000
_OF_A_CROSSING = ("name", "asset", "value", "limit", "over")

Form = Callable[[Digest], dict[str, Any]]


def plain(digest: Digest) -> dict[str, Any]:
    """For programs. Slack and Mattermost show its `text`, and ignore the rest."""
    return {
        "text": digest.text(),
        "events": digest.events,
        "retracted": digest.retracted,
        "limits": [{key: getattr(c, key) for key in _OF_A_CROSSING} for c in digest.crossings],
    }


def discord(digest: Digest) -> dict[str, Any]:
    """Discord needs `content`."""
    return {"content": digest.text(_DISCORD_ROOM), "allowed_mentions": {"parse": []}}


def discord_as_slack(digest: Digest) -> dict[str, Any]:
    """A Discord URL that ends in `/slack` takes Slack's form, at Discord's length."""
    return {"text": digest.text(_DISCORD_ROOM)}


def google_chat(digest: Digest) -> dict[str, Any]:
    """Google Chat refuses any field that it does not know."""
    return {"text": digest.text()}


def teams(digest: Digest) -> dict[str, Any]:
    """Teams shows only a card. Other flows have the same URLs, so the plain form goes with it."""
    blocks = [
        {"type": "TextBlock", "text": line, "wrap": True, "spacing": "Small"}
        for line in digest.text().split("\n")
    ]
    card = {"type": "AdaptiveCard", "version": "1.4", "body": blocks, "msteams": {"width": "full"}}
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "content": card}
    message = {"type": "message", "attachments": [attachment]}
    both = message | plain(digest)
    return both if len(json.encode(both)) <= _TEAMS_BYTES else message


# The host and path of each service's webhooks. The first that matches holds.
_SERVICES: tuple[tuple[str, Form], ...] = (
    (r"(\w+\.)?discord(app)?\.com/api/.*/slack/?", discord_as_slack),
    (r"(\w+\.)?discord(app)?\.com/api/.*", discord),
    (r"chat\.googleapis\.com/.*", google_chat),
    (r"[^/]+\.(logic\.azure\.\w+|(power|apps)platform\.[\w.]+)/.*/triggers/manual/.*", teams),
    (r"([^/]+\.webhook|outlook)\.office(365)?\.(com|us)/webhook.*", teams),
)


def form_of(url: str) -> Form:
    """The form that the URL's service takes."""
    parts = urlsplit(url)
    place = f"{parts.hostname}{parts.path}"
    return next((form for pattern, form in _SERVICES if re.fullmatch(pattern, place)), plain)


class WebhookPost:
    """Calling it posts a digest."""

    def __init__(self, url: str, form: Form) -> None:
        parts = urlsplit(url)
        login, _, host = parts.netloc.rpartition("@")
        self._parts = parts._replace(netloc=host)
        self._form = form
        self._headers = {"Content-Type": "application/json", "User-Agent": "volwatch"}
        if login:
            encoded = base64.b64encode(unquote(login).encode()).decode()
            self._headers["Authorization"] = f"Basic {encoded}"

    def __call__(self, digest: Digest) -> None:
        body = json.encode(self._form(digest))
        try:
            sent = urllib.request.Request(self._parts.geturl(), body, self._headers)
            with opener_for(self._parts).open(sent, timeout=_TIMEOUT) as reply:
                status, wait = reply.status, retry_after(reply.headers.get("Retry-After"))
        except (OSError, HTTPException, ValueError) as error:
            raise Undelivered(_cause(getattr(error, "reason", error))) from None
        if not 200 <= status < 300:
            raise answered(status, wait)


def opener_for(url: SplitResult) -> urllib.request.OpenerDirector:
    """With only these handlers, no redirect is followed."""
    opener = urllib.request.OpenerDirector()
    opener.add_handler(urllib.request.HTTPHandler())
    opener.add_handler(urllib.request.HTTPSHandler())
    if url.hostname not in _LOOPBACK and not urllib.request.proxy_bypass(url.netloc):
        if urllib.request.getproxies().get(url.scheme, "").lower().startswith("socks"):
            raise Undelivered(f"{url.scheme}_proxy is a SOCKS proxy; give an HTTP one, or no_proxy")
        opener.add_handler(urllib.request.ProxyHandler())
    return opener


def _cause(error: object) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return "its certificate does not verify"
    if tunnel := re.match(r"Tunnel connection failed: (\d+)", str(error)):
        return f"the proxy answered {tunnel[1]}"
    return getattr(error, "strerror", None) or type(error).__name__
