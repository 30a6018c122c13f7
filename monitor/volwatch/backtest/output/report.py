"""The backtest as one HTML file that loads nothing else."""

import os
from base64 import b64encode
from collections.abc import Iterator
from importlib.util import find_spec

import numpy as np
from numpy.typing import NDArray

from volwatch.backtest.output import tables
from volwatch.backtest.output.tables import ScoreTable
from volwatch.backtest.output.verdict import asset_verdict
from volwatch.backtest.scores import Results, Scores
from volwatch.backtest.walk import EWMA_DECAY, ROLLING_WINDOW, Walk
from volwatch.records.errors import InputError
from volwatch.records.messages import Break
from volwatch.records.times import for_the_eye
from volwatch.terminal.html_page import HtmlFile, boxed, paragraph, table, text

# Each chart takes about a second and 500 KB, in its two widths.
MOST_CHARTS = 50

_METHOD = (
    f"Every forecast uses only the returns before it. The standard methods are an EWMA with decay "
    f"{EWMA_DECAY}, and GARCH(1,1) and GJR refitted at every return on the last {ROLLING_WINDOW}; "
    "with ranges or realised variance, also HAR and log-HAR with leverage. "
    "Their value at risk is Gaussian. The shaded start of a chart is not scored. "
    "The last chart sums the QLIKE that the model saved against each method."
)


class Report:
    """Gathers the assets' sections. Making one checks all that could stop it being written."""

    def __init__(self, path: str, source: str, levels: tuple[float, ...]) -> None:
        if find_spec("matplotlib") is None:
            raise InputError(
                "--report needs matplotlib: pip install matplotlib, or install volwatch with its "
                "plot extra"
            )
        self._levels = levels
        self._title = "standard input" if source == "-" else os.path.basename(source)
        self._sections: list[str] = []  # Each asset's charts and tables.
        self._file = HtmlFile(path, [source])

    def add(self, walk: Walk, rows: NDArray[np.int64], scores: Scores) -> None:
        """Draw an asset now, so that its forecasts need not be kept."""
        if len(self._sections) < MOST_CHARTS:
            parts = [self._picture(walk, rows)]
        else:
            parts = [
                paragraph(f"Only the first {MOST_CHARTS} assets are drawn; see --only-assets.")
            ]
        parts += map(_table, tables.asset_tables(scores))
        if walk.events:
            events = _table(_events(walk.events))
            parts.append(f"<details><summary>Breaks and shocks</summary>{events}</details>")
        self._sections.append("\n".join(parts))

    def write(self, results: Results) -> None:
        """Write the file."""
        parts = [
            boxed(results.verdict),
            *(paragraph(f"{asset} was left out: {why}.") for asset, why in results.skipped.items()),
            *_overview(results),
            *self._assets(results),
            "<h2>How to read this</h2>",
            *map(paragraph, (_METHOD, *tables.LEGEND)),
        ]
        self._file.write(f"Backtest of {results.model} on {self._title}", parts)

    def _picture(self, walk: Walk, rows: NDArray[np.int64]) -> str:
        """The charts in two widths: a wide one, shrunk to a phone, could not be read."""
        from volwatch.backtest.output.charts import draw

        wide, narrow = (
            "data:image/png;base64," + b64encode(draw(walk, rows, self._levels, phone)).decode()
            for phone in (False, True)
        )
        return (
            f'<picture><source media="(max-width: 700px)" srcset="{narrow}">'
            '<img alt="Returns with VaR hits, forecasts with their band and breaks, selected '
            f'interval, and the lead" src="{wide}"></picture>'
        )

    def _assets(self, results: Results) -> Iterator[str]:
        for number, (scores, section) in enumerate(
            zip(results.assets, self._sections, strict=True)
        ):
            yield f'<h2 id="asset-{number}">{text(scores.asset)}</h2>'
            yield paragraph(tables.headline(scores))
            if len(results.assets) > 1:
                yield boxed(asset_verdict(scores, results.model))
            yield section


def _overview(results: Results) -> Iterator[str]:
    if len(results.assets) > 1:
        yield f"<h2>All {len(results.assets)} assets</h2>\n<nav>"
        for number, scores in enumerate(results.assets):
            yield f'<a href="#asset-{number}">{text(scores.asset)}</a>'
        yield "</nav>"
        yield from map(_table, tables.summary_tables(results))


def _events(events: list[Break]) -> ScoreTable:
    def when(time: str | None, seq: int) -> str:
        return for_the_eye(time) if time else f"return {seq}"

    rows = [
        [
            when(event.time, event.seq),
            tables.event_name(event),
            when(event.change_time, event.change_seq),
            f"{event.volatility_before:.3g}",
            f"{event.volatility_after:.3g}",
        ]
        for event in events
    ]
    return ScoreTable(["found", "what", "began", "volatility before", "after"], rows)


def _table(scores: ScoreTable) -> str:
    return table(scores.header, scores.rows)
