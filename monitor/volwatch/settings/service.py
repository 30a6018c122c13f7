"""How the daemon runs."""

from volwatch.settings.group import Group


class Service(Group):
    """The daemon"""
