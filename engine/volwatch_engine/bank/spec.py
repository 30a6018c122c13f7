"""What a bank computes, and the shape of its results."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from volwatch_engine import blend
from volwatch_engine.bank.records import row_of
from volwatch_engine.clock.units import DAY_ENDS
from volwatch_engine.models import load_model
from volwatch_engine.search.critical_values import CriticalValues
from volwatch_engine.search.grid import Grid
from volwatch_engine.search.window import RUN_IN

WARMING, FLAT, OK = range(3)


def local_models(model: str) -> tuple[str, ...]:
    """The local models that a model runs. The first gives the interval and the parameters."""
    return blend.LOCAL_MEMBERS if model == "blend" else (model,)


@dataclass(frozen=True)
class Spec:
    """A bank's settings. There are `critical_values` for each of `local_models(model)`."""

    model: str
    critical_values: dict[str, CriticalValues]
    grid: Grid = field(default_factory=Grid)
    horizons: tuple[int, ...] = (1, 10)
    levels: tuple[float, ...] = (0.95, 0.99)
    band_level: float = 0.9
    periods_per_year: float | None = None
    false_alarm_every: float = 2500
    seasonality: bool = True
    show_members: bool = False
    bar: int = 0  # The length of the bars that the returns come from, in nanoseconds; 0 if none.
    day_ends: int = DAY_ENDS  # Since midnight, for returns that are stamped with dates.
    scale_gaps: bool = True
    log_returns: bool = True  # As against differences.

    @property
    def capacity(self) -> int:
        """How many returns an asset keeps."""
        return max(self.grid.lengths[-1], Grid().longest) + RUN_IN

    @property
    def orders(self) -> tuple[int, int, int]:
        """How many alphas, betas and gammas follow omega in a row's `params`."""
        return load_model(local_models(self.model)[0]).orders

    @property
    def members(self) -> tuple[str, ...]:
        """The members that rows show."""
        return blend.MEMBERS if self.show_members and self.model == "blend" else ()

    @property
    def row(self) -> np.dtype[Any]:
        """The dtype of the results, with the columns of every part."""
        return row_of(self)
