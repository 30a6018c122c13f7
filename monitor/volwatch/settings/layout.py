"""What settles an ambiguous file."""

from volwatch.settings.group import Group


class Layout(Group):
    """Reading files"""
