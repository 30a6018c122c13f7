"""The paper's section 6: the DAX and the S&P 500, from January 1990, in percent."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure
from numpy.typing import NDArray

from harness.paper_simulations import LOCAL, Floats, monthly
from volwatch import Tracker
from volwatch_engine.models.rolling import rolling_forecasts

FILES = ("dax", "dax_stooq", "sp500")
# The first day, the day after the last, and (r, rho) for each local model. For 1999 to 2001 the
# paper gives only r.
EARLY_DAX = "1992-01-01", "1997-04-01", ((0.5, 1.5), (1, 1), (0.5, 1.5))
_LATE_DAX = "1999-07-01", "2001-07-01", ((1, 1),) * 3
_SP500 = "2003-01-01", "2005-01-01", ((0.5, 1.5),) * 3
_BENCHMARK = "rolling garch"


def errors(
    path: Path, start: str, end: str, pairs: Any
) -> tuple[NDArray[np.datetime64], NDArray[np.bool_], dict[str, Floats]]:
    """Days, which of them are in the period, and each forecast's absolute error for each square."""
    rows = np.loadtxt(path, delimiter=",", skiprows=1, dtype=str)
    rows = rows[(rows[:, 0] >= "1990") & (rows[:, 0] < end)]
    returns = 100 * np.diff(np.log(rows[:, 1].astype(float)))
    forecasts = {
        model: Tracker(model, r=r, rho=rho).update_many(returns).variance
        for model, (r, rho) in zip(LOCAL, pairs, strict=True)
    }
    forecasts[_BENCHMARK] = rolling_forecasts(returns, "garch", 500, [1]).variances[:, 0]
    days = rows[2:, 0].astype("datetime64[D]")
    misses = {name: np.abs(returns[1:] ** 2 - v[:-1]) for name, v in forecasts.items()}
    return days, days >= np.datetime64(start), misses


def study(folder: Path) -> Iterator[tuple[str, Any]]:
    """Named tables and figures."""
    rows = [["series", "period", *LOCAL, _BENCHMARK]]
    rows.append(["DAX, in the paper", "1992-01 to 1997-03", "0.829", "0.844", "0.869", ""])
    figure = Figure((8, 6), layout="constrained")
    panels = iter(figure.subplots(3))
    periods = [(name, period) for period in (EARLY_DAX, _LATE_DAX) for name in FILES[:2]]
    for name, period in [*periods, ("sp500", _SP500)]:
        days, inside, misses = errors(folder / f"{name}.csv", *period)
        years = days.astype("datetime64[Y]")
        parts = (
            [years == year for year in np.unique(years[inside])] if name == "sp500" else [inside]
        )
        for part in parts:
            span = " to ".join(days[part][[0, -1]].astype("datetime64[M]").astype(str))
            rows.append([name, span, *(f"{each[part].mean():.3f}" for each in misses.values())])
        if name != "dax_stooq":
            _plot(next(panels), name, days, inside, misses)
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(),
        loc="outside upper right",
        ncols=3,
        frameon=False,
    )
    yield "Markets: mean absolute error one day ahead", rows
    yield "markets", figure


def _plot(axes: Any, name: str, days: Any, inside: Any, misses: dict[str, Floats]) -> None:
    means = {model: monthly(np.nan_to_num(each))[inside] for model, each in misses.items()}
    for model in LOCAL:
        axes.plot(days[inside], means[model] / means[_BENCHMARK], label=f"local {model}")
    axes.axhline(1, color="black", linewidth=0.8)
    axes.set(title=name, ylabel="error / rolling GARCH's")
    axes.xaxis.set_major_formatter(
        ConciseDateFormatter(axes.xaxis.get_major_locator(), show_offset=False)
    )
