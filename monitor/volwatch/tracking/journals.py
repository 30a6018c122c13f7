"""Returns through the engine, with the journals and checkpoints that let them be run again."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from volwatch.returns import Batch, Return
from volwatch.returns.past import PastReturn
from volwatch.state.schedule import Agendas
from volwatch.state.state_store import LAG, AssetState, StateStore
from volwatch.tracking.announced import own_agendas
from volwatch.tracking.timing import run_returns
from volwatch_engine.bank.bank import Bank

Rows = NDArray[Any]
Work = Sequence[tuple[StateStore, Batch]]


class JournalRunner:
    """Drives one bank, whose assets may belong to any number of stores."""

    def __init__(self, bank: Bank, zone: str) -> None:
        self._bank, self._zone = bank, zone

    def replay(
        self,
        store: StateStore,
        assets: Sequence[AssetState],
        journals: Sequence[list[PastReturn]],
        last_agendas: Agendas | None = None,
    ) -> Rows:
        """Run journals from their bases, and take again the checkpoints that fall among them.

        The newest row of a lone journal may be given other `last_agendas` than its own.
        """
        period = store.period or 0
        stops = [min(len(rows), max(period, len(rows) - LAG)) for rows in journals]
        rest = [rows[stop:] for rows, stop in zip(journals, stops, strict=True)]
        early = [rows[:stop] for rows, stop in zip(journals, stops, strict=True)]
        first = self._run_each(assets, early, None if any(rest) else last_agendas)
        for asset, stop, later in zip(assets, stops, rest, strict=True):
            if stop >= period:
                store.mark(asset, stop, later)
        return np.concatenate([first, self._run_each(assets, rest, last_agendas)])

    def advance(
        self, work: Work, slots: NDArray[np.int64], returns: list[Return], agendas: list[Agendas]
    ) -> tuple[Rows, list[bool] | None]:
        """Run new returns, stopping for the checkpoints that are due.

        With the rows comes which of the returns `record` must journal, or None for all.
        """
        due: list[tuple[StateStore, AssetState]] = []
        # How many of a slot's returns come before its checkpoint, and so are never journalled.
        early: dict[int, int] = {}
        for store, batch in work:
            for name, coming in _counts(batch.returns) if store.period else ():
                if store.wants_checkpoint(asset := store.assets[name], coming):
                    due.append((store, asset))
                    if coming > LAG:
                        early[asset.slot] = coming - LAG

        def run(chosen: NDArray[np.bool_]) -> Rows:
            some, theirs = list(compress(returns, chosen)), list(compress(agendas, chosen))
            return run_returns(self._bank, slots[chosen], some, self._zone, theirs)

        before = _first_of_each(slots, early) if early else None
        if before is not None:
            first = run(before)
        for store, asset in due:
            store.mark(asset, asset.recent.count)
        if before is None:
            return run_returns(self._bank, slots, returns, self._zone, agendas), None
        rows = np.empty(len(returns), first.dtype)
        rows[before], rows[~before] = first, run(~before)
        return rows, (~before).tolist()

    def _run_each(
        self,
        assets: Sequence[AssetState],
        journals: Sequence[list[PastReturn]],
        last_agendas: Agendas | None,
    ) -> Rows:
        slots = np.repeat([asset.slot for asset in assets], list(map(len, journals)))
        returns = [row for rows in journals for row in rows]
        agendas = (
            [*map(own_agendas, returns[:-1]), last_agendas] if returns and last_agendas else []
        )
        return run_returns(self._bank, slots, returns, self._zone, agendas)


def record(work: Work, journalled: list[bool] | None) -> None:
    """Add to their journals the returns that `advance` has run."""
    end = 0
    for store, batch in work:
        part = slice(end, end := end + len(batch.returns))
        if store.period:
            store.record(compress(batch.returns, journalled[part]) if journalled else batch.returns)


def _counts(returns: Sequence[Return]) -> Iterable[tuple[str, int]]:
    return Counter([each.asset for each in returns]).items()


def _first_of_each(slots: NDArray[np.int64], counts: dict[int, int]) -> NDArray[np.bool_]:
    """Marks the first `counts[slot]` places at which each of those slots stands."""
    marked = np.zeros(len(slots), bool)
    order = slots.argsort(kind="stable")
    starts = slots[order].searchsorted(list(counts)).tolist()
    for start, count in zip(starts, counts.values(), strict=True):
        marked[order[start : start + count]] = True
    return marked
