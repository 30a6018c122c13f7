"""`covariance` for a table of returns."""

import warnings
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from volwatch.portfolios.covariance.common_periods import MOST_ROWS, ReturnTable, members_in
from volwatch.portfolios.covariance.forecast import forecast_covariance
from volwatch.records.errors import InputError
from volwatch.records.index import index_times
from volwatch.records.observations import NO_TIME
from volwatch.records.rejects import MAX_SIZE, quoted
from volwatch.records.times import format_time
from volwatch.settings.keywords import python_errors, settings_of
from volwatch.terminal.notes import listed
from volwatch.tracking.tracker import KEYWORDS, nanoseconds

_KEYWORDS = [name for name in KEYWORDS if name not in ("horizons", "risk_levels")]
_MOST_STEPS = 10_000
_FEW_RETURNS = 30

Column = tuple[str, Any]


def covariance(returns: Any, steps: int = 1, **settings: Any) -> Any:
    """The covariance of the sums of the next `steps` returns: symmetric and positive definite.

    Parameters
    ----------
    returns
        A column for each asset: a DataFrame of pandas or polars, a dict of sequences, or an array.
        NaN is no return. An index or a column of times is used; without one, the oldest row is
        first.
    settings
        As for a `Tracker`, such as `timezone="America/New_York"`.

    Gives a DataFrame for a DataFrame, and otherwise an array. Warns of any asset whose row is
    largely a guess.
    """
    if not (isinstance(steps, Integral) and 1 <= steps <= _MOST_STEPS):
        raise InputError(f"steps must be a whole number from 1 to {_MOST_STEPS:,}")
    chosen = settings_of(settings, _KEYWORDS, "covariance", "returns and steps")
    columns, times = _columns(returns)
    names, table = [name for name, _ in columns], _table(columns, times)
    if doubts := _doubts(names, table.returns):
        warnings.warn("\n".join(doubts), stacklevel=2)
    table.returns[abs(table.returns) > MAX_SIZE] = np.nan
    with python_errors():
        matrix = forecast_covariance(members_in(table, chosen), int(steps), chosen)
    if hasattr(returns, "iloc"):
        assets = returns.columns[[not _holds_times(column) for _, column in returns.items()]]
        return type(returns)(matrix, index=assets, columns=assets)
    if hasattr(returns, "get_columns"):
        return type(returns)(dict(zip(names, matrix, strict=True)))
    return matrix


def _columns(table: Any) -> tuple[list[Column], Any]:
    """Each asset's name and values, and the times if there are any."""
    if hasattr(table, "get_columns"):
        named = [(column.name, column) for column in table.get_columns()]
    elif isinstance(table, Mapping) or (hasattr(table, "iloc") and table.ndim == 2):
        named = [(str(name), column) for name, column in table.items()]
    elif isinstance(table, np.ndarray) and table.ndim == 2:
        named = [(f"column {number}", column) for number, column in enumerate(table.T)]
    else:
        raise InputError("returns must be a DataFrame, a dict or an array, with a column an asset")
    times = [column for _, column in named if _holds_times(column)]
    if hasattr(table, "iloc"):
        times.append(index_times(table.index))
    return [each for each in named if not _holds_times(each[1])], times[0] if times else None


def _holds_times(column: Any) -> bool:
    kind = getattr(column, "dtype", None)
    return getattr(kind, "kind", None) == "M" or str(kind).startswith("Date")


def _table(columns: list[Column], times: Any) -> ReturnTable:
    values = [_numbers(name, column) for name, column in columns]
    if len({len(each) for each in values}) > 1:
        raise InputError("the columns differ in length; pad them with NaN")
    if not values or np.isnan(values).all():
        raise InputError("there are no returns")
    returns = np.column_stack(values)
    if times is None:
        return ReturnTable(np.full(len(returns), NO_TIME)[-MOST_ROWS:], returns[-MOST_ROWS:])
    stamps = nanoseconds(times.to_numpy() if hasattr(times, "to_arrow") else times)
    if len(stamps) != len(returns) or (stamps == NO_TIME).any():
        raise InputError("every row needs its time")
    order = stamps.argsort()[-MOST_ROWS:]
    stamps = stamps[order]
    if len(repeated := stamps[1:][stamps[1:] == stamps[:-1]]):
        raise InputError(f"two rows have the time {format_time(int(repeated[0]))}")
    return ReturnTable(stamps, returns[order])


def _numbers(name: str, column: Any) -> NDArray[np.float64]:
    try:
        if hasattr(column, "iloc"):
            column = column.to_numpy(np.float64, na_value=np.nan)
        values = np.asarray(column, np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"the returns of {quoted(name)} must be numbers: {error}") from None
    if values.ndim != 1:
        raise InputError(f"the returns of {quoted(name)} must be one column")
    return values


def _doubts(names: list[str], returns: NDArray[np.float64]) -> list[str]:
    counts, unusable = (~np.isnan(returns)).sum(axis=0), (abs(returns) > MAX_SIZE).any(axis=0)
    are_enough = counts >= _FEW_RETURNS
    are_moving = np.array([each[~np.isnan(each)][-_FEW_RETURNS:].any() for each in returns.T])
    doubts = {
        "returns that are infinite or over 1e12 in size are left out of {}": unusable,
        f"under {_FEW_RETURNS} returns give only a rough guess for {{}}": ~are_enough,
        "there is almost no variance for {}, whose last returns are all zero": (
            are_enough & ~are_moving
        ),
        "every value of {} is positive; give returns, not prices": (
            are_enough & ((returns > 0).sum(axis=0) == counts)
        ),
    }
    return [
        doubt.format(listed([quoted(names[column]) for column in np.flatnonzero(applies)]))
        for doubt, applies in doubts.items()
        if applies.any()
    ]
