"""Everything that one batch gives rise to, ready to be committed or printed."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from volwatch.messages import Break, Forecast
from volwatch.rejects import Reject


@dataclass(slots=True)
class Outcome:
    """The results of one stream's batch, in order.

    Attributes
    ----------
    assets, forecasts, forecast_data
        One item per accepted return: the asset's name in UTF-8, its message, and that as JSON.
    breaks, break_data
        The breaks and shocks, and each as JSON.
    rejects
        The entries that were refused.
    writes
        Stored state: for each name in `state.HASHES` that changes, its fields and their values.
    """

    assets: list[bytes] = field(default_factory=list)
    forecasts: list[Forecast] = field(default_factory=list)
    forecast_data: list[bytes] = field(default_factory=list)
    breaks: list[Break] = field(default_factory=list)
    break_data: list[bytes] = field(default_factory=list)
    rejects: list[Reject] = field(default_factory=list)
    writes: dict[str, dict[bytes, bytes]] = field(default_factory=dict)

    @property
    def latest(self) -> dict[bytes, bytes]:
        """Each asset's newest forecast, as JSON."""
        return dict(zip(self.assets, self.forecast_data, strict=True))

    @property
    def volatility(self) -> NDArray[np.float64]:
        """The volatility of each forecast; NaN while warming."""
        return np.array([forecast.volatility for forecast in self.forecasts], dtype=np.float64)
