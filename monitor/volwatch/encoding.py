"""The engine's rows as messages, and messages as JSON."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import repeat
from math import isfinite, sqrt
from typing import Any, Literal, Protocol

import msgspec
import numpy as np
from numpy.typing import NDArray

from volwatch.messages import Band, Break, Forecast, Horizon, Member, Params, Risk
from volwatch.times import format_times

VERSION = 1

# msgspec writes null for a NaN or an infinity, so its JSON is always strict.
encode = msgspec.json.Encoder().encode
decode_forecast = msgspec.json.Decoder(Forecast).decode

_STATUSES = ("warming", "flat", "ok")
_WARMING = 0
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


def forecast_data(
    rows: NDArray[Any],
    layout: RowLayout,
    assets: Sequence[str],
    returns: NDArray[np.float64],
    times: NDArray[np.int64],
    sources: Sequence[str | None],
) -> list[bytes]:
    """The JSON of one forecast for each row. The other arguments are columns beside `rows`.

    This is the daemon's hot spot. It is one chain of `map`, so no Python code runs for a row and
    each message is freed as soon as it is written. Dicts and lists would cost most of the time, so
    structs that are written in the same way stand in for them.
    """
    statuses, lows, highs = (rows[name].tolist() for name in ("status", "band_low", "band_high"))
    bands: Iterable[Band | None] = map(Band, lows, highs)
    intervals: Iterable[int | None] = rows["interval"].tolist()
    params: Iterable[Params | None] = _params(rows["params"].T.tolist(), layout.orders)
    members: Iterable[Any] = repeat(None)
    if layout.members:
        members = _tables(Member, layout.members, rows["member_variance"], rows["member_weight"])
    if not isfinite(sum(lows) + sum(highs)):
        bands = _where(np.isfinite(rows["band_low"] + rows["band_high"]).tolist(), bands)
    if _WARMING in statuses:
        intervals, params, members = (_where(statuses, x) for x in (intervals, params, members))
    variances = rows["variance"].tolist()
    forecasts = map(
        Forecast,
        repeat(VERSION),
        assets,
        rows["seq"].tolist(),
        format_times(times),
        sources,
        repeat(layout.model),
        map(_STATUSES.__getitem__, statuses),
        returns.tolist(),
        variances,
        map(sqrt, variances),
        rows["annualised"].tolist(),
        bands,
        intervals,
        rows["regime_age"].tolist(),
        params,
        _tables(Horizon, layout.horizons, rows["horizon_variance"], rows["horizon_total"]),
        _tables(Risk, layout.levels, rows["var"], rows["es"]),
        members,
    )
    return list(map(encode, forecasts))


def forecast_messages(*columns: Any) -> list[Forecast]:
    """What `forecast_data` makes of the same arguments, as a subscriber reads them."""
    return list(map(decode_forecast, forecast_data(*columns)))


def _where(wanted: Iterable[object], values: Iterable[Any]) -> list[Any]:
    return [value if keep else None for keep, value in zip(wanted, values, strict=False)]


def _params(columns: list[list[float]], orders: Sequence[int]) -> Iterator[Params]:
    lags: list[Any] = []
    start = 1
    for order, absent in zip(orders, ((), (), None), strict=True):
        lags.append(zip(*columns[start : start + order], strict=True) if order else repeat(absent))
        start += order
    return map(Params, columns[0], *lags)


def _tables(
    pair: type, keys: Sequence[object], first: NDArray[np.float64], second: NDArray[np.float64]
) -> Iterator[Any]:
    """For each row, what is written as an object with a pair of numbers under each key."""
    if not keys:
        return repeat({})
    return map(_table(tuple(keys)), *map(map, repeat(pair), first.T.tolist(), second.T.tolist()))


@cache
def _table(keys: tuple[object, ...]) -> type:
    names = {f"field{index}": str(key) for index, key in enumerate(keys)}
    return msgspec.defstruct("Table", list(names), rename=names, gc=False)


def alarmed(rows: NDArray[Any]) -> list[int]:
    """The indices of the rows that hold a shock or a break."""
    return (rows["shock"]["direction"] | rows["change"]["direction"]).nonzero()[0].tolist()


def break_messages(
    rows: NDArray[Any],
    assets: Sequence[str],
    times: NDArray[np.int64],
    historical: Sequence[bool] | NDArray[np.bool_],
) -> list[Break]:
    """The shocks and breaks in `rows`, in order; of one return, the shock comes first."""
    breaks = []
    for index in alarmed(rows):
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
