"""Keep the members that any portfolio holds up to date with their published forecasts."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from math import inf

from volwatch.client.position import order
from volwatch.portfolios.members import HeldAsset
from volwatch.portfolios.stored_members import (
    PAGE,
    MemberReport,
    StateReader,
    read_back,
    reports_in,
    take_reports,
)
from volwatch.records.keys import Keys
from volwatch.returns.past import CORRECTION_WINDOW
from volwatch.settings import Settings
from volwatch.store.nodes import Connections, Request, request

# State gives older returns to seven digits. So many forecasts are read too, which have them all.
_READ_BACK = 10_000
# A round costs a large book much the same however many periods it brings, so it reads far ahead.
_MOST_PAGES = 40


class MemberReader:
    """All portfolios share its `members`, whose `homes` are the streams that they are in."""

    def __init__(self, settings: Settings, connections: Connections) -> None:
        self.members: dict[str, HeldAsset] = {}
        self.homes: dict[str, str] = {}
        self._settings, self._connections = settings, connections
        self._offsets: dict[str, bytes] = {}
        # A member that has just been loaded is ahead of its stream's offset, up to this id.
        self._loaded_to: dict[str, tuple[int, ...]] = {}

    def load(self, stream: str, needed_from: Mapping[str, int], now: float) -> dict[str, int]:
        """Read assets afresh, each with all its returns after a time. Gives their first times."""
        client, keys = self._connections.client, Keys(self._settings.prefix, stream)
        reader = StateReader(client, self._settings, stream)
        found = {state.name: reader.member(state) for state in reader.states(needed_from, [])}
        is_far_behind = any(
            (member.returns["time"] > needed_from[asset]).sum() > CORRECTION_WINDOW
            for asset, member in found.items()
        )
        newest = (
            read_back(client, keys, found, inf if is_far_behind else _READ_BACK, now)
            if found
            else None
        )
        loaded = {}
        for asset, member in found.items():
            known = self.members.get(asset)
            if not len(member.returns):
                continue
            # Of two streams with an asset of this name, the one that is ahead counts.
            if known and known.returns["time"][-1] > member.returns["time"][-1]:
                continue
            member.returns["seen"] = now
            self.members[asset], self.homes[asset] = member, stream
            self._loaded_to[asset] = order(newest or b"0-0")
            loaded[asset] = int(member.returns["time"][0])
        if newest:
            self._offsets.setdefault(stream, newest)
        return loaded

    def read(self, now: float) -> tuple[dict[str, int], set[str]]:
        """Read on. Gives each member's earliest time that is new, and the streams with more."""
        found: dict[str, list[tuple[bytes, MemberReport]]] = defaultdict(list)
        failed, unread = set(), list(self._offsets)
        for _ in range(_MOST_PAGES):
            streams, unread = unread, []
            pages = self._connections.ask(list(map(self._next_page, streams))) if streams else []
            for stream, entries in zip(streams, pages, strict=True):
                # A node that is down holds up only the portfolios that have members on it.
                if isinstance(entries, Exception):
                    failed.add(stream)
                elif entries:
                    found[stream] += reports_in(entries, self.members)
                    self._offsets[stream] = entries[-1][0]
                    unread += [stream] * (len(entries) == PAGE)
        changed: dict[str, int] = {}
        for stream, reports in found.items():
            changed |= self._take(stream, reports, now)
        return changed, {*failed, *unread}

    def keep_only(self, assets: Collection[str]) -> None:
        """Stop following the other members."""
        for asset in self.members.keys() - set(assets):
            del self.members[asset], self.homes[asset], self._loaded_to[asset]
        for stream in self._offsets.keys() - set(self.homes.values()):
            del self._offsets[stream]

    def _next_page(self, stream: str) -> Request:
        after = b"(" + self._offsets[stream]
        return request(stream, "XRANGE", self._forecasts(stream), after, "+", "COUNT", PAGE)

    def _take(
        self, stream: str, found: list[tuple[bytes, MemberReport]], now: float
    ) -> dict[str, int]:
        reports: dict[str, list[MemberReport]] = defaultdict(list)
        for entry_id, report in found:
            if (
                self.homes[report.asset] == stream
                and order(entry_id) > self._loaded_to[report.asset]
            ):
                reports[report.asset].append(report)
        changed: dict[str, int] = {}
        for asset, own in reports.items():
            member = self.members[asset]
            if member.last_read and own[0].seq > member.last_read + 1 and not own[0].revision:
                # Its forecasts were trimmed before they were read.
                changed |= self.load(stream, {asset: int(member.returns["time"][-1])}, now)
            else:
                changed[asset] = take_reports(member, own, now)
        return changed

    def _forecasts(self, stream: str) -> str:
        return Keys(self._settings.prefix, stream)("forecasts")
