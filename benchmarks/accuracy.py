"""Forecast loss and VaR hits of the default model on daily series, against the usual baselines.

    python benchmarks/accuracy.py FOLDER

FOLDER holds one CSV file a series. Those with several rows a day are left out. The blend's
constants were chosen on the series in TUNING; the rest were first scored afterwards.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from volwatch import Tracker
from volwatch.files import read_file
from volwatch.observations import NO_TIME
from volwatch.returns import returns_of
from volwatch.settings import Settings
from volwatch.times import DAY
from volwatch_engine.rolling import rolling_forecasts

Floats = NDArray[np.float64]

TUNING = {
    *("crypto_btc", "dax", "dax_stooq", "ftse100", "fx_eurdkk", "fx_eurusd", "fx_usdchf"),
    *("fx_usdhkd", "gold", "nikkei225", "oil_wti", "sp500", "stock_radioshack", "vix"),
}
WINDOW = 500
HORIZONS = (1, 10)


def daily_series(folder: Path) -> Iterator[tuple[str, Floats]]:
    settings = Settings()
    for path in sorted(folder.glob("*.csv")):
        for times, returns in returns_of(read_file(str(path), settings), settings).values():
            if times[0] == NO_TIME or np.median(np.diff(times)) >= DAY:
                yield path.stem, returns


def qlike(total: Floats, returns: Floats, horizon: int) -> float:
    """The mean loss of forecasts of the next `horizon` squares' sum, once the window is full."""
    realised = np.convolve(returns[WINDOW:] ** 2, np.ones(horizon), "valid")
    forecast = total[WINDOW - 1 : -horizon]
    return float(np.mean(np.log(forecast) + realised / forecast))


def score(returns: Floats, model: str = "blend") -> dict[str, float]:
    """QLIKE less that of rolling GARCH and of the best baseline, and counts of VaR hits."""
    ours = Tracker(model, horizons=HORIZONS).update_many(returns).to_dict()
    ewma = lfilter([0.06], [1, -0.94], returns**2, zi=[0.94 * np.mean(returns[:10] ** 2)])[0]
    baselines = [rolling_forecasts(returns, name, WINDOW, HORIZONS)[1] for name in ("garch", "gjr")]
    baselines.append(np.outer(ewma, HORIZONS))
    result = {"returns": float(len(returns) - WINDOW)}
    for index, horizon in enumerate(HORIZONS):
        loss = qlike(ours[f"total_variance_{horizon}"], returns, horizon)
        others = [qlike(totals[:, index], returns, horizon) for totals in baselines]
        result[f"garch_{horizon}"], result[f"best_{horizon}"] = loss - others[0], loss - min(others)
    for level in ("0.95", "0.99"):
        hits = -returns[WINDOW:] > ours[f"var_{level}"][WINDOW - 1 : -1]
        result[f"hits_{level}"] = float(hits.sum())
    tail = ours["es_0.99"][WINDOW - 1 : -1][hits]
    result["shortfall"] = float(np.sum(-returns[WINDOW:][hits] / tail))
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--model", default="blend")
    args = parser.parse_args()
    scores = {}
    print(
        f"{'':24} {'1 step: GARCH':>13} {'best':>8} {'10: GARCH':>10} {'best':>8} {'99% hits':>9}"
    )
    for name, returns in daily_series(args.folder):
        one = scores[name] = score(returns, args.model)
        print(
            f"{name:24} {one['garch_1']:+13.3f} {one['best_1']:+8.3f} {one['garch_10']:+10.3f} "
            f"{one['best_10']:+8.3f} {one['hits_0.99'] / one['returns']:9.2%}",
            flush=True,
        )
    for half, names in (
        ("tuning", scores.keys() & TUNING),
        ("held out", scores.keys() - TUNING),
        ("all", scores.keys()),
    ):
        if names:
            summary = summarise([scores[name] for name in names])
            print(f"{half}: " + ", ".join(f"{key} {value:.4g}" for key, value in summary.items()))


if __name__ == "__main__":
    main()
