"""The one reader of members from Redis: their stored state, and their published forecasts.

State holds an asset's last 512 returns. Forecasts may reach further back, and tell more of each.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple

import msgspec
import numpy as np
from msgspec.structs import replace

from volwatch.client.units import unit_of
from volwatch.portfolios.members import HeldAsset, as_returns
from volwatch.portfolios.profits import Floats
from volwatch.portfolios.timelines import Stamps, numbered
from volwatch.records.errors import InputError
from volwatch.records.keys import Keys
from volwatch.records.notes import Note, decode_note
from volwatch.records.observations import NO_TIME
from volwatch.records.rejects import quoted
from volwatch.records.times import parse_time
from volwatch.settings import Settings
from volwatch.state import RECENT, SNAPSHOTS, stored
from volwatch.state.envelope import Damaged
from volwatch.state.stored import StoredAsset
from volwatch.tracking.opening import open_bank
from volwatch.tracking.timing import run_returns
from volwatch_engine.bank.bank import Bank
from volwatch_engine.clock.agenda import FIRST_FREE_CODE
from volwatch_engine.clock.factors import KEPT, sizes_and_codes

PAGE = 1000  # Forecasts in one reply.
_AT_ONCE = 50  # Assets in one reply, so that the server is soon free for a commit.
_TRIES = 3
_NO_NOTE = Note()


class Evened(NamedTuple):
    """An asset's returns with its clock's factors taken out.

    `factors` put those back into a variance: for the next return, and on average to each horizon.
    """

    returns: Floats
    factors: Floats


class MemberReport(msgspec.Struct, gc=False):
    """The few fields of a forecast that a portfolio needs, and those beside it in its entry."""

    asset: str
    seq: int
    time: str | None
    source_id: str | None
    last_return: float = msgspec.field(name="return")
    revision: int | None = None
    given: bytes | None = None
    note: bytes | None = None


_decode_report = msgspec.json.Decoder(MemberReport).decode
_decode_given = msgspec.json.Decoder(dict[str, float]).decode
# Members mostly share their times.
_parse_time = lru_cache(maxsize=1 << 12)(parse_time)


class StateReader:
    """Reads the assets of one stream."""

    def __init__(self, client: Any, settings: Settings, stream: str) -> None:
        self._client, self._keys = client, Keys(settings.prefix, stream)
        self._settings = settings.for_stream(stream).model_copy(
            update={"horizons": settings.horizons}
        )
        self._bank: Bank | None = None

    def states(self, assets: Iterable[str], unreadable: list[InputError]) -> Iterator[StoredAsset]:
        """Those that can be read. The others' errors are added to `unreadable`."""
        rest = iter(assets)
        while some := list(islice(rest, _AT_ONCE)):
            for asset, *values in zip(some, *self._fetch(some), strict=True):
                for tries_left in reversed(range(_TRIES)):
                    try:
                        yield stored.read(asset.encode(), *values)
                        break
                    except Damaged as error:
                        # A commit may have come between the reads of the two hashes.
                        values = [value for (value,) in self._fetch([asset])]
                        if not tries_left:
                            cause = f"the state of {quoted(asset)} cannot be read: {error}"
                            unreadable.append(InputError(cause))

    def member(self, state: StoredAsset) -> HeldAsset:
        """The returns that a state holds, whole again."""
        returns, seq = as_returns([], []), len(state.rows)
        if arrays := state.arrays:
            (fields,), times = arrays["fields"], arrays["times"]
            sizes, codes = sizes_and_codes(fields, len(times))
            returns = as_returns(
                times, arrays["returns"][len(arrays["returns"]) - len(times) :] * sizes
            )
            returns["event_code"], seq = codes, seq + int(fields["head.seq"])
        newer = as_returns([row.time for row in state.rows], [row.value for row in state.rows])
        if any(row.agenda for row in state.rows):
            newer["event_code"] = self._replayed(state)[0]["event_code"]
        returns = np.concatenate([returns, newer])[-KEPT:]
        price_state, pace = state.recent.price_state, state.recent.pace
        stamps = Stamps.BAR_ENDS if price_state.ticks else Stamps.GIVEN
        if price_state.time == NO_TIME:
            stamps, returns["time"] = Stamps.NUMBERS, numbered(seq + np.arange(1 - len(returns), 1))
        # Returns with no time may have come before those with one.
        out_of_order = np.flatnonzero(np.diff(returns["time"]) <= 0)
        returns = returns[out_of_order[-1] + 1 :] if len(out_of_order) else returns
        is_log = unit_of(state, self._settings.differences) == "log_return"
        member = HeldAsset(returns, stamps, is_log, self._settings, dropped=seq - len(returns))
        if pace and pace.upcoming and len(returns):
            member.outlooks[int(returns["time"][-1])] = pace.upcoming
        return member

    def evened(self, state: StoredAsset, count: int) -> Evened:
        """Its newest returns as the engine keeps them. What is announced next is left out."""
        rows, arrays = self._replayed(state)
        (fields,), factors = arrays["fields"], np.ones(1 + len(self._settings.horizons))
        if len(rows) and fields["head.variance"]:
            means = rows["horizon_total"][-1] / self._settings.horizons
            factors = np.append(rows["variance"][-1], means) / fields["head.variance"]
        return Evened(arrays["returns"][len(arrays["returns"]) - count :], factors)

    def _replayed(self, state: StoredAsset) -> tuple[Any, Any]:
        """The rows of its journal, and the engine's export after them."""
        # Only the engine's clock matters here. The flat forecast of this model shows its factors.
        plain = {"model": "constant", "critical_values": "99,99", "risk_levels": ()}
        bank = self._bank = self._bank or open_bank(self._settings.model_copy(update=plain), 1)
        journal, pace = list(state.rows), state.recent.pace
        if journal and pace:
            agenda = journal[-1].agenda
            kept = [each for each in agenda if each.time <= pace.end or each.code < FIRST_FREE_CODE]
            journal[-1] = replace(journal[-1], agenda=tuple(kept))
        try:
            slot = bank.add() if state.arrays is None else bank.restore(state.arrays)
        except ValueError as error:
            raise InputError(f"the state of {quoted(state.name)} cannot be read: {error}") from None
        rows = run_returns(bank, np.full(len(journal), slot), journal, self._settings.timezone)
        arrays = bank.export(slot)
        bank.remove(slot)
        return rows, arrays

    def _fetch(self, assets: list[str]) -> list[list[Any]]:
        pipeline = self._client.pipeline(transaction=False)
        for name in (RECENT, SNAPSHOTS):
            pipeline.hmget(self._keys(name), assets)
        return list(pipeline.execute())


def reports_in(
    entries: Iterable[Any], assets: Collection[str]
) -> Iterator[tuple[bytes, MemberReport]]:
    """These assets' forecasts, with their ids. What another program left there is passed over."""
    for entry_id, fields in entries:
        named = (
            fields
            if isinstance(fields, dict)
            else dict(zip(fields[::2], fields[1::2], strict=True))
        )
        with suppress(msgspec.DecodeError):
            report = _decode_report(named.get(b"data", b""))
            if report.asset in assets:
                report.given, report.note = named.get(b"given"), named.get(b"note")
                yield entry_id, report


def read_back(
    client: Any, keys: Keys, members: dict[str, HeldAsset], most: float, now: float
) -> bytes:
    """Give members what their `most` newest retained forecasts tell, and return the newest's id."""
    found: dict[str, list[MemberReport]] = defaultdict(list)
    newest, until, wanting = b"0-0", b"+", set(members)
    while wanting and most > 0 and (page := client.xrevrange(keys("forecasts"), until, count=PAGE)):
        newest, until = page[0][0] if until == b"+" else newest, b"(" + page[-1][0]
        most -= len(page)
        for _, report in reports_in(page, wanting):
            found[report.asset].append(report)
            if report.seq == 1 and not report.revision:
                wanting.discard(report.asset)
    for asset, reports in found.items():
        member = members[asset]
        seq = max(member.dropped + len(member.returns), reports[0].seq)
        take_reports(member, reports[::-1], now)
        member.dropped = max(seq - len(member.returns), 0)
    return newest


def take_reports(member: HeldAsset, reports: list[MemberReport], now: float) -> int:
    """Give a member its next forecasts, and return the earliest time that they set."""
    run: list[tuple[Any, ...]] = []
    earliest = []
    for report in reports:
        note = decode_note(report.note) if report.note else _NO_NOTE
        values = _values_in(report, member.stamps)
        new = [(time, value, 0, note.history, now, report.source_id) for time, value in values]
        time = new[-1][0]
        new[-1] = (*new[-1][:2], note.event_code, *new[-1][3:])
        earliest.append(new[0][0])
        if (
            not report.revision
            and report.seq == member.last_read + 1
            and (not run or run[-1][0] < time)
        ):
            run += new
        else:
            if run:
                member.put(run)
            # With a lower count, a return was taken back, or the asset was reset.
            member.put(
                new, is_last=report.seq < member.last_read, is_revision=bool(report.revision)
            )
            run = []
        member.last_read = report.seq
        member.outlooks.pop(time, None)
        if note.upcoming:
            member.outlooks[time] = note.upcoming
    if run:
        member.put(run)
    return min(earliest)


def _values_in(report: MemberReport, stamps: Stamps) -> list[tuple[int, float]]:
    """The times and returns that a forecast sets. `given` is as in `BatchResult.given`."""
    if stamps is Stamps.NUMBERS or report.time is None:
        return [(numbered(report.seq), report.last_return)]
    if report.given:
        return sorted(
            (_parse_time(time), value) for time, value in _decode_given(report.given).items()
        )
    return [(_parse_time(report.time), report.last_return)]
