"""One asset's figure for the report. Needs matplotlib, which is the `plot` extra."""

from io import BytesIO
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from volwatch.backtest.scores import LOSSES, hits
from volwatch.backtest.walk import SIDES, Walk
from volwatch.plots import parts
from volwatch.plots.parts import COLOURS, GREY, RED, STYLE


def draw(
    walk: Walk, rows: NDArray[np.int64], levels: tuple[float, ...], phone: bool = False
) -> bytes:
    """A PNG of the returns, forecasts, selected interval and running gain, on one time axis.

    Every forecast is drawn at the return that it was for.
    """
    with style.context(["default", STYLE]):
        figure = Figure(figsize=(4, 9.5) if phone else (11, 9.5), layout="constrained")
        axes = figure.subplots(4, sharex=True, height_ratios=[3, 3, 1.6, 2])
        x = parts.time_axis(axes[-1], walk.times, ticks=3 if phone else 8)
        _returns(axes[0], x, walk, rows, levels)
        _volatility(axes[1], x, walk)
        axes[2].set_title("Selected interval, in returns")
        axes[2].plot(x[1:], walk.interval[:-1], color=COLOURS[0], linewidth=0.4)
        _gain(axes[3], x, walk, rows)
        for each in axes:
            if rows[0] > 0:
                each.axvspan(x[0], x[rows[0] + 1], color=GREY, alpha=0.12, linewidth=0)
            if each.get_legend_handles_labels()[0]:
                parts.legend(each, phone)
        picture = BytesIO()
        figure.savefig(
            picture, format="png", dpi=200 if phone else 130, metadata={"Software": None}
        )
    return picture.getvalue()


def _returns(
    axes: Axes, x: NDArray[Any], walk: Walk, rows: NDArray[np.int64], levels: tuple[float, ...]
) -> None:
    axes.set_title("Returns and value at risk")
    axes.plot(x, walk.returns, color=GREY, linewidth=0.4)
    if levels:
        model, own = next(iter(walk.forecasts.items()))
        for index, (side, sign) in enumerate(SIDES.items()):
            limit = sign * own.sided_risk[:-1, 0, index, -1]
            at = rows[hits(walk, model, rows, -1, side)] + 1
            (line,) = axes.plot(x[1:], limit, color=COLOURS[0])
            (dots,) = axes.plot(x[at], walk.returns[at], ".", color=RED, markersize=4)
        line.set_label(f"VaR {100 * levels[-1]:g}%, long and short")
        dots.set_label("hit")


def _volatility(axes: Axes, x: NDArray[Any], walk: Walk) -> None:
    axes.set_title("Forecast volatility")
    for index, (name, each) in enumerate(walk.forecasts.items()):
        look: dict[str, Any] = {"alpha": 0.5, "linewidth": 0.4} if index else {"zorder": 3}
        axes.plot(x[1:], np.sqrt(each.variance[:-1]), color=COLOURS[index], label=name, **look)
    parts.band_on_log_scale(axes, x[1:], walk.band[:-1], walk.own.variance)
    parts.mark_events(axes, x, walk.events, [event.seq - 1 for event in walk.events])


def _gain(axes: Axes, x: NDArray[Any], walk: Walk, rows: NDArray[np.int64]) -> None:
    model, *baselines = walk.forecasts
    axes.set_title(f"Lead of {model} (rising is better)")
    losses = {
        name: LOSSES["qlike"](each.variance[rows], walk.returns[rows + 1] ** 2)
        for name, each in walk.forecasts.items()
    }
    axes.axhline(0, color=GREY)
    for name, colour in zip(baselines, COLOURS[1:], strict=False):
        saved = np.cumsum(losses[name] - losses[model])
        if np.isfinite(saved[-1]):  # Otherwise it was left out of the scores.
            axes.plot(x[rows + 1], saved, color=colour, linewidth=1.1, label=name)
