"""The engine's rows as messages, and messages as JSON."""

import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import islice, repeat
from math import isfinite, prod, sqrt
from operator import add
from typing import Any, Literal, Protocol

import msgspec
import numpy as np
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
    Scheduled,
    decode_forecast,
)
from volwatch.records.observations import from_columns
from volwatch.records.times import format_times
from volwatch_engine.diagnostics import CODES

VERSION = 1

Columns = dict[str, Any]

# msgspec writes null for a NaN or an infinity, so its JSON is always strict.
encode = msgspec.json.Encoder().encode

STATUSES: tuple[Literal["warming", "flat", "ok"], ...] = ("warming", "flat", "ok")
_WARMING = 0
# Columns that only the few rows with announcements need.
_READ_APART = {
    "event_code",
    "lingering",
    "start",
    "next_end",
    "first_item",
    "announced",
    "item_steps",
    "item_variances",
}
_WORTH_NUMPY = 8
_CODES = {"int64": "q", "float64": "d"}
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


def columns_of(rows: NDArray[Any]) -> Columns:
    """Rows as columns of Python numbers; an array field gives a list of columns.

    Of the fields `shock` and `change` there is only the direction, and `volatility` is added.
    """
    reader, places = row_reader(rows.dtype)
    if len(rows) < _WORTH_NUMPY:
        # With cold caches, each call to NumPy adds microseconds to a lone entry's latency.
        flat = list(zip(*reader.iter_unpack(rows.tobytes()), strict=True))
        columns: Columns = {name: flat[place] for name, place in places}
    else:
        fields = ((name, rows[name]) for name, _ in places)
        columns = {name: (x["direction"] if x.dtype.names else x).T.tolist() for name, x in fields}
    columns["volatility"] = list(map(sqrt, columns["variance"]))
    return columns


@cache
def row_reader(row: np.dtype[Any]) -> tuple[struct.Struct, list[tuple[str, Any]]]:
    """What unpacks rows into flat tuples, and the place of each field in those."""
    code, count = "=", 0
    places: list[tuple[str, Any]] = []
    for name, (field, offset, *_) in (row.fields or {}).items():
        if field.fields:
            field, inner, *_ = field.fields["direction"]
            offset += inner
        if name in _READ_APART:
            continue
        size = prod(field.shape)
        code += f"{offset - struct.calcsize(code)}x{size}{_CODES[field.base.name]}"
        places.append((name, slice(count, count + size) if field.shape else count))
        count += size
    return struct.Struct(f"{code}{row.itemsize - struct.calcsize(code)}x"), places


def forecast_data(
    columns: Columns,
    layout: RowLayout,
    assets: Sequence[str],
    times: NDArray[np.int64],
    sources: Sequence[str | None],
    scheduled: Mapping[int, list[Scheduled]],
) -> list[bytes]:
    """The JSON of one forecast for each row of `columns` and of the other arguments beside them.

    `scheduled` has, by their places, the announcements of the rows that have any.

    This is the daemon's hot spot. It is one chain of `map`, so no Python code runs for a row and
    each message is freed as soon as it is written. Dicts and lists would cost most of the time, so
    tuples and structs that are written in the same way stand in for them.
    """
    statuses, lows, highs = columns["status"], columns["band_low"], columns["band_high"]
    bands: Iterable[Band | None] = from_columns(Band, low=lows, high=highs)
    intervals: Iterable[int | None] = columns["interval"]
    params: Iterable[Params | None] = _params(columns["params"], layout.orders)
    members: Iterable[Any] = repeat(None)
    if names := layout.members:
        members = _tables(Member, names, columns["member_variance"], columns["member_weight"])
    if not isfinite(sum(lows) + sum(highs)):
        bands = _where(map(isfinite, map(add, lows, highs)), bands)
    if _WARMING in statuses:
        intervals, params, members = (_where(statuses, x) for x in (intervals, params, members))
    masks = columns["warnings"]
    warnings: Iterable[Any] = map(warning_codes, masks) if any(masks) else repeat(None)
    forecasts = from_columns(
        Forecast,
        v=repeat(VERSION),
        asset=assets,
        seq=columns["seq"],
        time=format_times(times),
        source_id=sources,
        model=repeat(layout.model),
        status=map(STATUSES.__getitem__, statuses),
        last_return=columns["last_return"],
        variance=columns["variance"],
        volatility=columns["volatility"],
        annualised_volatility=columns["annualised"],
        band=bands,
        interval=intervals,
        regime_age=columns["regime_age"],
        params=params,
        horizons=_horizons(columns, layout),
        risk=_tables(Risk, layout.levels, *(columns[name] for name in RISK_NUMBERS)),
        members=members,
        step_seconds=columns["step_seconds"],
        warnings=warnings,
        revision=repeat(None),
        retracts=repeat(None),
        given_return=_unless_nan(columns["given_return"]),
        beyond_var=_unless_nan(columns["beyond_var"]),
        scheduled=map(scheduled.get, range(len(assets))) if scheduled else repeat(None),
    )
    return list(map(encode, forecasts))


def forecast_messages(
    rows: NDArray[Any],
    layout: RowLayout,
    assets: Sequence[str],
    times: NDArray[np.int64],
    sources: Sequence[str | None],
) -> list[Forecast]:
    """The forecasts for one row or more, as a subscriber reads them."""
    data = forecast_data(columns_of(rows), layout, assets, times, sources, {})
    return list(map(decode_forecast, data))


@cache
def warning_codes(mask: int) -> tuple[str, ...] | None:
    """The codes in a row's `warnings`, or None if there are none."""
    return tuple(code for bit, code in enumerate(CODES) if mask >> bit & 1) or None


def _unless_nan(column: Sequence[float]) -> list[float | None]:
    return [number if number == number else None for number in column]


def _where(wanted: Iterable[object], values: Iterable[Any]) -> list[Any]:
    return [value if keep else None for keep, value in zip(wanted, values, strict=False)]


def _params(columns: Sequence[Sequence[float]], orders: Sequence[int]) -> Iterator[Params]:
    lags: list[Any] = []
    start = 1
    for order, absent in zip(orders, ((), (), None), strict=True):
        lags.append(zip(*columns[start : start + order], strict=True) if order else repeat(absent))
        start += order
    alpha, beta, gamma = lags
    return from_columns(Params, omega=columns[0], alpha=alpha, beta=beta, gamma=gamma)


def _horizons(columns: Columns, layout: RowLayout) -> Iterator[Any]:
    levels, numbers = layout.levels, iter(columns["horizon_risk"])
    risks = [
        _tables(Risk, levels, *(list(islice(numbers, len(levels))) for _ in RISK_NUMBERS))
        if steps > 1
        else repeat(None)
        for steps in layout.horizons
    ]
    variances, totals = columns["horizon_variance"], columns["horizon_total"]
    return _tables(Horizon, layout.horizons, variances, totals, risks)


def _tables(kind: type, keys: Sequence[object], *fields: Sequence[Any]) -> Iterator[Any]:
    """For each row, what is written as an object with a `kind` under each key.

    Each of its `fields` has a column for each key.
    """
    if not keys:
        return repeat({})
    return map(_table(tuple(keys)), *map(map, repeat(kind), *fields))


@cache
def _table(keys: tuple[object, ...]) -> type:
    names = {f"field{index}": str(key) for index, key in enumerate(keys)}
    return msgspec.defstruct("KeyedRecords", list(names), rename=names, gc=False)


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
