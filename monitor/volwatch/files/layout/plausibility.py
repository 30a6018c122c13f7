"""Hold a column's values against what its name suggests."""

import numpy as np
from numpy.typing import NDArray

from volwatch.files.cells.codes import missing_codes
from volwatch.files.cells.numbers import parse_numbers
from volwatch.files.cells.vocabulary import VALUE_ROLES, levels_of
from volwatch.files.columns.behaviour import look_like_prices
from volwatch.files.columns.column import Column
from volwatch.files.layout.values import ValueColumn
from volwatch.records.errors import InputError

# No asset returns this much time after time, even in percent.
_SURELY_A_LEVEL = 20
_ENOUGH_TO_OVERRULE = 8


def take_back_returns(columns: list[Column], names: list[Column]) -> None:
    """Treat a name such as Total Return as unknown, if it stands over an index's levels."""
    for column in columns:
        if column.role == "return":
            values = _of_one_asset(column.numbers, names)
            if _are_levels(values) and np.median(values) > _SURELY_A_LEVEL:
                column.role = ""
                if column.ticker in column.name and not levels_of(column.name):
                    column.ticker = ""


def check_values(
    series: list[ValueColumn], decimal: str, names: list[Column], differences: bool
) -> None:
    """Stop where no name says what a column holds and its values do not, or the two disagree."""
    for one in series:
        column = one.columns[0]
        values = _of_one_asset(parse_numbers(column.cells, decimal), names)
        if not one.is_price:
            doubtful = _are_levels(values)
            doubt = f"{column} is named as returns, but its values move as a level does"
        elif column.role in VALUE_ROLES:
            doubtful = not differences and not one.sign_is_a_mark and _are_changes(values)
            doubt = f"{column} is named as prices, but its values move as returns do"
        else:
            doubtful = not look_like_prices(values)
            doubt = f"cannot tell whether {column} holds prices or returns"
        if doubtful:
            raise InputError(f"{doubt}; give --values price or --values return")


def _of_one_asset(values: NDArray[np.float64], names: list[Column]) -> NDArray[np.float64]:
    """Of a column's first numbers, those of the first asset that are not missing."""
    for column in names:
        own = np.array([cell == column.cells[0] for cell in column.cells[: len(values)]])
        values = np.where(own, values, np.nan)
    values = values[np.isfinite(values)]
    if np.any(values < 0):
        values = values[~np.isin(values, missing_codes(values, True, []))]
    return values


def _are_levels(values: NDArray[np.float64]) -> bool:
    """Whether values are too large and too steady to be returns. Counting up shows nothing."""
    steps = np.abs(np.diff(values))
    if len(values) < _ENOUGH_TO_OVERRULE or np.mean(steps == np.median(steps)) > 0.9:
        return False
    step, size = np.median(steps[steps > 0]), np.median(np.abs(values))
    if np.all(values > 0) and size > 0.5 and step < 0.08 * size:
        return True
    # Returns cross their median at every other step. Their running total seldom does.
    crossings = _changes_of_sign(values - np.median(values))
    return bool(size > 0.05 and len(crossings) > 30 and crossings.mean() < 0.15)


def _are_changes(values: NDArray[np.float64]) -> bool:
    """Whether values keep changing their sign, as even a spread near zero does not."""
    crossings = _changes_of_sign(values)
    return len(crossings) >= _ENOUGH_TO_OVERRULE and bool(crossings.mean() > 0.25)


def _changes_of_sign(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    return np.diff(np.sign(values[values != 0])) != 0
