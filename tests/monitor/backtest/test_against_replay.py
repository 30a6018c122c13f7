"""A backtest scores what `replay` publishes: with measures, on both sides, and for portfolios."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from tests.support.series import garch_returns
from volwatch import Tracker
from volwatch.cli.main import main

COUNT = 1000
RETURNS = garch_returns(COUNT) / 100
MEASURES = (RETURNS**2 + np.mean(RETURNS**2)) / 2
PLAIN = ["blend", "ewma", "rolling-garch", "rolling-gjr"]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def command(line):
        assert main(line.split()) == 0
        return capsys.readouterr().out

    return command


def save(**assets):
    days = pd.date_range("2015-01-01", periods=COUNT)
    tables = [
        pd.DataFrame({"time": days, "asset": name, "return": values, "realised_variance": measures})
        for name, (values, measures) in assets.items()
    ]
    pd.concat(tables).sort_values("time", kind="stable").to_csv("x.csv", index=False)


def until(end):
    return np.where(np.arange(COUNT) < end, MEASURES, np.nan)


def test_every_asset_and_portfolio_is_scored_as_published(run, tmp_path):
    other = garch_returns(COUNT, seed=3) / 100
    save(candles=(RETURNS, MEASURES), closes=(other, np.nan), fund=(other + 0.02, np.nan))
    (tmp_path / "c.toml").write_text("[portfolio.book]\npositions = {candles = 9, closes = -4}")
    published = pd.read_csv(io.StringIO(run("replay x.csv --config c.toml --format csv")))
    results = json.loads(run("backtest x.csv --config c.toml --format json"))
    assets = {scores["asset"]: scores for scores in results["assets"]}
    assert {name: list(scores["horizons"]["10"]) for name, scores in assets.items()} == {
        "candles": [*PLAIN, "har", "log-har"],
        **dict.fromkeys(["closes", "fund", "portfolio:book"], PLAIN),
    }
    assert [results["summary"]["1"][name]["assets"] for name in ("ewma", "har")] == [4, 1]
    assert assets["fund"]["warnings"]["drift"] > 500
    for name, scores in assets.items():
        rows = published[published.asset == name]
        codes = rows.warnings.dropna().astype(str).str.split().explode()
        assert scores["warnings"] == codes.value_counts().to_dict()
        for horizon, infix in ((1, ""), (10, "_10")):
            made = rows[499:-horizon]
            sums, squares = (
                np.convolve(rows["return"][500:] ** power, np.ones(horizon), "valid")
                for power in (1, 2)
            )
            total = made[f"total_variance_{horizon}"]
            qlike = np.mean(np.log(total / horizon) + squares / total)
            assert scores["horizons"][str(horizon)]["blend"]["qlike"]["mean"] == pytest.approx(
                qlike
            )
            for level in ("0.95", "0.99"):
                sides = scores["horizon_risk"][str(horizon)][level]["blend"]
                assert sides["long"]["hits"] == np.sum(-sums > made[f"var{infix}_{level}"])
                assert sides["short"]["hits"] == np.sum(sums > made[f"short_var{infix}_{level}"])
        short = scores["horizon_risk"]["1"]["0.95"]["blend"]["short"]
        assert scores["short_risk"]["0.95"]["blend"]["kupiec"] == short["kupiec"]


@pytest.mark.slow
def test_har_is_left_out_before_it_costs_the_others_half_their_returns(run):
    save(most=(RETURNS, until(900)), few=(RETURNS, until(550)))
    most, few = json.loads(run("backtest x.csv --format json"))["assets"]
    assert (most["scored"], most["baselines_left_out"]) == (422, [])
    assert (few["scored"], few["baselines_left_out"]) == (500, ["har", "log-har"])
    assert "to compare with har and log-har" in run("backtest x.csv --report report.html")
    assert (
        "har" not in json.loads(run("backtest x.csv --measures off --format json"))["summary"]["1"]
    )


def test_tune_gives_the_engine_the_measures(run):
    pd.DataFrame({"return": RETURNS, "realised_variance": MEASURES}).to_csv("x.csv", index=False)
    candidates = json.loads(run("tune x.csv --horizons 1 --format json"))["candidates"]
    (loss,) = (each["loss"] for each in candidates if (each["r"], each["rho"]) == (1, 1))
    variance = Tracker().update_many(RETURNS, realised_variance=MEASURES).variance[499:-1]
    expected = np.log(variance / np.mean(RETURNS**2)) + RETURNS[500:] ** 2 / variance
    assert loss == pytest.approx(expected.mean())
