"""From a table of returns to the matrix: the common periods, and each asset's variance."""

from collections.abc import Callable, Sequence
from contextlib import closing

import numpy as np

from volwatch.portfolios.covariance.common_periods import ReturnTable, in_periods, without_holidays
from volwatch.portfolios.covariance.matrix import Floats, covariance_of
from volwatch.portfolios.members import HeldAsset
from volwatch.returns import Series
from volwatch.settings import Settings
from volwatch.tracking.opening import open_bank
from volwatch.tracking.parallel import Worker, on_all_cores
from volwatch.tracking.timing import run_series


def forecast_covariance(
    members: Sequence[HeldAsset], steps: int, settings: Settings, published: Floats | None = None
) -> Floats:
    """The covariance of the next `steps` periods' sums.

    Each asset's variance is the one that is `published` for it, or else the engine's for its
    returns. For one that trades while others are closed, it is the engine's for its periods' sums.
    """
    table, is_summed = in_periods(members)
    variances = np.full(len(is_summed), np.nan) if published is None else published.copy()
    columns = np.flatnonzero(is_summed | (published is None)).tolist()
    series = [_series(table, column) for column in columns]
    variances[columns] = last_variances(series, steps, settings)
    return covariance_of(without_holidays(table).returns, variances, steps)


def last_variances(series: Sequence[Series], steps: int, settings: Settings) -> list[float]:
    """The engine's variance of the sum of each series' next returns; NaN while it warms up."""
    settings = settings.model_copy(update={"horizons": (steps,), "risk_levels": ()})

    def open_worker() -> Worker[float]:
        bank = open_bank(settings, threads=1)

        def work(_: str, own: Series, advance: Callable[[int], None]) -> float:
            slot = bank.add()
            rows = run_series(bank, slot, own, slice(None), settings.timezone)
            bank.remove(slot)
            advance(len(rows))
            return float(rows["horizon_total"][-1, 0]) if len(rows) else np.nan

        return work

    if not series:
        return []
    with closing(on_all_cores({str(n): own for n, own in enumerate(series)}, open_worker)) as found:
        return list(found)


def _series(table: ReturnTable, column: int) -> Series:
    given = ~np.isnan(table.returns[:, column])
    times, returns = table.times[given], table.returns[given, column]
    return Series(times, returns, measures=np.full(len(times), np.nan), given_times=times)
