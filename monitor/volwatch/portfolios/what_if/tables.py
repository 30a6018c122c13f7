"""What if, for returns that are in a table."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from volwatch.portfolios.members import HeldAsset, as_returns
from volwatch.portfolios.timelines import Stamps, numbered
from volwatch.portfolios.what_if.estimate import PortfolioRisk, estimate, resolve, whole_past
from volwatch.records.errors import InputError
from volwatch.records.observations import NO_TIME
from volwatch.records.rejects import MAX_SIZE, quoted
from volwatch.settings import Settings
from volwatch.settings.keywords import python_errors, settings_of
from volwatch.settings.portfolios import checked_positions
from volwatch.tracking.tracker import KEYWORDS


def portfolio_risk(returns: Any, positions: Mapping[str, float], **settings: Any) -> PortfolioRisk:
    """The risk of some positions over the period that follows a table of returns.

    Parameters
    ----------
    returns
        A column for each asset, oldest row first: a pandas or polars DataFrame, a pyarrow Table,
        or a dict of sequences. NaN is no return. An index of times is used.
    positions
        Amounts by the name of a column, or by a glob. That of a short position is negative.
    settings
        As for a `Tracker`, such as `horizons=[1, 5]`.

    Raises `InputError`, which names the asset, if one is unknown or has too little history.
    """
    chosen = settings_of(settings, KEYWORDS, "portfolio_risk", "returns and positions")
    positions = checked_positions(positions)
    columns = _columns(returns)
    amounts = resolve(positions, columns, " among the columns")
    members = {asset: _member(asset, returns[columns[asset]], chosen) for asset in amounts}
    lengths = {len(returns[columns[a]]) for a in amounts if members[a].stamps is Stamps.NUMBERS}
    if len(lengths) > 1:
        raise InputError("the columns differ in length and have no times; pad them with NaN")
    with python_errors():
        return estimate(whole_past(members, amounts), chosen)


def _columns(table: Any) -> dict[str, Any]:
    """The key of each column, by its name as text."""
    keys: Any
    if isinstance(table, Mapping):
        keys = list(table)
    elif "column_names" in dir(type(table)):
        keys = table.column_names
    elif (keys := getattr(table, "columns", None)) is None:
        raise InputError("returns must be a DataFrame, or a dict with a column for each asset")
    return {str(key): key for key in keys}


def _member(asset: str, column: Any, settings: Settings) -> HeldAsset:
    try:
        values = np.asarray(column, np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"the returns of {quoted(asset)} must be numbers: {error}") from None
    if values.ndim != 1:
        raise InputError(f"the returns of {quoted(asset)} must be one column")
    if (np.abs(values) > MAX_SIZE).any():
        raise InputError(f"a return of {quoted(asset)} is infinite, or over 1e12 in size")
    given, index = ~np.isnan(values), getattr(column, "index", None)
    if index is None or getattr(getattr(index, "dtype", None), "kind", None) != "M":
        returns = as_returns(numbered(given.nonzero()[0]), values[given])
        return HeldAsset(returns, Stamps.NUMBERS, is_log=False, settings=settings)
    times = np.asarray(index, "datetime64[ns]").view(np.int64)[given]
    if (times[1:] <= times[:-1]).any() or NO_TIME in times[:1]:
        raise InputError(f"the times of {quoted(asset)} must rise from row to row")
    return HeldAsset(
        as_returns(times, values[given]), Stamps.GIVEN, is_log=False, settings=settings
    )
