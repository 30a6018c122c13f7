"""Tell people of breaks, retractions, limits and quiet assets: at least once, in digests."""

from volwatch.daemon.notify.notifier import Notifier

__all__ = ["Notifier"]
