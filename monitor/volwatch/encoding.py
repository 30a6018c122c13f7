"""The engine's rows as messages, and messages as JSON."""

from collections.abc import Sequence
from math import sqrt
from typing import Any, Literal, Protocol

import msgspec
import numpy as np
from numpy.typing import NDArray

from volwatch.messages import Band, Break, Forecast, Horizon, Member, Params, Risk
from volwatch.times import format_times

VERSION = 1

# msgspec writes null for a NaN or an infinity, so its JSON is always strict.
encode = msgspec.json.Encoder().encode

_STATUSES: tuple[Literal["warming", "flat", "ok"], ...] = ("warming", "flat", "ok")
_KINDS: tuple[tuple[str, Literal["shock", "break"]], ...] = (
    ("shock", "shock"),
    ("change", "break"),
)


class RowLayout(Protocol):
    """What the columns of the engine's rows stand for."""

    @property
    def model(self) -> str: ...
    @property
    def horizons(self) -> Sequence[int]: ...
    @property
    def levels(self) -> Sequence[float]: ...
    @property
    def orders(self) -> Sequence[int]: ...
    @property
    def members(self) -> Sequence[str]: ...


def forecast_messages(
    rows: NDArray[Any],
    layout: RowLayout,
    assets: Sequence[str],
    returns: NDArray[np.float64],
    times: NDArray[np.int64],
    sources: Sequence[str | None],
) -> list[Forecast]:
    """One forecast for each row. The other arguments are columns beside `rows`."""
    columns = zip(
        assets,
        rows["seq"].tolist(),
        format_times(times),
        sources,
        rows["status"].tolist(),
        returns.tolist(),
        rows["variance"].tolist(),
        rows["annualised"].tolist(),
        rows["band_low"].tolist(),
        rows["band_high"].tolist(),
        rows["interval"].tolist(),
        rows["regime_age"].tolist(),
        _params(rows["params"], layout.orders),
        _tables(Horizon, layout.horizons, rows, "horizon_variance", "horizon_total"),
        _tables(Risk, layout.levels, rows, "var", "es"),
        strict=True,
    )
    model = layout.model
    forecasts = [
        Forecast(
            VERSION, asset, seq, time, source, model, _STATUSES[status], value,
            variance, sqrt(variance), annualised if annualised == annualised else None,
            Band(low, high) if low <= high else None, interval, age, params, horizons, risk,
        )
        if status
        else Forecast(
            VERSION, asset, seq, time, source, model, "warming", value,
            None, None, None, None, None, age, None,
            {key: Horizon(None, None) for key in horizons}, {key: Risk(None, None) for key in risk},
        )
        for (
            asset, seq, time, source, status, value,
            variance, annualised, low, high, interval, age, params, horizons, risk,
        ) in columns
    ]  # fmt: skip
    if layout.members:
        tables = _tables(Member, layout.members, rows, "member_variance", "member_weight")
        for forecast, members in zip(forecasts, tables, strict=True):
            forecast.members = None if forecast.status == "warming" else members
    return forecasts


def _params(values: NDArray[np.float64], orders: Sequence[int]) -> list[Params]:
    alphas, betas, gammas = orders
    beta, gamma = 1 + alphas, 1 + alphas + betas
    end = gamma + gammas
    return [
        Params(row[0], row[1:beta], row[beta:gamma], row[gamma:end] if gammas else None)
        for row in values.tolist()
    ]


def _tables(
    pair: type, keys: Sequence[object], rows: NDArray[Any], first: str, second: str
) -> list[dict[str, Any]]:
    """For each row, a table from the keys to pairs, filled one key at a time."""
    tables: list[dict[str, Any]] = [{} for _ in range(len(rows))]
    columns = zip(map(str, keys), rows[first].T.tolist(), rows[second].T.tolist(), strict=False)
    for key, firsts, seconds in columns:
        for table, value in zip(tables, map(pair, firsts, seconds), strict=True):
            table[key] = value
    return tables


def break_messages(
    rows: NDArray[Any],
    assets: Sequence[str],
    times: NDArray[np.int64],
    historical: Sequence[bool] | NDArray[np.bool_],
) -> list[Break]:
    """The shocks and breaks in `rows`, in order; of one return, the shock comes first."""
    breaks = []
    for index in (rows["shock"]["direction"] | rows["change"]["direction"]).nonzero()[0].tolist():
        asset, seq = assets[index], int(rows["seq"][index])
        for column, kind in _KINDS:
            event = rows[column][index]
            if not event["direction"]:
                continue
            time, change_time = format_times(np.array([times[index], event["change_time"]]))
            breaks.append(
                Break(
                    v=VERSION,
                    id=f"{asset}:{kind}:{seq}",
                    kind=kind,
                    asset=asset,
                    seq=seq,
                    time=time,
                    change_seq=int(event["change_seq"]),
                    change_time=change_time,
                    direction="up" if event["direction"] > 0 else "down",
                    volatility_before=float(event["before"]),
                    volatility_after=float(event["after"]),
                    statistic=float(event["statistic"]),
                    threshold=float(event["threshold"]),
                    historical=bool(historical[index]),
                )
            )
    return breaks
