"""The tables `[limit.NAME]`: the user's own levels of volatility or value at risk."""

from typing import Any, NamedTuple, get_args

from volwatch.records.crossings import Measure
from volwatch.records.rejects import MAX_ASSET_BYTES, quoted

_MEASURES: tuple[Measure, ...] = get_args(Measure)
_CHOICE = "one of annualised_volatility, volatility and var"


class Limit(NamedTuple):
    """The `assets`, as names or globs, are over it while their `measure` is above `level`."""

    assets: tuple[str, ...]
    measure: Measure
    level: float


def checked_limits(tables: Any) -> dict[str, Limit]:
    """The limits by name, or a `ValueError` that names the faulty one."""
    if not isinstance(tables, dict) or not all(
        isinstance(table, dict | Limit) for table in tables.values()
    ):
        raise ValueError("give tables such as [limit.coins]")
    limits = {}
    for name, table in tables.items():
        try:
            if not 0 < len(name.encode()) <= MAX_ASSET_BYTES:
                raise ValueError("its name is empty or too long")
            limits[name] = table if isinstance(table, Limit) else _limit(table)
        except ValueError as error:
            raise ValueError(f"{quoted(name)}: {error}") from None
    return limits


def _limit(table: dict[str, Any]) -> Limit:
    table = {key.replace("-", "_"): value for key, value in table.items()}
    if unknown := table.keys() - {"assets", *_MEASURES}:
        raise ValueError(f"there is no key {quoted(min(unknown))}; give assets, and {_CHOICE}")
    measures = [measure for measure in _MEASURES if measure in table]
    if len(measures) != 1:
        raise ValueError(f"give exactly {_CHOICE}")
    [measure] = measures
    level = table[measure]
    if type(level) not in (int, float) or not 0 < level < 1e300:
        raise ValueError(f"{measure} must be a number above zero, such as 0.8 for 80%")
    return Limit(assets=_patterns(table.get("assets", "*")), measure=measure, level=float(level))


def _patterns(assets: Any) -> tuple[str, ...]:
    if isinstance(assets, str):
        assets = [part.strip() for part in assets.split(",") if part.strip()]
    is_list = isinstance(assets, list | tuple)
    if not (is_list and assets and all(isinstance(each, str) and each for each in assets)):
        raise ValueError('assets takes names or globs, as in "BTC*" or ["AAPL", "portfolio:book"]')
    return tuple(assets)
