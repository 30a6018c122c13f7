"""Positions, as a table `[portfolio.NAME]` or a what-if gives them."""

import os
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, cast

from volwatch.records.errors import InputError
from volwatch.records.holdings import Positions
from volwatch.records.rejects import MAX_ASSET_BYTES, MAX_SIZE, quoted
from volwatch.records.text import matches

PORTFOLIO = "portfolio:"  # What the name of a portfolio's asset starts with.
MOST_POSITIONS = 1000


def checked_positions(given: Any) -> Positions:
    """Positions from a mapping, or an `InputError` that says what is wrong with it."""
    if not hasattr(given, "items") or not len(given):
        raise InputError("give at least one position, as an asset and its amount")
    check_count(len(given))
    positions: Positions = {}
    for asset, amount in given.items():
        check_position(asset, amount)
        # A Series can have an asset twice.
        positions[str(asset)] = positions.get(asset, 0.0) + float(amount)
    if not any(positions.values()):
        raise InputError("every amount is zero")
    return positions


def check_position(asset: Any, amount: Any) -> None:
    """Raise `InputError` unless these are a name and an amount."""
    if not isinstance(asset, str) or not asset:
        raise InputError(f"{asset!r} is not the name of an asset")
    if isinstance(amount, Mapping):
        raise InputError(f"put the name that starts with {quoted(asset)} and a dot in quotes")
    if isinstance(amount, bool) or not isinstance(amount, Real):
        raise InputError(f"the amount of {quoted(asset)} is not a number")
    if not -MAX_SIZE <= cast(float, amount) <= MAX_SIZE:
        raise InputError(f"the amount of {quoted(asset)} must be finite, and at most 1e12")


def check_member(asset: str) -> None:
    """Raise `InputError` if no portfolio can hold the asset."""
    if asset.startswith(PORTFOLIO):
        raise InputError("a portfolio cannot hold another; list the assets themselves")
    _check_text(asset)


def checked_book(given: Any) -> Positions:
    """Positions from a mapping, which a portfolio can hold."""
    positions = checked_positions(given)
    for asset in positions:
        check_member(asset)
    return positions


def check_name(name: str) -> None:
    """Raise `InputError` if no portfolio can have the name, which is without its prefix."""
    _check_text(name)
    if not name or len((PORTFOLIO + name).encode()) > MAX_ASSET_BYTES:
        raise InputError("its name is empty or too long")


def parse_positions(texts: Iterable[str]) -> Positions:
    """Positions from texts such as `AAPL=1000`. Those of one asset add up."""
    positions: Positions = {}
    for text in texts:
        asset, _, amount = text.rpartition("=")
        try:
            positions[asset] = positions.get(asset, 0.0) + float(amount)
        except ValueError:
            asset = ""
        if not asset:
            raise InputError(f"{quoted(text)} is not ASSET=AMOUNT, as in AAPL=-1000")
    return checked_positions(positions)


def check_count(positions: int) -> None:
    """Raise `InputError` if there are too many positions."""
    if positions > MOST_POSITIONS:
        raise InputError(f"there are {positions:,} positions; the limit is {MOST_POSITIONS:,}")


def is_pattern(name: str) -> bool:
    """Whether a position's name can match more than its own spelling."""
    return "*" in name or "?" in name or "[" in name


def amounts_of(positions: Positions, assets: Iterable[str]) -> Positions:
    """The amount of each asset that is held: under its own name, or else by the first glob.

    An amount of zero takes an asset out of a glob. No glob matches a portfolio.
    """
    patterns = list(filter(is_pattern, positions))
    amounts = {}
    for asset in assets:
        amount = positions.get(asset)
        if amount is None and not asset.startswith(PORTFOLIO):
            amount = next((positions[each] for each in patterns if matches(asset, [each])), None)
        if amount:
            amounts[asset] = amount
    return amounts


def checked_portfolios(tables: Any) -> dict[str, dict[str, Any]]:
    """The tables `[portfolio.NAME]`, or a `ValueError` that names the faulty one.

    The `positions` of each are `Positions`, a file's absolute path, or a data frame.
    """
    if not isinstance(tables, dict):
        raise ValueError("give tables such as [portfolio.book]")
    checked = {}
    for name, table in tables.items():
        try:
            checked[name] = {"positions": _positions_in(name, table)}
        except InputError as error:
            raise ValueError(f"{quoted(name)}: {error}") from None
    return checked


def anchor_files(tables: Any, folder: str) -> None:
    """Make the paths in unchecked tables relative to the `folder` of their settings file."""
    for table in tables.values() if isinstance(tables, dict) else ():
        if isinstance(table, dict) and isinstance(path := table.get("positions"), str) and path:
            table["positions"] = os.path.join(folder, os.path.expanduser(path))


def _check_text(name: str) -> None:
    if name.encode(errors="replace").decode() != name:
        raise InputError(f"{name!r} is not UTF-8")


def _positions_in(name: str, table: Any) -> Any:
    check_name(name)
    if not isinstance(table, dict) or table.keys() != {"positions"}:
        raise InputError("a table [portfolio.NAME] holds `positions`, and nothing else")
    given = table["positions"]
    if isinstance(given, str | os.PathLike) and given:
        return os.path.abspath(given)
    return given if hasattr(given, "columns") else checked_book(given)
