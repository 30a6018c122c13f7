"""What the backtest's report and `History.plot` both draw."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from numpy.typing import NDArray

from volwatch.records.messages import Break
from volwatch.records.observations import NO_TIME
from volwatch.records.zones import wall_clock

Floats = NDArray[np.float64]

# Okabe and Ito's colours, which stay apart for colour-blind readers. The model's is first.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")
RED, GREY = "#c4261d", "#8a9099"
_HALF_DAY = 12 * 3600 * 10**9
_LEGEND_LINE = 11  # Points.
_BAND_POINTS = 2000  # More than a chart has pixels.
STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.xmargin": 0.005,
    "lines.linewidth": 0.7,
    "date.converter": "concise",
    "agg.path.chunksize": 10_000,
}


def time_axis(axes: Axes, times: NDArray[np.int64], ticks: int, zone: str = "UTC") -> NDArray[Any]:
    """Dates for daily data. Otherwise returns are evenly spaced, so that nights take no room."""
    numbers = np.arange(1, len(times) + 1)
    if (times == NO_TIME).any():
        axes.set_xlabel("return")
        axes.xaxis.set_major_locator(MaxNLocator(ticks, integer=True))
        return numbers
    moments = times.view("datetime64[ns]").astype("datetime64[s]")
    if len(times) > 1 and np.median(np.diff(times)) > _HALF_DAY:
        axes.xaxis.set_major_locator(AutoDateLocator(minticks=3, maxticks=ticks + 4))
        return moments
    moments = wall_clock(times, zone).view("datetime64[ns]").astype("datetime64[s]")

    def label(number: float, _: object) -> str:
        return str(moments[int(np.clip(number, 1, len(times))) - 1]).replace("T", "\n")

    axes.xaxis.set_major_locator(MaxNLocator(ticks, integer=True))
    axes.xaxis.set_major_formatter(FuncFormatter(label))
    axes.set_xlabel(zone)
    return numbers


def band_on_log_scale(axes: Axes, x: NDArray[Any], band: Floats, variance: Floats) -> None:
    """Shade the band, and fit a log scale of volatility to it and to the forecasts."""
    own, edges = np.sqrt(variance[variance > 0]), _band(axes, x, band)
    if not len(own):
        return
    shown = np.concatenate([own, edges[np.isfinite(edges) & (edges > 0)]])
    # The floor of a flat stretch would squeeze everything else into a line.
    low, high = max(shown.min(), np.median(own) / 30) / 1.2, shown.max() * 1.6
    axes.set(yscale="log", ylim=(low, high))
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())


def mark_events(axes: Axes, x: NDArray[Any], events: Sequence[Break], rows: Sequence[int]) -> None:
    """Mark along the top each break and shock, at the row that revealed it."""
    kinds = [event.kind if event.kind == "shock" else event.direction for event in events]
    top = axes.get_xaxis_transform()
    for kind, label, marker, colour in (
        ("up", "volatility rose", "^", RED),
        ("down", "volatility fell", "v", "black"),
        ("shock", "shock", "x", RED),
    ):
        if at := [row for row, each in zip(rows, kinds, strict=True) if each == kind]:
            height = np.full(len(at), 0.93 if kind == "shock" else 0.98)
            axes.plot(x[at], height, marker, color=colour, markersize=5, transform=top, label=label)
            if kind != "shock":
                axes.vlines(x[at], 0, 1, colour, transform=top, linewidth=0.5, alpha=0.35)


def legend(axes: Axes, phone: bool = False) -> None:
    """Beside the title, or on a phone between the title and the chart."""
    columns = 3 if phone else 10
    key = axes.legend(
        loc="lower left" if phone else "lower right",
        bbox_to_anchor=(0 if phone else 1, 1),
        ncols=columns,
        frameon=False,
        borderaxespad=0,
        borderpad=0.2,
        labelspacing=0.2,
        handlelength=1.0,
        handletextpad=0.3,
        columnspacing=0.8,
    )
    for line in key.get_lines():
        line.set(linewidth=2, alpha=1)
    if phone:
        lines = math.ceil(len(key.get_texts()) / columns)
        axes.set_title(axes.get_title("left"), pad=6 + _LEGEND_LINE * lines)


def _band(axes: Axes, x: NDArray[Any], band: Floats) -> Floats:
    """Shade the band, at its widest within each point of a long series. Gives the edges drawn."""
    starts = np.arange(0, len(x), max(len(x) // _BAND_POINTS, 1))
    low, high = np.fmin.reduceat(band[:, 0], starts), np.fmax.reduceat(band[:, 1], starts)
    axes.fill_between(x[starts], low, high, color=COLOURS[0], alpha=0.25, lw=0, label="band")
    return np.concatenate([low, high])
