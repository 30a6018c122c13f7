"""What ranges and realised variance add on real series, beside closes alone and the baselines."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from harness.accuracy import HORIZONS, qlike
from harness.heavy import heavy_totals
from volwatch import Tracker
from volwatch.backtest.har import MODELS, har_forecasts
from volwatch.files import read_file
from volwatch.records.times import DAY
from volwatch.returns import returns_of
from volwatch.returns.rows import Series
from volwatch.settings import Settings

NEWEST = 16_000  # Returns that are scored of a longer series.


def measured_series(folder: Path) -> Iterator[tuple[bool, Series]]:
    """Whether each file is in the tuning half, which is every other one, and its series."""
    for place, path in enumerate(sorted(folder.glob("*.csv*"))):
        yield place % 2 == 0, read_series(path)


def read_series(path: Path) -> Series:
    settings = Settings()
    (series,) = returns_of(read_file(str(path), settings), settings).values()
    columns = ("times", "returns", "measures", "given_times")
    return series._replace(**{name: getattr(series, name)[-NEWEST:] for name in columns})


def score(series: Series) -> dict[str, float]:
    """QLIKE with the measures, less that of closes alone and of the best baseline; and breaks."""
    times, returns, measures = series.times, series.returns, series.measures
    # Only intraday series get their times, since the baselines know nothing of gaps and weekends.
    stamps = times.view("datetime64[ns]") if np.median(np.diff(times)) < DAY else None
    closes, measured = (
        Tracker(horizons=HORIZONS).update_many(returns, stamps, realised_variance=given)
        for given in (None, measures)
    )
    baselines = [har_forecasts(returns, measures, model, HORIZONS)[1] for model in MODELS]
    baselines.append(heavy_totals(returns, measures, HORIZONS))
    result = {}
    for index, horizon in enumerate(HORIZONS):
        without, loss = (
            qlike(history.to_dict()[f"total_variance_{horizon}"], returns, horizon)
            for history in (closes, measured)
        )
        others = [qlike(totals[:, index], returns, horizon) for totals in baselines]
        result[f"closes_{horizon}"] = loss - without
        result[f"best_{horizon}"] = loss - np.fmin.reduce(others)
    years = (times[-1] - times[0]) / (365.25 * DAY)
    result["breaks"] = sum(event.kind == "break" for event in measured.breaks) / years
    result["wide"] = np.mean(measured.band_high[9:] > 3 * measured.band_low[9:])
    return result
