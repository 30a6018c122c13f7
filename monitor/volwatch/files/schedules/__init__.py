"""Announcements from schedule files, data frames and exchanges' calendars."""

import os
import re
from collections.abc import Callable, Collection, Sequence
from fnmatch import fnmatchcase

from volwatch.files.named_table import beside_prices
from volwatch.files.schedules.exchanges import read_exchange
from volwatch.files.schedules.table import read_table
from volwatch.files.sources import TableOrigin, label_for
from volwatch.records.announcements import MOST_ANNOUNCEMENTS, Announcement
from volwatch.records.errors import InputError
from volwatch.records.text import printable
from volwatch.settings import Settings
from volwatch.terminal.notes import counted, listed, say

_CODE = re.compile(r"\w+|24/[57]")


def read_schedule(
    sources: TableOrigin | Sequence[TableOrigin] | None,
    settings: Settings,
    assets: Collection[str] | None = None,
    tell: Callable[[str, str], None] = say,
) -> list[Announcement]:
    """What the sources announce, each thing once. Raises `InputError` if one cannot be used.

    Parameters
    ----------
    sources
        One or a list of: a path, a data frame, an exchange's code, or a text that has paths and
        codes with commas between.
    assets
        Those of the prices that the schedule goes with, if it goes with any.
    tell
        Gets a source's label and a note: how it was read, or a row that was skipped.
    """
    if assets is not None:
        settings = beside_prices(settings)
    found: dict[Announcement, None] = {}
    for source in _one_by_one(sources):
        label = label_for(source)
        try:
            own, notes = _read(source, settings)
        except InputError as error:
            raise InputError(printable(f"{label}: {error}")) from None
        kinds = sorted({each.kind for each in own})
        notes.append(f"read {counted(len(own), 'announcement')} of {listed(kinds)}")
        names = sorted({each.asset for each in own})
        if assets and own and not _covers_any(names, assets):
            notes.append(f"none is for an asset of the prices; they are for {listed(names)}")
        for note in notes:
            tell(label, note)
        found |= dict.fromkeys(own)
    if len(found) > MOST_ANNOUNCEMENTS:
        raise InputError(
            f"there are {len(found):,} announcements, and a stream holds {MOST_ANNOUNCEMENTS:,}"
        )
    return list(found)


def _one_by_one(sources: TableOrigin | Sequence[TableOrigin] | None) -> list[TableOrigin]:
    if sources is None:
        return []
    if isinstance(sources, list | tuple):
        return [one for source in sources for one in _one_by_one(source)]
    if isinstance(sources, str) and not os.path.exists(sources):
        return [name.strip() for name in sources.split(",") if name.strip()]
    return [sources]


def _read(source: TableOrigin, settings: Settings) -> tuple[list[Announcement], list[str]]:
    if isinstance(source, str) and _CODE.fullmatch(source) and not os.path.isfile(source):
        return read_exchange(source)
    return read_table(source, settings)


def _covers_any(names: list[str], assets: Collection[str]) -> bool:
    if not set(names).isdisjoint(assets):
        return True
    return any(fnmatchcase(asset, name) for name in names for asset in assets)
