"""Forecast loss and VaR hits on daily series, against the usual baselines."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from volwatch import Tracker
from volwatch.backtest.walk import ewma
from volwatch.files import read_file
from volwatch.records.observations import NO_TIME
from volwatch.records.times import DAY
from volwatch.returns import returns_of
from volwatch.settings import Settings
from volwatch_engine.models.rolling import rolling_forecasts

Floats = NDArray[np.float64]

TUNING = {
    *("crypto_btc", "dax", "dax_stooq", "ftse100", "fx_eurdkk", "fx_eurusd", "fx_usdchf"),
    *("fx_usdhkd", "gold", "nikkei225", "oil_wti", "sp500", "stock_radioshack", "vix"),
}
FIT_LENGTH = 500
HORIZONS = (1, 10)


def daily_series(folder: Path) -> Iterator[tuple[str, Floats]]:
    settings = Settings()
    for path in sorted(folder.glob("*.csv")):
        for times, returns, *_ in returns_of(read_file(str(path), settings), settings).values():
            if times[0] == NO_TIME or np.median(np.diff(times)) >= DAY:
                yield path.stem, returns


def qlike(total: Floats, returns: Floats, horizon: int) -> float:
    """The mean loss of forecasts of the next `horizon` squares' sum, once the window is full."""
    realised = np.convolve(returns[FIT_LENGTH:] ** 2, np.ones(horizon), "valid")
    forecast = total[FIT_LENGTH - 1 : -horizon]
    return float(np.mean(np.log(forecast) + realised / forecast))


def score(returns: Floats, model: str = "blend") -> dict[str, float]:
    """QLIKE less that of rolling GARCH and of the best baseline, and counts of VaR hits."""
    return score_columns(returns, Tracker(model, horizons=HORIZONS).update_many(returns).to_dict())


def score_columns(returns: Floats, ours: dict[str, Floats]) -> dict[str, float]:
    """`score` of forecasts that have been made already."""
    baselines = [
        rolling_forecasts(returns, name, FIT_LENGTH, HORIZONS).totals for name in ("garch", "gjr")
    ]
    baselines.append(np.outer(ewma(returns), HORIZONS))
    result = {"returns": float(len(returns) - FIT_LENGTH)}
    for index, horizon in enumerate(HORIZONS):
        loss = qlike(ours[f"total_variance_{horizon}"], returns, horizon)
        others = [qlike(totals[:, index], returns, horizon) for totals in baselines]
        result[f"garch_{horizon}"], result[f"best_{horizon}"] = loss - others[0], loss - min(others)
    for level in ("0.95", "0.99"):
        hits = -returns[FIT_LENGTH:] > ours[f"var_{level}"][FIT_LENGTH - 1 : -1]
        result[f"hits_{level}"] = float(hits.sum())
    tail = ours["es_0.99"][FIT_LENGTH - 1 : -1][hits]
    result["shortfall"] = float(np.sum(-returns[FIT_LENGTH:][hits] / tail))
    return result


def summarise(scores: list[dict[str, float]]) -> dict[str, float]:
    column = {key: np.array([one[key] for one in scores]) for key in scores[0]}
    summary = {"series": float(len(scores))}
    for horizon in HORIZONS:
        summary[f"median_{horizon}"] = float(np.median(column[f"garch_{horizon}"]))
        summary[f"wins_{horizon}"] = float(np.sum(column[f"best_{horizon}"] < 0))
    for level in ("0.95", "0.99"):
        summary[f"hit_rate_{level}"] = column[f"hits_{level}"].sum() / column["returns"].sum()
    summary["loss_over_es"] = column["shortfall"].sum() / column["hits_0.99"].sum()
    return summary
