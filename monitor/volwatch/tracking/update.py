"""What `Tracker.update` gives, built straight from the engine's row.

`encoding` makes the same message for many rows at once. For one row, its set-up would cost more
than the engine does.
"""

from collections.abc import Sequence
from math import isfinite, sqrt
from typing import Any

import numpy as np
from msgspec import structs
from numpy.typing import NDArray

from volwatch.records.messages import (
    RISK_NUMBERS,
    Band,
    Break,
    Forecast,
    Horizon,
    Member,
    Params,
    Risk,
)
from volwatch.records.times import format_time
from volwatch.tracking.encoding import (
    STATUSES,
    VERSION,
    RowLayout,
    break_messages,
    forecast_messages,
    row_reader,
    warning_codes,
)


class Update(Forecast):
    """A forecast, with the breaks and shocks that its return revealed."""

    breaks: list[Break] = []  # noqa: RUF012 (msgspec copies an empty default)


class UpdateMaker:
    """Reads `rows`, which the engine fills again for each of an asset's returns."""

    def __init__(self, rows: NDArray[Any], layout: RowLayout, asset: str) -> None:
        self._rows, self._layout, self._asset = rows, layout, asset
        reader, places = row_reader(rows.dtype)
        self._unpack, self._bytes = reader.unpack, rows.view(np.uint8).data
        at = self._at = dict(places)
        self._levels = list(map(str, layout.levels))
        self._horizons = list(map(str, layout.horizons))
        self._risk = [at[name] for name in RISK_NUMBERS]
        count, start = len(layout.levels), at["horizon_risk"].start
        self._horizon_risk: list[list[slice] | None] = []
        for steps in layout.horizons:
            tables = [slice(start + n * count, start + (n + 1) * count) for n in range(4)]
            self._horizon_risk.append(tables if steps > 1 else None)
            start = tables[-1].stop if steps > 1 else start
        alphas, betas, gammas = layout.orders
        self._betas_at = 1 + alphas
        self._gammas_at = self._betas_at + betas
        self._params_end = self._gammas_at + gammas

    def make(self, time: int) -> Update:
        """The message for the row, whose return came at `time`."""
        row, at = self._unpack(self._bytes), self._at
        variance, low, high = row[at["variance"]], row[at["band_low"]], row[at["band_high"]]
        totals = row[at["horizon_total"]]
        is_rare = row[at["shock"]] or row[at["change"]] or isfinite(row[at["given_return"]])
        if is_rare or not isfinite(totals[-1] + low + high):
            return self._the_general_way(time)
        params, gammas_at = list(row[at["params"]]), self._gammas_at
        horizons = {
            name: Horizon(
                variance=at_step,
                total_variance=total,
                risk=self._risks(row, places) if places else None,
            )
            for name, at_step, total, places in zip(
                self._horizons, row[at["horizon_variance"]], totals, self._horizon_risk, strict=True
            )
        }
        members = None
        if names := self._layout.members:
            found = map(Member, row[at["member_variance"]], row[at["member_weight"]])
            members = dict(zip(names, found, strict=True))
        annualised, step, mask = row[at["annualised"]], row[at["step_seconds"]], row[at["warnings"]]
        return Update(
            v=VERSION,
            asset=self._asset,
            seq=row[at["seq"]],
            time=format_time(time),
            source_id=None,
            model=self._layout.model,
            status=STATUSES[row[at["status"]]],
            last_return=row[at["last_return"]],
            variance=variance,
            volatility=sqrt(variance),
            annualised_volatility=annualised if isfinite(annualised) else None,
            band=Band(low=low, high=high),
            interval=row[at["interval"]],
            regime_age=row[at["regime_age"]],
            params=Params(
                omega=params[0],
                alpha=params[1 : self._betas_at],
                beta=params[self._betas_at : gammas_at],
                gamma=params[gammas_at : self._params_end] or None,
            ),
            horizons=horizons,
            risk=self._risks(row, self._risk),
            members=members,
            step_seconds=step if isfinite(step) else None,
            warnings=list(warning_codes(mask) or ()) if mask else None,
            beyond_var=beyond if isfinite(beyond := row[at["beyond_var"]]) else None,
        )

    def _risks(self, row: Sequence[Any], places: list[slice]) -> dict[str, Risk]:
        var, es, short_var, short_es = places
        risks = map(Risk, row[var], row[es], row[short_var], row[short_es])
        return dict(zip(self._levels, risks, strict=True))

    def _the_general_way(self, time: int) -> Update:
        """For the rare row with an event or missing data, or with numbers that are not known."""
        assets, times = [self._asset], np.array([time])
        (forecast,) = forecast_messages(self._rows, self._layout, assets, times, [None])
        breaks = break_messages(self._rows, assets, times, [False])
        return Update(**structs.asdict(forecast), breaks=breaks)
