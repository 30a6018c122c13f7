"""What `volwatch status` has found, as a table, as JSON and as CSV. All three hold the same."""

from collections.abc import Sequence
from typing import NamedTuple

import msgspec

from volwatch.cli.formats import spreadsheet_text
from volwatch.client.attention import Concern
from volwatch.client.overview import AssetOverview
from volwatch.records.text import aligned
from volwatch.records.times import for_the_eye
from volwatch.store.status import StreamStatus

_STEP_UNITS = ((86_400, "d"), (3600, "h"), (60, "m"))
_OF_A_FORECAST = (
    *("asset", "time", "status", "seq", "step_seconds", "volatility", "annualised_volatility"),
    *("var", "regime_age"),
)
_OF_AN_EVENT = ("time", "kind", "direction")
_OF_A_STREAM = ("owner", "assets", "lag", "lag_seconds", "lost", "damaged")
_CSV_COLUMNS = (
    "stream",
    *_OF_A_FORECAST,
    *("var_level", "change", "warnings", "over_limits", "attention"),
    *(f"last_break_{name}" for name in _OF_AN_EVENT),
    *(f"stream_{name}" for name in _OF_A_STREAM),
)


class AssetStatus(NamedTuple):
    """An asset, and why it needs attention."""

    asset: AssetOverview
    concerns: list[Concern]


def as_json(streams: Sequence[StreamStatus], assets: Sequence[AssetStatus]) -> bytes:
    """One object, on one line."""
    plain = [
        {
            "stream": each.asset.stream,
            **msgspec.to_builtins(each.asset.latest),
            "last_break": each.asset.last_break,
            "var": each.asset.latest.var,
            **_derived(each),
        }
        for each in assets
    ]
    return msgspec.json.encode({"streams": streams, "assets": plain}) + b"\n"


def as_csv(
    known: Sequence[StreamStatus], listed: Sequence[StreamStatus], assets: Sequence[AssetStatus]
) -> bytes:
    """A row for each asset, with its stream's figures, and one for a `listed` stream with none."""
    of_stream = {
        status.stream: {f"stream_{name}": getattr(status, name) for name in _OF_A_STREAM}
        | {"stream": status.stream}
        for status in known
    }
    rows = []
    for each in assets:
        latest, event = each.asset.latest, each.asset.last_break
        row = of_stream[each.asset.stream] | _derived(each) | {"warnings": latest.warnings}
        row |= {name: getattr(latest, name) for name in _OF_A_FORECAST}
        rows.append(row | {f"last_break_{n}": getattr(event, n, None) for n in _OF_AN_EVENT})
    with_assets = {each.asset.stream for each in assets}
    rows += [of_stream[status.stream] for status in listed if status.stream not in with_assets]
    lines = [",".join(_cell(row.get(name)) for name in _CSV_COLUMNS) for row in rows]
    return "\n".join([",".join(_CSV_COLUMNS), *lines, ""]).encode()


def _derived(status: AssetStatus) -> dict[str, object]:
    asset = status.asset
    return {
        "var_level": asset.latest.level and float(asset.latest.level),
        "change": asset.change,
        "over_limits": [crossing.name for crossing in asset.over],
        "attention": [concern.kind for concern in status.concerns],
    }


def _cell(value: object) -> str:
    if isinstance(value, list | tuple):
        value = " ".join(value)
    if isinstance(value, str):
        return spreadsheet_text(value)
    return "" if value is None else str(value)


def stream_lines(streams: Sequence[StreamStatus]) -> list[str]:
    """The table of streams."""
    rows = [["stream", "owner", "assets", "lag", "behind", "lost", "damaged"]]
    for s in streams:
        counts = [f"{s.assets:,}", f"{s.lag:,}", f"{s.lag_seconds:.1f} s", f"{s.lost:,}"]
        rows.append([s.stream, s.owner or "NONE", *counts, f"{s.damaged:,}"])
    return aligned(rows, numeric=range(2, 7))


def asset_lines(assets: Sequence[AssetStatus]) -> list[str]:
    """The table of assets."""
    level = max(filter(None, (each.asset.latest.level for each in assets)), default=None)
    var_title = f"{100 * float(level):g}% VaR" if level else "VaR"
    titles = ["asset", "time", "status", "seq", "step", "volatility", "change", var_title]
    rows = [[*titles, "regime age", "last break", "warnings", "attention"]]
    for each in assets:
        asset, latest, event = each.asset, each.asset.latest, each.asset.last_break
        rows.append(
            [
                latest.asset,
                for_the_eye(latest.time),
                latest.status,
                f"{latest.seq:,}",
                _step(latest.step_seconds),
                _number(latest.volatility),
                "-" if asset.change is None else f"{asset.change:+.1%}",
                _number(latest.risk[level].var if level and level in latest.risk else None),
                f"{latest.regime_age:,}",
                f"{for_the_eye(event.time)} {event.kind} {event.direction}" if event else "-",
                ", ".join(latest.warnings) or "-",
                ", ".join(_in_words(concern, asset) for concern in each.concerns) or "-",
            ]
        )
    return aligned(rows, numeric=range(3, 9))


def _in_words(concern: Concern, asset: AssetOverview) -> str:
    if concern.kind == "limit":
        return ", ".join(f"over {crossing.name}" for crossing in asset.over)
    if concern.kind == "event" and asset.last_break:
        return asset.last_break.kind
    return {"beyond_var": "beyond VaR", "jump": "volatility up"}.get(concern.kind, concern.kind)


def _number(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if 1000 <= value < 1e15 else f"{value:.4g}"


def _step(seconds: float | None) -> str:
    """In the spelling of `--bar`."""
    if seconds is None:
        return "-"
    size, letter = next((unit for unit in _STEP_UNITS if seconds >= unit[0]), (1, "s"))
    return f"{seconds / size:.3g}{letter}"
