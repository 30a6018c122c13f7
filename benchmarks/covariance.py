"""The covariance against four rivals, walking forward. `benchmarks.tables` has its speed.

    python -m benchmarks.covariance PANELS

PANELS holds one wide CSV file a market; a panel of returns has "returns" in its name. It needs
cvxcovariance and scikit-learn. Every method gets the same table, with zero for a holiday. From the
501st day on, each day's returns are scored by their Gaussian log-likelihood under the matrix of the
day before, divided by the number of assets.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from cvx.covariance.combination import from_sigmas
from cvx.covariance.ewma import iterated_ewma
from numpy.typing import NDArray
from sklearn.covariance import ledoit_wolf

from harness.accuracy import FIT_LENGTH
from harness.portfolios import dcc_covariances, panel
from volwatch import Tracker
from volwatch.portfolios.covariance.matrix import covariance_of

Floats = NDArray[np.float64]
Matrices = Iterator[tuple[int, Floats]]  # Each with the last day that it has seen.

FIRST = FIT_LENGTH - 1
# Of volatilities and of correlations, as Johansson et al. (2023) chose them.
HALF_LIVES = ((5, 10), (10, 21), (21, 63), (63, 125), (125, 250))
WORST = 0.002


def trading(table: pd.DataFrame) -> pd.DataFrame:
    """Without assets that stand still for months: the lowest floor would win on their zeros."""
    return table.loc[:, (table == 0).rolling(60).sum().max() < 60]


def ours(table: pd.DataFrame) -> Matrices:
    """As `volwatch.covariance` of the table so far, but with one run of the engine."""
    returns = table.to_numpy()
    forecasts = np.column_stack([Tracker().update_many(table[name]).variance for name in table])
    for day in range(FIRST, len(table)):
        yield day, covariance_of(returns[: day + 1], forecasts[day])


def combined_iterated_ewma(table: pd.DataFrame) -> Matrices:
    """With its authors' settings, which add 5% to the diagonal of the quickest member."""
    table, assets = table.reset_index(drop=True), table.shape[1]
    members = {}
    for pair in HALF_LIVES:
        walk = iterated_ewma(table, *pair, assets, 3 * assets, clip_at=4.2)
        ridge = 1 + 0.05 * (pair == HALF_LIVES[0]) * np.eye(assets)
        members[str(pair)] = {e.time: e.covariance * ridge for e in walk if e.time > FIRST - 20}
    for each in from_sigmas(members, table).solve(window=10):
        if each is not None:
            yield each.time, each.covariance.to_numpy()


def dcc_garch(table: pd.DataFrame) -> Matrices:
    return dcc_covariances(table.to_numpy())


def shrunk(table: pd.DataFrame) -> Matrices:
    """Ledoit and Wolf's (2004) estimate from the last 250 days."""
    returns = table.to_numpy()
    for day in range(FIRST, len(table)):
        yield day, ledoit_wolf(returns[day - 249 : day + 1], assume_centered=True)[0]


def riskmetrics(table: pd.DataFrame) -> Matrices:
    matrix = np.zeros((table.shape[1],) * 2)
    for day, returns in enumerate(table.to_numpy()):
        matrix = 0.94 * matrix + 0.06 * np.outer(returns, returns)
        yield day, matrix


RIVALS = {
    "cvxcovariance": combined_iterated_ewma,
    "DCC-GARCH": dcc_garch,
    "Ledoit-Wolf": shrunk,
    "RiskMetrics": riskmetrics,
}


def likelihoods(table: pd.DataFrame, matrices: Matrices) -> Floats:
    """For each day that is scored; NaN where the method gave no matrix."""
    returns, found = table.to_numpy(), np.full(len(table) - 1, np.nan)
    for day, matrix in matrices:
        if FIRST <= day < len(found):
            distance = returns[day + 1] @ np.linalg.solve(matrix, returns[day + 1])
            found[day] = -(np.linalg.slogdet(matrix)[1] + distance) / (2 * len(matrix))
    return found[FIRST:]


def rivals_likelihoods(table: pd.DataFrame, kept: Path | None) -> pd.DataFrame:
    if kept and kept.exists():
        return pd.read_csv(kept)
    found = pd.DataFrame({name: likelihoods(table, rival(table)) for name, rival in RIVALS.items()})
    if kept:
        found.to_csv(kept, index=False)
    return found


def leads(own: Floats, rivals: pd.DataFrame) -> pd.Series:
    """Ours less each rival's, on the days that all have scored, and without the worst of those."""
    scores = rivals.assign(own=own).dropna()
    lead = -scores[list(RIVALS)].sub(scores.own, axis=0)
    typical = scores.median(axis=1)
    usual = lead[typical > typical.quantile(WORST)]
    return pd.concat({"all days": lead.mean(), f"without the worst {WORST:.1%}": usual.mean()})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("panels", type=Path)
    parser.add_argument("--keep", type=Path, help="a folder for the rivals' scores, used again")
    args = parser.parse_args()
    rows = {}
    for path in sorted(args.panels.glob("*.csv")):
        table = trading(panel(path))
        rivals = rivals_likelihoods(table, args.keep and args.keep / path.name)
        name = f"{path.stem}, {table.shape[1]} assets, {len(rivals.dropna())} days"
        rows[name] = leads(likelihoods(table, ours(table)), rivals)
    found = pd.DataFrame(rows).T
    found.loc["mean"] = found.mean()
    for days in found.columns.levels[0]:
        print(f"Our log-likelihood an asset, less each rival's: {days}")
        print(found[days].to_string(float_format="{:+.4f}".format))


if __name__ == "__main__":
    main()
