"""Settle a file's layout: one block of columns, or several side by side with their own times."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

from volwatch.files.cells.vocabulary import BAR_ROLES, meaning, squash
from volwatch.files.columns.behaviour import follows, nature
from volwatch.files.columns.column import Column, Header, cell_at
from volwatch.files.layout import assets
from volwatch.files.layout.companions import add_companions
from volwatch.files.layout.plausibility import take_back_returns
from volwatch.files.layout.times import counts_time, given_time_columns, time_columns
from volwatch.files.layout.values import (
    NOT_VALUES,
    ValueColumn,
    one_asset_each,
    other_prices,
    value_series,
)
from volwatch.records.errors import InputError
from volwatch.settings import Settings
from volwatch.terminal.notes import listed


@dataclass
class Block:
    """Columns that share their times. `names` are those that name each row's asset."""

    columns: list[Column]
    times: list[Column]
    names: list[Column]
    series: list[ValueColumn]

    @property
    def ignored(self) -> list[Column]:
        """The columns that hold something and are not read."""
        used = {*self.times, *self.names, *(c for one in self.series for c in one.used)}
        return [c for c in self.columns if c not in used and (c.name or c.kind != "missing")]

    @property
    def possible_names(self) -> list[Column]:
        """The columns that might name assets, and are not taken to."""
        taken = {*self.times, *self.names}
        if len(self.series) == 1:
            taken.update(self.series[0].used)
        return [c for c in self.columns if c not in taken and assets.may_name_assets(c)]


def find_blocks(
    header: Header, settings: Settings, varies: Callable[[Column], bool]
) -> list[Block]:
    """The blocks to read. `varies` looks through the whole file for a second value in a column."""
    chosen = [header.find(name, "--column") for name in settings.column]
    groups = [header.columns] if settings.time_column else _side_by_side(header.columns)
    wanted = chosen or [c for c in _numeric(header.columns) if c.role not in NOT_VALUES]
    blocks = [
        _block(header, columns, [c for c in chosen if c in columns], settings, varies)
        for columns in [group for group in groups if set(wanted) & set(group)] or groups
    ]
    if len(blocks) > 1:
        _name_blocks(blocks, header)
    return blocks


def _block(
    header: Header,
    columns: list[Column],
    chosen: list[Column],
    settings: Settings,
    varies: Callable[[Column], bool],
) -> Block:
    others = [column for column in columns if column not in chosen]
    if settings.time_column:
        times = given_time_columns(header, settings.time_column)
    else:
        times = time_columns(others)
    if settings.asset_column:
        names = assets.given_asset_columns(header, settings.asset_column)
    else:
        names = assets.asset_columns(others, times, varies)
    block = Block(columns=columns, times=times, names=names, series=[])
    if times:
        candidates = [column for column in block.possible_names if column not in chosen]
        moments = assets.moments_of([*times, *names])
        assets.refuse_missed_assets(candidates, moments, names, settings)
    free = [column for column in columns if column not in times and column not in names]
    if settings.values != "return":
        take_back_returns(free, names)
    if chosen:
        block.series = one_asset_each(chosen, settings)
    else:
        # A second code for the asset, such as a database's number beside its ticker, is no value.
        free = [c for c in free if not (names and c.role in ("asset", "label"))]
        block.series = value_series(free, bool(times), settings)
    if names and len({one.asset for one in block.series}) > 1:
        raise InputError(
            f"{names[0]} names the assets, so only one of "
            f"{listed([one.columns[0] for one in block.series])} can be read; give --column"
        )
    add_companions(block.series, free)
    if not chosen:
        _refuse_hidden_prices(block)
    return block


def _refuse_hidden_prices(block: Block) -> None:
    """Stop where a known name would hide the other assets of what may be a wide file."""
    # A column of names, a candle or a volume shows that a row describes one asset.
    single = any(not c.ticker and _describes_one_asset(c) for c in block.columns)
    # So do returns under a plain name: prices beside them are what they came from, or go with.
    first = block.series[0]
    if block.names or single or not (first.is_price or first.columns[0].ticker):
        return
    if others := other_prices(block.series, block.ignored):
        taken = [column for one in block.series for column in one.columns]
        every = sorted(taken + others, key=lambda column: column.index)
        example = ",".join(column.as_flag for column in every) if len(every) <= 12 else "A,B,..."
        raise InputError(
            f"{listed(taken)} would be read, but {listed(others)} may be other assets; "
            f"give --column {example} for one asset each, or --column {taken[0].as_flag} for one"
        )


def _describes_one_asset(column: Column) -> bool:
    return column.role in (*BAR_ROLES, "bid", "ask") or squash(column.name) == "volume"


def _side_by_side(columns: list[Column]) -> list[list[Column]]:
    """The columns in groups, if each of several columns of times has like values after it."""
    heads: list[Column] = []
    for column in columns:
        timed = column.kind == "date" or (column.role in ("", "time") and counts_time(column))
        if timed and (not heads or _numeric(columns[heads[-1].index + 1 : column.index])):
            heads.append(column)
    if len(heads) < 2:
        return [columns]
    starts = [head.index for head in heads]
    values = [_numeric(columns[a + 1 : b]) for a, b in pairwise([*starts, len(columns)])]
    names = {head.name.rstrip("._0123456789") for head in heads}
    if names == {""} and heads[0].kind == "number" and len(values[0]) > 3:
        # A candle without a header, whose end is given after its prices.
        return [columns]
    same_name = len(names) == 1 and names != {""}
    alike = len({frozenset(column.role for column in own) for own in values}) == 1
    spaced = all(
        columns[at - 1].kind == "missing" and not columns[at - 1].name for at in starts[1:]
    )
    if not all(values):
        return [columns]
    firsts = [own[0] for own in values]
    rivals = all(nature(c) == "price" and not follows(c, firsts[0]) for c in firsts[1:])
    if not (same_name or spaced or ((alike or rivals) and all(map(_seldom_repeats, heads)))):
        return [columns]
    # A block may begin with its asset's name.
    if all(start and columns[start - 1].kind == "text" for start in starts):
        starts = [start - 1 for start in starts]
    return [columns[a:b] for a, b in pairwise([0, *starts[1:], len(columns)])]


def _numeric(columns: list[Column]) -> list[Column]:
    return [column for column in columns if column.kind == "number"]


def _seldom_repeats(column: Column) -> bool:
    cells = list(filter(None, column.cells))
    return len(set(cells)) > 0.9 * len(cells)


def _name_blocks(blocks: list[Block], header: Header) -> None:
    """Name each block's asset by its column, or by the title above it, or by its place."""
    unnamed = [(b, one) for b in blocks if not b.names for one in b.series if not one.asset]
    by_column = [one.columns[0].name * (not one.columns[0].role) for _, one in unnamed]
    by_title = [[_title(row, block) for block, _ in unnamed] for row in reversed(header.above[-4:])]
    by_place = [f"column {one.columns[0].index + 1}" for _, one in unnamed]
    by_times = [block.times[0].name if block.times else "" for block, _ in unnamed]
    by_times = [name for name in by_times if not name.lower().startswith(("date", "time"))]
    for names in (by_column, *by_title, by_times, by_place):
        if all(names) and len(set(names)) == len(unnamed):
            for (_, one), name in zip(unnamed, names, strict=True):
                one.asset = name
            break
    named = [one for block in blocks if not block.names for one in block.series]
    if len({one.asset for one in named}) < len(named):
        columns = [one.columns[0].index + 1 for one in named]
        raise InputError(
            f"blocks side by side repeat their names, in columns {listed(columns)}; give --column"
        )


def _title(row: list[str], block: Block) -> str:
    cells = (cell_at(row, column.index) for column in block.columns)
    return next((cell for cell in cells if cell and not meaning(cell)[0]), "")
