"""`backtest` as a function."""

from collections.abc import Iterator
from functools import partial
from numbers import Integral
from os import PathLike, fspath
from typing import Any

from msgspec import structs

from volwatch.backtest.file_series import read_series
from volwatch.backtest.output.report import Report
from volwatch.backtest.output.tables import as_text
from volwatch.backtest.run import backtest
from volwatch.backtest.scores import Results, Scores
from volwatch.files.schedules import read_schedule
from volwatch.files.sources import TableOrigin, label_for
from volwatch.notebook.calls import Notes, file_settings
from volwatch.records.errors import InputError
from volwatch.settings.keywords import python_errors
from volwatch.terminal.notes import counted

_INDEX = ["asset", "horizon", "forecaster"]


class Evaluation(Results):
    """What `volwatch backtest --format json` prints. `print` shows the command's tables.

    Attributes
    ----------
    verdict
        The findings, in plain sentences.
    assets, summary, skipped
        Each asset's scores, the model against each baseline, and why any asset has no scores.
    notes
        How the table was read, and what was left out.
    """

    notes: list[str] = []  # noqa: RUF012 (msgspec copies an empty default)

    def __repr__(self) -> str:
        title = f"Evaluation of {self.model} on {counted(len(self.assets), 'asset')}"
        return "\n  ".join([title, *self.verdict, *self.notes])

    def __str__(self) -> str:
        return as_text(self)

    def to_frame(self) -> Any:
        """A pandas DataFrame, with a row for each asset, horizon and forecaster.

        `qlike`, `mse` and `mae` are mean losses. In a baseline's row, `qlike_dm` and `qlike_p` test
        the model against it. `long_0.99` is the share of losses beyond that value at risk, and
        `long_0.99_p` tests it.
        """
        import pandas

        rows = [row for scores in self.assets for row in _rows(scores)]
        return pandas.DataFrame(rows, columns=None if rows else _INDEX).set_index(_INDEX)


def evaluate(
    source: TableOrigin,
    *,
    schedule: Any = None,
    burn_in: int | None = None,
    report: str | PathLike[str] | None = None,
    **settings: Any,
) -> Evaluation:
    """The scores and the verdict of `volwatch backtest`.

    Parameters
    ----------
    source, schedule, settings
        As for `volwatch.replay`.
    burn_in
        Returns at the start that are not scored: by default 500, or half of a short history.
    report
        Where to write the page with charts, which needs matplotlib.
    """
    if burn_in is not None and not (isinstance(burn_in, Integral) and burn_in >= 0):
        raise InputError("burn_in must be a whole number, and not negative")
    notes = Notes()
    with python_errors():
        chosen = file_settings(settings, "evaluate", own=("schedule", "burn_in", "report"))
        page = Report(fspath(report), label_for(source), chosen.risk_levels) if report else None
        announcements_for = partial(read_schedule, schedule, chosen, tell=notes.tell_of)
        file = read_series(source, chosen, notes.tell, announcements_for)
        results = backtest(file, chosen, burn_in, notes.tell, page.add if page else None)
        if page:
            page.write(results)
    notes.warn_of_losses()
    return Evaluation(**structs.asdict(results), notes=list(notes))


def _rows(scores: Scores) -> Iterator[dict[str, Any]]:
    for horizon, forecasters in scores.horizons.items():
        for name, losses in forecasters.items():
            row: dict[str, Any] = {"asset": scores.asset, "horizon": horizon, "forecaster": name}
            for kind, loss in losses.items():
                test = loss.diebold_mariano
                row[kind] = loss.mean
                row[f"{kind}_dm"] = test.statistic if test else float("nan")
                row[f"{kind}_p"] = test.p_value if test else float("nan")
            for level, coverages in scores.horizon_risk[horizon].items():
                for side, coverage in coverages[name].items():
                    row[f"{side}_{level}"] = coverage.rate
                    row[f"{side}_{level}_p"] = coverage.kupiec.p_value
            yield row
