"""Turn the rows of one block into records, and account for each that gives none."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from volwatch.files.cells.codes import missing_codes
from volwatch.files.cells.numbers import is_missing, parse_numbers, parse_ratios
from volwatch.files.cells.vocabulary import ACTIONS, CANDLE
from volwatch.files.columns.column import Column
from volwatch.files.layout.blocks import Block
from volwatch.files.layout.values import ValueColumn
from volwatch.files.rows.clock import Clock
from volwatch.files.sources.table import Row
from volwatch.files.spool import Records, Spool
from volwatch.records.observations import NO_TIME, numbered
from volwatch.records.rejects import MAX_SIZE
from volwatch.records.updates import MOST_CROSSED, WIDEST
from volwatch.settings import Settings
from volwatch.terminal.notes import Tally

Floats = NDArray[np.float64]


@dataclass
class Parsed:
    """Some rows as columns. `row_at` gives a row's cells, for a message about it."""

    lines: NDArray[np.int64]
    times: NDArray[np.int64]
    names: list[str]
    name_numbers: NDArray[np.int32]
    numbers: dict[Column, Floats]
    row_at: Callable[[int], Row]


class Omissions:
    """What was left out: rows or values, numbers beside a good value, and assets not asked for."""

    def __init__(self, separator: str, encoding: str) -> None:
        self.skipped = Tally()
        self.companions = Tally()
        self.unwanted: dict[str, None] = {}
        self.signs_dropped = 0
        self.encoding = encoding
        self._separator = separator

    def skip(self, reason: str, line: int, cells: Row, count: int = 1) -> None:
        """Count rows or values that cannot be used."""
        self.skipped.add(reason, line, repr(self._separator.join(cells)[:60]), count)


class RowConverter:
    """Reads the columns of `block`. `titles` are the lines above the header."""

    def __init__(
        self,
        block: Block,
        clock: Clock | None,
        decimal: str,
        titles: list[str],
        omissions: Omissions,
        settings: Settings,
    ) -> None:
        self.block, self.clock, self.decimal = block, clock, decimal
        self.numeric = list(dict.fromkeys(column for one in block.series for column in one.used))
        self._omissions, self._settings = omissions, settings
        self._wide = len({one.asset for one in block.series}) > 1
        self._codes = {}
        for is_price in {one.is_price for one in block.series}:
            own = [one.columns[0] for one in block.series if one.is_price == is_price]
            sample = np.concatenate([column.numbers for column in own[:50]])
            self._codes[is_price] = missing_codes(sample, is_price, titles)

    def parse(self, lines: Sequence[int], rows: list[Row]) -> Parsed:
        """The careful path, which takes any spelling. The rows have the header's width."""
        names = [""] * len(rows)
        if self.block.names:
            parts = [[row[column.index].strip() for row in rows] for column in self.block.names]
            names = [".".join(filter(None, each)) for each in zip(*parts, strict=True)]
        times = np.full(len(rows), NO_TIME)
        if self.clock:
            times = self.clock.times(rows, names)
        numbers = {}
        for column in self.numeric:
            parse = parse_ratios if column.role == "split" else parse_numbers
            numbers[column] = parse([row[column.index] for row in rows], self.decimal)
        return Parsed(np.array(lines, np.int64), times, *numbered(names), numbers, rows.__getitem__)

    def records(self, parsed: Parsed, spool: Spool) -> Records:
        """The usable values, in the form that `spool` stores. New assets get their numbers."""
        series = self.block.series
        usable = self._timed(parsed, self._named(parsed))
        table = np.empty((len(usable), len(series)), spool.record)
        table["time"], table["line"] = parsed.times[:, None], parsed.lines[:, None]
        values = np.column_stack([self._values(one, parsed) for one in series])
        table["value"], table["is_price"] = values, [one.is_price for one in series]
        for name in spool.extras:
            table[name] = np.nan
        for j, one in enumerate(series):
            for role in one.companions:
                present = usable & ~np.isnan(values[:, j])
                table[role][:, j] = self._companion(one, role, parsed, present)
        good = self._good(values, usable, parsed)
        for name in {*ACTIONS, "adjust"}.intersection(spool.extras):
            # An event in a row without a price still counts for the next price.
            good |= usable[:, None] & np.isnan(values) & ~np.isnan(table[name])
        if self.block.names:
            names, owners = parsed.names, parsed.name_numbers[:, None]
            if self._settings.asset_name:
                names = [self._settings.asset_name] * len(names)
        else:
            names, owners = [one.asset for one in series], np.arange(len(series), dtype=np.int32)
        table["asset"] = _numbers_of(names, owners, good, spool.assets)
        return table.ravel() if good.all() else table[good]

    def _named(self, parsed: Parsed) -> NDArray[np.bool_]:
        wanted = np.ones(len(parsed.names), bool)
        only = self._settings.only_assets
        for number, name in enumerate(parsed.names if self.block.names else ()):
            if not name or "\ufffd" in name:
                undecoded = f"the asset's name is not {self._omissions.encoding}; give --encoding"
                reason, own = undecoded if name else "no asset", parsed.name_numbers == number
                self._omissions.skipped.add(reason, parsed.lines[own][0], name, int(own.sum()))
            elif only and name not in only:
                self._omissions.unwanted[name] = None
            else:
                continue
            wanted[number] = False
        return wanted.take(parsed.name_numbers)

    def _timed(self, parsed: Parsed, named: NDArray[np.bool_]) -> NDArray[np.bool_]:
        if not self.clock:
            return named
        for i in np.flatnonzero(named & (parsed.times == NO_TIME)).tolist():
            row = parsed.row_at(i)
            reason = "no time" if is_missing(self.clock.texts([row])[0]) else "unreadable time"
            self._omissions.skip(reason, parsed.lines[i], row)
        return named & (parsed.times != NO_TIME)

    def _values(self, series: ValueColumn, parsed: Parsed) -> Floats:
        """The series' values, with NaN for each that is missing, a code or not finite."""
        sides = [parsed.numbers[column] for column in series.columns]
        values = sides[0]
        if len(sides) == 2:
            values = self._midpoints(*sides)
        if series.sign_is_a_mark:
            self._omissions.signs_dropped += int(np.count_nonzero(values < 0))
            values = np.abs(values)
        bad = ~np.isfinite(values)
        suspect = values < 0 if series.is_price else np.abs(values) >= 10
        if suspect.any():
            bad[suspect] |= np.isin(values[suspect], self._codes[series.is_price])
        return np.where(bad, np.nan, values) if bad.any() else values

    def _midpoints(self, bids: Floats, asks: Floats) -> Floats:
        """`records.updates.midpoint` for columns, with NaN for a quote that it refuses."""
        middles = (bids + asks) / 2
        # A side of zero is an empty book, and would halve the midpoint.
        bad = bids * asks == 0
        if not self._settings.differences:
            bad |= (middles > 0) & ((bids > MOST_CROSSED * asks) | (asks > WIDEST * bids))
        return np.where(bad, np.nan, middles)

    def _companion(
        self, series: ValueColumn, role: str, parsed: Parsed, present: NDArray[np.bool_]
    ) -> Floats:
        """A column beside the value, with NaN where it says nothing or cannot be right."""
        column = series.companions[role]
        numbers = parsed.numbers[column]
        if role in series.ask_candle:
            numbers = self._midpoints(numbers, parsed.numbers[series.ask_candle[role]])
        sound = np.abs(numbers) <= MAX_SIZE
        if role not in CANDLE:
            sound &= numbers >= 0
        elif series.unadjusted:
            # In this order, so that a high that equals the close still does.
            close, value = parsed.numbers[series.unadjusted], parsed.numbers[series.columns[0]]
            numbers = numbers / close * value
        for i in np.flatnonzero(present & ~sound).tolist():
            if not is_missing(cell := parsed.row_at(i)[column.index]):
                self._omissions.companions.add(f"bad {column}", parsed.lines[i], repr(cell[:60]))
        if role in (*ACTIONS, "adjust"):
            sound &= (numbers != 0) & ((numbers != 1) | (role in ("dividend", "factor")))
        return np.where(sound & (np.abs(numbers) <= MAX_SIZE), numbers, np.nan)

    def _good(self, values: Floats, usable: NDArray[np.bool_], parsed: Parsed) -> NDArray[np.bool_]:
        good = ~np.isnan(values)
        series = self.block.series
        if self._wide:
            lost = ~good & usable[:, None]
            for i in np.flatnonzero(lost.any(axis=1)).tolist():
                self._explain_wide(parsed, i, [series[j] for j in np.flatnonzero(lost[i]).tolist()])
        else:
            # A row holds a price or a return, as an entry does.
            single = good[:, 0] if len(series) == 1 else good.sum(axis=1) == 1
            for i in np.flatnonzero(usable & ~single).tolist():
                self._explain(parsed, i, series)
            usable = usable & single
        return good & usable[:, None]

    def _explain_wide(self, parsed: Parsed, i: int, series: list[ValueColumn]) -> None:
        """Most of a wide table may be empty, so a row's empty cells are counted at once."""
        row = parsed.row_at(i)
        filled = [one for one in series if row[one.columns[0].index] or len(one.columns) > 1]
        if len(filled) < len(series):
            self._omissions.skip("missing value", parsed.lines[i], [""], len(series) - len(filled))
        for one in filled:
            self._explain(parsed, i, [one])

    def _explain(self, parsed: Parsed, i: int, series: list[ValueColumn]) -> None:
        columns = [column for one in series for column in one.columns]
        cells = [parsed.row_at(i)[column.index] for column in columns]
        present = list(compress(columns, (not is_missing(cell) for cell in cells)))
        if not present:
            reason = "missing value"
        elif len(cells) == 1 or len(present) == 1 < len(series):
            coded = np.isfinite(parsed.numbers[present[0]][i])
            reason = "a code for a missing value" if coded else "not a number"
        elif len(series) > 1:
            reason = "both a price and a return"
        else:
            quoted = all(abs(parsed.numbers[column][i]) > 0 for column in columns)
            reason = "the bid is far from the ask" if quoted else "no bid or no ask"
        shown = [cell for cell in cells if not is_missing(cell)] or cells[:1]
        self._omissions.skip(reason, parsed.lines[i], shown)


def _numbers_of(
    names: list[str], owners: NDArray, good: NDArray[np.bool_], assets: dict[str, int]
) -> NDArray[np.int32]:
    """Each owner's number in `assets`, which gains a new name at its first `good` value."""
    numbers = np.array([assets.get(name, -1) for name in names], np.int32)
    if np.any(numbers < 0):
        new = np.broadcast_to(owners, good.shape)[good & (numbers < 0)[owners]]
        for owner in dict.fromkeys(new.tolist()):
            numbers[owner] = assets.setdefault(names[owner], len(assets))
    return numbers.take(owners)
