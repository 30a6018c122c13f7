"""The paper's Tables 1 and 2."""

from collections.abc import Iterator
from typing import Any

from matplotlib.figure import Figure

from volwatch.terminal.notes import Progress
from volwatch_engine.bank.threads import cores
from volwatch_engine.calibration.null import Null, table_cells, typical_cell
from volwatch_engine.calibration.simulation import calibrate
from volwatch_engine.search.grid import Grid
from volwatch_engine.search.paper import TABLE_1
from volwatch_engine.search.tables import PAIRS, CriticalLine, shipped

MODELS = ("constant", "arch", "garch")
TABLE_2 = {
    (1.0, 0.5): ((16.3, 7.3), (17.4, 11.2), (18.7, 17.1)),
    (1.0, 1.0): ((15.4, 5.5), (16.7, 9.4), (16.0, 14.0)),
    (1.0, 1.5): ((14.9, 4.5), (15.9, 8.3), (15.2, 13.4)),
    (0.5, 0.5): ((10.7, 7.1), (11.7, 10.1), (11.7, 10.1)),
    (0.5, 1.0): ((8.9, 5.5), (10.3, 8.5), (10.3, 8.5)),
    (0.5, 1.5): ((7.7, 4.6), (9.3, 7.5), (9.3, 7.5)),
}

Cell = tuple[float, float]


def study(paths: int) -> Iterator[tuple[str, Any]]:
    """Named tables and figures."""
    ours = {}
    with Progress("cells", len(TABLE_1.lines)) as progress:
        for cell in table_cells("garch"):
            ours[cell] = {(x.r, x.rho): (x.z_first, x.z_last) for x in _lines(cell, paths)}
            progress.advance()
    steps = [step / 10 for step in range(10)]
    rows = [["alpha \\ beta", *map(str, steps)]]
    for alpha in steps:
        cells = [(alpha, beta) for beta in steps]
        rows.append([str(alpha), *(_show(ours[c][1, 1]) if c in ours else "" for c in cells)])
    yield "Table 1", rows
    rows = [["r", "rho", "constant", "paper", "ARCH 0.2", "paper", "GARCH 0.1, 0.8", "paper"]]
    for pair, theirs in TABLE_2.items():
        rows.append([f"{value:g}" for value in pair])
        for model, line in zip(MODELS, theirs, strict=True):
            rows[-1] += _show(ours[typical_cell(model)][pair]), _show(line)
    yield "Table 2", rows
    yield "table", _scatter({cell: lines[1, 1] for cell, lines in ours.items()})


def _lines(cell: Cell, paths: int) -> list[CriticalLine]:
    """As in the paper, the column beta = 0 is ARCH(1), and its first cell the constant model."""
    model = "garch" if cell[1] else "arch" if cell[0] else "constant"
    if paths:
        return calibrate(Null(model, *cell), Grid(), PAIRS, paths, 0, cores())
    return [line for line in shipped(model).lines if (line.alpha, line.beta) == cell]


def _show(line: Cell) -> str:
    return f"{line[0]:.1f} / {line[1]:.1f}"


def _scatter(ours: dict[Cell, Cell]) -> Figure:
    figure = Figure((8, 3.4), layout="constrained")
    for end, axes in enumerate(figure.subplots(1, 2)):
        theirs = [TABLE_1.lines[cell][end] for cell in ours]
        span = min(theirs) * 0.85, max(theirs) * 1.15
        axes.fill_between(span, [0.75 * z for z in span], [1.25 * z for z in span], color="0.92")
        axes.plot(span, span, color="0.5", linewidth=0.8)
        values, alphas = [line[end] for line in ours.values()], [alpha for alpha, _ in ours]
        dots = axes.scatter(theirs, values, c=alphas, s=16, zorder=3)
        close = sum(abs(z / paper - 1) <= 0.25 for z, paper in zip(values, theirs, strict=True))
        title = f"{('z_first', 'z_last')[end]}: {close} of {len(ours)} cells within 25% (grey)"
        axes.set(title=title, xlabel="paper", ylabel="volwatch", xscale="log", yscale="log")
        ticks = [z for z in (5, 10, 15, 20, 30, 50, 90) if span[0] <= z <= span[1]]
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_ticks(ticks, map(str, ticks))
            axis.set_ticks([], minor=True)
    figure.colorbar(dots, label="alpha")
    return figure
