"""What the daemon shows of itself."""

from volwatch.settings.group import Group


class Watch(Group):
    """Metrics, page and logs"""
