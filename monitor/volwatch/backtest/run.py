"""A whole backtest, for the command and for `volwatch.evaluate`."""

from collections.abc import Callable
from contextlib import closing

import numpy as np
from numpy.typing import NDArray

from volwatch.backtest.file_series import FileSeries
from volwatch.backtest.output.verdict import verdict
from volwatch.backtest.scores import FEWEST_SCORED, Results, Scores, score, scored_rows, summarise
from volwatch.backtest.walk import Walk, Walker
from volwatch.records.errors import InputError
from volwatch.records.text import printable
from volwatch.settings import Settings
from volwatch.terminal.notes import counted
from volwatch.tracking.parallel import on_all_cores


def backtest(
    file: FileSeries,
    settings: Settings,
    burn_in: int | None,
    tell: Callable[[str], None],
    on_scored: Callable[[Walk, NDArray[np.int64], Scores], None] | None = None,
) -> Results:
    """Score each asset, and `tell` what is left out. Raises `InputError` if none can be scored."""
    assets = []
    skipped = {asset: "it has no returns" for asset in file.assets if asset not in file.series}
    with closing(on_all_cores(file.series, lambda: Walker(settings, file.announced).walk)) as walks:
        for walk in walks:
            rows = scored_rows(walk, burn_in)
            if len(rows) < FEWEST_SCORED:
                skipped[walk.asset] = _why_not(walk, len(rows))
                continue
            assets.append(score(walk, rows, settings))
            if on_scored:
                on_scored(walk, rows, assets[-1])
    if not assets:
        causes = (f"{asset}: {why}" for asset, why in skipped.items())
        cause = next(causes, "there are no returns to score")
        raise InputError(printable(f"{file.label}: {cause}"))
    for asset, why in skipped.items():
        tell(f"left out {asset}: {why}")
    for scores in assets:
        if missing := [str(steps) for steps in settings.horizons if steps not in scores.horizons]:
            tell(f"{scores.asset} is too short for horizon {', '.join(missing)}")
    results = summarise(settings.model, assets, skipped)
    results.verdict = verdict(results)
    return results


def _why_not(walk: Walk, scored: int) -> str:
    if not walk.returns.any():
        return "its returns are all zero"
    return (
        f"only {scored} of its {counted(len(walk.returns), 'return')} can be scored "
        f"after the burn-in, and {FEWEST_SCORED} are needed"
    )
