from contextlib import ExitStack

import pytest

from tests.support.webhook import Webhook
from volwatch.daemon.notify import Notifier
from volwatch.settings import validate


@pytest.fixture
def hook(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with Webhook() as hook:
        yield hook


@pytest.fixture
def start(short_timers):
    """Start a notifier alone, with short pauses."""
    with ExitStack() as stack:

        def start(redis, *urls, **more):
            notifier = Notifier(validate({"redis": redis, "notify": ",".join(urls), **more}))
            notifier.begin()
            stack.enter_context(notifier)
            return notifier

        yield start
