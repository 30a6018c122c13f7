"""One stream's announcements, as agendas for the engine."""

from collections import defaultdict
from collections.abc import Iterable
from fnmatch import fnmatchcase
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from volwatch.records.announcements import CLOSE, HOLIDAY, Announcement
from volwatch.records.times import DAY
from volwatch.records.zones import local_time
from volwatch.settings.portfolios import is_pattern
from volwatch_engine.clock import agenda
from volwatch_engine.clock.agenda import CODE_STEP, ITEM, NOTHING_ANNOUNCED, Agenda

Items = NDArray[Any]

_FREE_CODES = (agenda.LAST_CODE - agenda.FIRST_FREE_CODE) // CODE_STEP


class Item(NamedTuple):
    """A row of an agenda, with the fields of `ITEM`."""

    time: int
    code: int
    given: int


class Agendas(NamedTuple):
    """An asset's own agenda, and that of the globs which cover it."""

    own: Agenda
    shared: Agenda

    def between(self, after: int, until: int) -> list[Item]:
        """The items of both from one local time to another, each once and in order."""
        found = set()
        for each in self:
            if each.start != each.end:
                first, last = each.items["time"].searchsorted((after, until), "right")
                found.update(each.items[first:last].tolist())
        return list(map(Item._make, sorted(found)))


NO_AGENDAS = Agendas(NOTHING_ANNOUNCED, NOTHING_ANNOUNCED)


def agenda_of(items: Iterable[Item]) -> Agenda:
    return Agenda(np.array(sorted(set(items)), ITEM))


class Schedule:
    """Keeps an agenda for each name or glob. It is false while it holds nothing."""

    def __init__(self, zone: str) -> None:
        self._zone = zone
        self._count = 0
        self._kinds = {agenda.CLOSE: CLOSE, agenda.HOLIDAY: HOLIDAY}
        self._named: dict[str, Agenda] = {}
        self._globs: dict[str, Agenda] = {}
        # Worked out when first needed: the globs' agenda for an asset, and for a set of globs.
        self._shared: dict[str, Agenda] = {}
        self._merged: dict[tuple[str, ...], Agenda] = {}

    def __len__(self) -> int:
        return self._count

    def __contains__(self, announcement: Announcement) -> bool:
        first = self.items_of(announcement)[0]
        held = Agendas(self._agenda(announcement.asset), NOTHING_ANNOUNCED)
        return any(item.code == first.code for item in held.between(first.time - 1, first.time))

    def add(self, announcements: Iterable[Announcement]) -> None:
        """Take any number. One that it holds already changes nothing."""
        new: dict[str, list[Item]] = defaultdict(list)
        for announcement in announcements:
            new[announcement.asset] += self.items_of(announcement)
        for asset, items in new.items():
            self._set(asset, np.concatenate([self._agenda(asset).items, np.array(items, ITEM)]))

    def remove(self, announcement: Announcement) -> None:
        items = self._agenda(announcement.asset).items
        for gone in self.items_of(announcement):
            items = items[(items["time"] != gone.time) | (items["code"] != gone.code)]
        self._set(announcement.asset, items)

    def agendas_of(self, asset: str) -> Agendas:
        shared = self._shared.get(asset) if self._globs else NOTHING_ANNOUNCED
        if shared is None:
            globs = tuple(glob for glob in self._globs if glob == asset or fnmatchcase(asset, glob))
            if globs not in self._merged:
                tables = [NOTHING_ANNOUNCED.items, *(self._globs[glob].items for glob in globs)]
                self._merged[globs] = Agenda(_in_order(np.concatenate(tables)))
            shared = self._shared[asset] = self._merged[globs]
        return Agendas(self._named.get(asset, NOTHING_ANNOUNCED), shared)

    def items_of(self, announcement: Announcement) -> list[Item]:
        """What stands for an announcement in an agenda: two items for a bare date, or else one."""
        given = announcement.time
        local = given if announcement.dated else local_time(given, self._zone)
        if announcement.kind == HOLIDAY:
            midnight = local - local % DAY
            return [Item(time=midnight + DAY // 2, code=agenda.HOLIDAY, given=midnight)]
        code = self._code_of(announcement.kind)
        if not announcement.dated:
            return [Item(time=local, code=code, given=given)]
        return [
            Item(time=local + 1, code=code + agenda.FIRST_DAY, given=given),
            Item(time=local + 1 + DAY, code=code + agenda.SECOND_DAY, given=given),
        ]

    def announcement_at(self, item: Item) -> Announcement:
        """The kind and time behind an item. Its asset is left empty."""
        day = item.code % CODE_STEP
        dated = bool(day) or item.code == agenda.HOLIDAY
        kind = self._kinds.get(item.code - day, "")
        return Announcement(asset="", kind=kind, time=item.given, dated=dated)

    def _code_of(self, kind: str) -> int:
        """It follows from the word alone, since assets store what they have learned under it."""
        if kind == CLOSE:
            return agenda.CLOSE
        code = agenda.FIRST_FREE_CODE + crc32(kind.encode()) % _FREE_CODES * CODE_STEP
        self._kinds.setdefault(code, kind)
        return code

    def _agenda(self, asset: str) -> Agenda:
        return (self._globs if is_pattern(asset) else self._named).get(asset, NOTHING_ANNOUNCED)

    def _set(self, asset: str, items: Items) -> None:
        items = _in_order(items)
        self._count += _count_of(items) - _count_of(self._agenda(asset).items)
        agendas = self._named
        if is_pattern(asset):
            agendas, self._shared, self._merged = self._globs, {}, {}
        agendas[asset] = Agenda(items)
        if not len(items):
            del agendas[asset]


def _in_order(items: Items) -> Items:
    """By time and code, each once."""
    items = items[np.lexsort((items["code"], items["time"]))]
    is_new = np.ones(len(items), bool)
    is_new[1:] = (items["time"][1:] != items["time"][:-1]) | (
        items["code"][1:] != items["code"][:-1]
    )
    return items[is_new]


def _count_of(items: Items) -> int:
    return int(np.count_nonzero(items["code"] % CODE_STEP != agenda.SECOND_DAY))
