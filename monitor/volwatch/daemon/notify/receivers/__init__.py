"""Where a digest goes. A URL is a secret, so no error here repeats any part of one."""

from volwatch.daemon.notify.receivers.digest import Digest, Post, Undelivered
from volwatch.daemon.notify.receivers.through_apprise import ApprisePost
from volwatch.daemon.notify.receivers.webhooks import WebhookPost, form_of
from volwatch.settings.notify import is_webhook

__all__ = ["Digest", "Post", "Undelivered", "receiver"]


def receiver(url: str, number: int) -> Post:
    """The way to send to the `number`th URL, or an `InputError` if there is none."""
    return WebhookPost(url, form_of(url)) if is_webhook(url) else ApprisePost(url, number)
