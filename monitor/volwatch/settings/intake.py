"""How entries and prices become returns."""

from volwatch.settings.group import Group


class Intake(Group):
    """Entries and bars"""
