"""How often the risk numbers are exceeded, and how a portfolio's forecasts compare with rivals'.

    python -m benchmarks.risk SERIES PANELS

SERIES holds one CSV file an asset, and PANELS one wide CSV file a market. A panel of returns has
"returns" in its name. It takes about ten minutes, most of it for the books that change each day.
"""

import argparse
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from harness.accuracy import daily_series
from harness.portfolios import LEVEL, Market, crisis_breaks, hit_rate, scores
from volwatch import Tracker, portfolio_risk

_HELD = 512  # The returns of an asset that a daemon holds with their times.
_RANDOM = 5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("series", type=Path)
    parser.add_argument("panels", type=Path)
    args = parser.parse_args()
    markets = {path.stem: Market(path) for path in sorted(args.panels.glob("*.csv"))}
    _hit_rates(args.series)
    _portfolios(markets)
    _what_if(markets)


def _hit_rates(folder: Path) -> None:
    rates = []
    for _, returns in daily_series(folder):
        columns = Tracker(horizons=[10, 50]).update_many(returns).to_dict()
        rates.append(
            [
                hit_rate(sign * returns, columns[f"{side}var_{key}0.99"], steps)
                for steps, key in ((1, ""), (10, "10_"), (50, "50_"))
                for side, sign in (("", -1), ("short_", 1))
            ]
        )
    print(f"Mean 99% hit rate over {len(rates)} series, long and short")
    for steps, (long, short) in zip((1, 10, 50), np.mean(rates, 0).reshape(3, 2), strict=True):
        print(f"{steps:>4} steps {long:8.2%} {short:8.2%}", flush=True)


def _portfolios(markets: dict[str, Market]) -> None:
    print(f"\n{'Rival QLIKE less ours':32} RiskMetrics  DCC-GARCH  99% hits     short")
    kinds, rows = ("equal", "random", "changing"), []
    for name, market in markets.items():
        books = [*market.constant_books(_RANDOM), market.changing_book()]
        equal, *random, changing = scores(market, books)
        rows.append([equal, np.mean(random, 0), changing])
        _print_scores(name, kinds, rows[-1])
    _print_scores("mean", kinds, np.mean(rows, 0))
    print("\nBreaks of equal weights, in September-October 2008 and February-March 2020")
    for name, market in markets.items():
        print(f"{name:32}", *crisis_breaks(market), flush=True)


def _print_scores(name: str, kinds: Sequence[str], rows: Sequence) -> None:
    for kind, (riskmetrics, dcc, hits, short) in zip(kinds, rows, strict=True):
        label = f"{name}, {kind}"
        print(f"{label:32} {riskmetrics:+11.3f} {dcc:+10.3f} {hits:9.2%} {short:9.2%}", flush=True)


def _what_if(markets: dict[str, Market]) -> None:
    errors = []
    for market in markets.values():
        table = market.gains
        for book in market.constant_books(1):
            positions = dict(zip(table.columns, book[0].tolist(), strict=True))
            streamed = market.follow(book)
            for end in range(2 * _HELD, len(table), 150):
                found = portfolio_risk(table.iloc[end - _HELD : end], positions)
                ours = found.volatility, found.risk["0.99"].var
                theirs = np.sqrt(streamed["variance"][end - 1]), streamed["var"][end - 1, LEVEL]
                errors.append(abs(np.array(ours) / theirs - 1))
    print(f"\nWhat-if from {_HELD} periods against the streamed forecast, on {len(errors)} days")
    for name, each in zip(("volatility", "99% VaR"), np.transpose(errors), strict=True):
        share = np.mean(each <= 0.15)
        print(
            f"{name:12} median {np.median(each):.1%}, most {each.max():.1%}, {share:.0%} within 15%"
        )
    returns = np.random.default_rng(0).standard_normal((_HELD, 500)) / 100
    wide = pd.DataFrame(returns, pd.bdate_range("2020", periods=_HELD)).add_prefix("asset")
    started = time.process_time()
    portfolio_risk(wide, {"*": 1000})
    print(f"500 assets   {time.process_time() - started:.2f} s of processor time")


if __name__ == "__main__":
    main()
