"""Turn splits and dividends into `adjust`, where the price does jump by them.

Vendors list these beside raw prices and beside adjusted ones alike. So each event is weighed: the
log odds that its move is the event plus a usual move, against a usual move alone, under a t law.
A split settles its own case. A dividend is lost in one day's noise, so the file's other events have
a say too, up to `_MOST_FROM_OTHERS`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from volwatch.files.cells.vocabulary import ACTIONS
from volwatch.files.spool import Records, Spool
from volwatch.records.observations import NO_TIME
from volwatch.records.times import for_the_eye, format_times
from volwatch.terminal.notes import counted

_ODDS_NEEDED = 2.0
_MOST_FROM_OTHERS = 5.0
_DEGREES_OF_FREEDOM = 4
# The size of a usual move: where nothing shows it, and its bounds.
_USUAL_MOVE, _LEAST_MOVE, _LARGEST_MOVE = 0.02, 0.0005, 0.1
_NOUNS = {"split": "split", "factor": "change of factor", "dividend": "dividend"}

Floats = NDArray[np.float64]


class _Event(NamedTuple):
    """What one column lists for the move that ends at the record numbered `place`."""

    kind: str
    place: int
    asset: int
    time: int
    size: float
    last: float
    price: float


def needs_adjusting(spool: Spool) -> bool:
    """Whether the records have a column of splits, dividends or adjustments."""
    return any(name in spool.extras for name in (*ACTIONS, "adjust"))


def adjusted(spool: Spool) -> tuple[Spool, list[str]]:
    """The records with `adjust` in place of their events, and notes on what was applied.

    An event in a row that has no usable price goes to the asset's next price.
    """
    events, usual = _survey(spool)
    factors: dict[int, float] = {}
    notes = []
    raw = 0.0
    for kind in ("adjust", *ACTIONS):
        listed = [event for event in events if event.kind == kind]
        if not listed:
            continue
        before = np.array([factors.get(event.place, 1.0) for event in listed])
        steps, applied = np.array([event.size for event in listed]), np.ones(len(listed), bool)
        if kind != "adjust":
            steps, odds = _weighed(listed, before, usual)
            # Prices that are not adjusted for splits are not adjusted for dividends either.
            others = np.clip(odds.sum() - odds + raw, -_MOST_FROM_OTHERS, _MOST_FROM_OTHERS)
            applied = (odds + others > _ODDS_NEEDED) & (steps > 0)
            raw = max(raw, odds.sum())
            notes += _notes(listed, steps, applied, list(spool.assets))
        for i in np.flatnonzero(applied).tolist():
            factors[listed[i].place] = before[i] * steps[i]
    return _rewritten(spool, factors), notes


def _moves(spool: Spool) -> Iterator[tuple[int, Records, Floats]]:
    """The records, oldest first, with the number of the first and the asset's price before each."""
    latest = np.full(len(spool.assets), np.nan)
    place = 0
    for records in spool.oldest_first():
        priced = np.flatnonzero(_is_priced(records))
        order = priced[np.argsort(records["asset"][priced], kind="stable")]
        assets, prices = records["asset"][order], records["value"][order]
        last = np.full(len(records), np.nan)
        follows = np.diff(assets, prepend=-1) == 0
        last[order] = np.where(follows, np.roll(prices, 1), latest[assets])
        ends = np.diff(assets, append=-1) != 0
        latest[assets[ends]] = prices[ends]
        yield place, records, last
        place += len(records)


def _is_priced(records: Records) -> NDArray[np.bool_]:
    return records["is_price"] & (records["value"] > 0)


def _survey(spool: Spool) -> tuple[list[_Event], Floats]:
    """The events, and the size of each asset's usual move."""
    kinds = [kind for kind in ("adjust", *ACTIONS) if kind in spool.extras]
    count = len(spool.assets)
    total, moves = np.full(count, _USUAL_MOVE), np.ones(count)
    waiting: dict[int, dict[str, float]] = {}
    levels: dict[int, float] = {}
    told: dict[tuple[int, str], tuple[int, float]] = {}
    events = []
    for place, records, last in _moves(spool):
        priced = _is_priced(records)
        listed = np.any([~np.isnan(records[kind]) for kind in kinds], axis=0)
        concerned = np.isin(records["asset"], [*records["asset"][listed & ~priced], *waiting])
        plain = ~np.isnan(last)
        for i in np.flatnonzero(listed | concerned).tolist():
            record, asset = records[i], int(records["asset"][i])
            for kind in kinds:
                own, cell = waiting.setdefault(asset, {}), (record["time"], float(record[kind]))
                # A row that is given again tells of the same event.
                is_told = told.get((asset, kind)) == cell and cell[0] != NO_TIME
                if cell[1] > 0 and not (is_told and (kind in own or not priced[i])):
                    told[asset, kind] = cell
                    _gather(own, kind, cell[1], levels, asset)
            if priced[i] or not waiting[asset]:
                for kind, size in waiting.pop(asset).items():
                    plain[i] = False
                    if last[i] > 0 or kind == "adjust":
                        move = (last[i], record["value"])
                        events.append(_Event(kind, place + i, asset, record["time"], size, *move))
        sizes = np.minimum(np.abs(np.log(records["value"][plain] / last[plain])), _LARGEST_MOVE)
        total += np.bincount(records["asset"][plain], sizes, count)
        moves += np.bincount(records["asset"][plain], minlength=count)
    return events, np.maximum(total / moves, _LEAST_MOVE)


def _gather(
    waiting: dict[str, float], kind: str, size: float, levels: dict[int, float], asset: int
) -> None:
    """Add one cell to what waits for the asset's next price."""
    if kind == "dividend":
        waiting[kind] = waiting.get(kind, 0.0) + size
        return
    if kind == "factor":
        # A running factor stands in every row, and its changes are the events.
        size, levels[asset] = size / levels.get(asset, size), size
    if size != 1:
        waiting[kind] = waiting.get(kind, 1.0) * size


def _weighed(events: list[_Event], before: Floats, usual: Floats) -> tuple[Floats, Floats]:
    """What each event would multiply earlier prices by, and the log odds that the price shows it.

    `before` is what other events at the same place have multiplied them by.
    """
    sizes, last, prices = np.array([(e.size, e.last, e.price) for e in events]).T
    last = last * before
    moves, scales = np.log(prices / last), usual[[event.asset for event in events]]

    def surprise(unexplained: Floats) -> Floats:
        squares = (unexplained / scales) ** 2 / _DEGREES_OF_FREEDOM
        return (_DEGREES_OF_FREEDOM + 1) / 2 * np.log1p(squares)

    def odds(steps: Floats) -> Floats:
        return np.nan_to_num(surprise(moves) - surprise(moves - np.log(steps)), neginf=0, posinf=0)

    if events[0].kind == "dividend":
        return 1 - sizes / last, odds(1 - sizes / last)
    # Most vendors write a 4:1 split as 4, and some as 0.25.
    steps = sizes if odds(sizes).sum() > max(odds(1 / sizes).sum(), 0) + _ODDS_NEEDED else 1 / sizes
    return steps, odds(steps)


def _notes(
    events: list[_Event], steps: Floats, applied: NDArray[np.bool_], names: list[str]
) -> list[str]:
    def summary(chosen: NDArray[np.bool_]) -> tuple[str, str]:
        first = int(np.argmax(chosen))
        event, count = events[first], int(chosen.sum())
        (time,) = format_times(np.array([event.time]))
        when = f" on {for_the_eye(time)}" if time else ""
        example = f"{'first ' * (count > 1)}{names[event.asset]}{when}, by {steps[first]:.6g}"
        return counted(count, _NOUNS[event.kind]).replace("e of factors", "es of factor"), example

    notes = []
    if applied.any():
        notes.append("applied {} to the earlier prices ({})".format(*summary(applied)))
    if not applied.all():
        reason = "did not apply {}: the prices do not jump, so they seem adjusted already ({})"
        notes.append(reason.format(*summary(~applied)))
    return notes


def _rewritten(spool: Spool, factors: dict[int, float]) -> Spool:
    kept = [name for name in spool.extras if name not in (*ACTIONS, "adjust")]
    result = Spool([*kept, "adjust"], spool.assets)
    places = np.array(sorted(factors), np.int64)
    place = 0
    for records in spool.oldest_first():
        new = np.empty(len(records), result.record)
        for name in ("time", "line", "value", "asset", "is_price", *kept):
            new[name] = records[name]
        new["adjust"] = np.nan
        own = places[(places >= place) & (places < place + len(records))]
        new["adjust"][own - place] = [factors[at] for at in own.tolist()]
        result.add(new[~np.isnan(new["value"])])
        place += len(records)
    return result
