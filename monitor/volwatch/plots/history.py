"""The three charts of the daemon's page, for a `History`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import pyplot, rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from volwatch.plots import parts
from volwatch.plots.parts import COLOURS, GREY, RED, STYLE
from volwatch.records.errors import InputError
from volwatch.records.messages import Break
from volwatch.records.text import printable


def draw(
    rows: NDArray[Any],
    levels: Sequence[float],
    events: Sequence[Break],
    asset: str,
    times: NDArray[np.int64],
    zone: str,
) -> Figure:
    """A figure of the engine's rows. Every forecast is drawn at the return that it was for."""
    if len(rows) < 2:
        raise InputError("a plot needs two returns or more")
    with rc_context(STYLE):
        figure = pyplot.figure(figsize=(11, 7), layout="constrained")
        figure.suptitle(printable(str(asset)), fontweight="bold", parse_math=False)
        returns, volatility, interval = figure.subplots(3, sharex=True, height_ratios=[3, 3, 1.6])
        x, made = parts.time_axis(interval, times, ticks=8, zone=zone), rows[:-1]
        _returns(returns, x, rows, levels)

        volatility.set_title("Volatility, log scale")
        volatility.plot(x[1:], np.sqrt(made["variance"]), color=COLOURS[0], label="forecast")
        band = np.column_stack([made["band_low"], made["band_high"]])
        parts.band_on_log_scale(volatility, x[1:], band, made["variance"])
        parts.mark_events(volatility, x, events, [event.seq - rows["seq"][0] for event in events])
        parts.legend(volatility)

        interval.set_title("Selected interval, in returns")
        interval.plot(x[1:], made["interval"], color=COLOURS[0], linewidth=0.4)
        interval.set_ylim(bottom=0)
    return figure


def _returns(axes: Axes, x: NDArray[Any], rows: NDArray[Any], levels: Sequence[float]) -> None:
    returns = rows["last_return"]
    axes.set_title("Returns and value at risk" if levels else "Returns")
    axes.plot(x, returns, color=GREY, linewidth=0.4)
    if not levels:
        return
    low, high = -rows["var"][:-1, -1], rows["short_var"][:-1, -1]
    axes.plot(x[1:], low, color=COLOURS[0], label=f"VaR {100 * levels[-1]:g}%, long and short")
    axes.plot(x[1:], high, color=COLOURS[0])
    hits = np.flatnonzero((returns[1:] < low) | (returns[1:] > high)) + 1
    axes.plot(x[hits], returns[hits], ".", color=RED, markersize=4, label="hit")
    parts.legend(axes)
