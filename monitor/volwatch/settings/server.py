"""Where Redis and the streams are."""

from volwatch.settings.group import Group


class Server(Group):
    """Redis"""
