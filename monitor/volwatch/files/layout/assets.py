"""Choose the columns that name each row's asset."""

from collections.abc import Callable
from itertools import combinations

from volwatch.files.columns.column import Column, Header
from volwatch.records.errors import InputError
from volwatch.settings import Settings
from volwatch.terminal.notes import listed

_MOSTLY_DISTINCT = 0.7


def given_asset_columns(header: Header, wanted: str) -> list[Column]:
    """The columns of --asset-column. A name with a comma in it is tried whole first."""
    if wanted == "none":
        return []
    whole = any(column.name == wanted for column in header.columns)
    names = [wanted] if whole else wanted.split(",")
    return [header.find(name.strip(), "--asset-column") for name in names]


def asset_columns(
    columns: list[Column], times: list[Column], varies: Callable[[Column], bool]
) -> list[Column]:
    """The column that names each row's asset, if the file is a long one."""
    free = [c for c in columns if c not in times and c.kind != "date" and any(c.cells)]
    if named := [column for column in free if column.role == "asset"]:
        return [min(named, key=lambda column: column.rank)]
    labels = [column for column in free if column.role == "label"]
    for column in sorted(labels, key=lambda column: column.rank):
        repeats = column.kind == "text" and len(set(column.cells)) < 0.6 * len(column.cells)
        if (repeats or _tell_apart([column], moments_of(times))) and varies(column):
            return [column]
    return []


def may_name_assets(column: Column) -> bool:
    """Whether a column has values under a name that gives them no other use."""
    return column.role in ("", "label", "asset") and column.kind in ("text", "number", "date")


def moments_of(columns: list[Column]) -> list:
    """What each row of the sample has in some columns."""
    return list(zip(*(column.cells for column in columns), strict=True))


def refuse_missed_assets(
    candidates: list[Column], moments: list, names: list[Column], settings: Settings
) -> None:
    """Stop if rows that share an asset and a time are told apart by one of the `candidates`.

    Each of `moments` stands for the asset and the time of one row of their cells.
    """
    if settings.asset_column or (names and settings.bar):
        # An asset's ticks may well share a time, and come from several venues.
        return
    if len(set(moments)) >= _MOSTLY_DISTINCT * len(moments):
        return
    words = [column for column in candidates if column.kind == "text"][:6]
    for keys in [*([column] for column in candidates), *map(list, combinations(words, 2))]:
        if not _tell_apart(keys, moments):
            continue
        found = " and ".join(f"{c} ({listed(list(dict.fromkeys(c.cells)), 3)})" for c in keys)
        if not names:
            raise InputError(
                f"rows share their times and differ in {found}; if that names the asset, give "
                f"--asset-column {_as_flag(keys)}, or else --asset-column none"
            )
        keys = [*names, *keys] if len(set(names[0].cells)) > 1 else keys
        raise InputError(
            f"rows of one asset share their times and differ in {found}; to keep those apart, give "
            f"--asset-column {_as_flag(keys)} (--only-assets then picks), "
            f"or else --asset-column {_as_flag(names)}"
        )


def _as_flag(columns: list[Column]) -> str:
    return ",".join(column.as_flag for column in columns)


def _tell_apart(keys: list[Column], moments: list) -> bool:
    """Whether rows often share a time, but never a time and one of these columns' few values."""
    rows, distinct = len(moments), len(set(moments))
    if distinct >= _MOSTLY_DISTINCT * rows:
        return False
    values = moments_of(keys)
    if keys[0].kind == "text":
        few = len(set(values)) < rows or distinct == 1
    else:
        # Sizes and prices differ too, but do not come back at nearly every time.
        few = len(set(values)) <= min(rows / 2, 2 * rows / distinct)
    # Two columns of words can differ by chance among a few ticks.
    few = few and (len(keys) == 1 or len(set(values)) <= 2 * rows / distinct)
    return few and len(set(zip(moments, values, strict=True))) > 0.98 * rows
