"""Calibration by kind of return."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.support.clocks import DAY, MINUTE, MONDAY
from tests.support.sessions import WEEKDAYS, drawn, trading
from volwatch import Tracker

LUNCH = dict.fromkeys(WEEKDAYS, ((9, 11.5), (12.5, 15)))
DAYS = ["on Mondays", "on Tuesdays", "on Wednesdays", "on Thursdays", "on Fridays"]
LEVELS = ["at low volatility", "at usual volatility", "at high volatility"]


@pytest.fixture
def backtest(volwatch, tmp_path):
    def run(market, flags="", assets="A", timed=True):
        table = pd.DataFrame({"time": pd.to_datetime(market.times), "return": market.returns})
        table = pd.concat([table.assign(asset=asset) for asset in assets])
        table.drop(columns=[] if timed else "time").to_csv(tmp_path / "a.csv", index=False)
        code, out, _ = volwatch(f"backtest a.csv --model constant {flags}")
        assert code == 0
        return json.loads(out) if "json" in flags else " ".join(out.split())

    return run


def kinds(results):
    return results["assets"][0]["kinds"]


def test_each_kind_has_the_scores_of_its_published_forecasts(backtest):
    market = trading(LUNCH, 15 * MINUTE, weeks=15)
    market.returns *= np.random.default_rng(0).lognormal(0, 0.5, len(market))
    found, history = (
        kinds(backtest(market, "--format json")),
        Tracker("constant").update_many(market.returns, market.times.view("M8[ns]")),
    )
    times = pd.to_datetime(market.times[500:])
    opens, low = times.hour * 60 + times.minute == 555, history.annualised_volatility[499:-1]
    masks = {
        "in the session": ~market.closes[500:],
        "across breaks": market.closes[500:] & ~opens,
        "across nights": opens & (times.day_of_week > 0),
        "across weekends": opens & (times.day_of_week == 0),
        "on Tuesdays": times.day_of_week == 1,
        "at low volatility": low < np.quantile(low, 0.2),
    }
    assert list(found) == [*list(masks)[:4], *DAYS, *LEVELS]
    returns = market.returns[500:]
    for kind, mask in masks.items():
        sides = found[kind]["risk"]["0.95"]
        assert found[kind]["scored"] == mask.sum()
        size = np.mean((returns**2 / history.variance[499:-1])[mask])
        assert found[kind]["square_over_variance"] == pytest.approx(size)
        assert sides["long_hits"] == np.sum(
            (-returns > history.to_dict()["var_0.95"][499:-1])[mask]
        )
        assert sides["rate"] == pytest.approx(np.isfinite(history.beyond_var[500:][mask]).mean())


def test_the_verdict_names_a_kind_that_the_average_hides(backtest):
    market = trading(LUNCH, weeks=10)
    assert "exceeded it" not in backtest(market)
    text = backtest(market, "--seasonality off")
    assert "Returns across nights exceeded it too often: 100.00% of the time" in text
    assert "across nights 33 " in text
    assert "across nights for 2 assets" in backtest(market, "--seasonality off", assets="AB")


@pytest.mark.slow
def test_the_report_has_the_table(backtest, tmp_path):
    backtest(trading(LUNCH, weeks=10), "--report a.html")
    assert "<td>across nights</td><td>33</td>" in (tmp_path / "a.html").read_text()


@pytest.mark.parametrize("flags", ["", "--timezone America/New_York", "--bar 1d"])
def test_a_date_keeps_its_weekday(backtest, flags):
    days = np.flatnonzero(np.arange(980) % 7 < 5)
    market = drawn(MONDAY + DAY * days, np.full(700, 1e-4))
    assert list(kinds(backtest(market, f"--format json {flags}"))) == DAYS + LEVELS


@pytest.mark.parametrize("timed", [True, False], ids=["weeks", "no times"])
def test_some_returns_have_no_weekday(backtest, timed):
    market = drawn(MONDAY + 7 * DAY * np.arange(200), np.full(200, 1e-4))
    assert list(kinds(backtest(market, "--format json", timed=timed))) == LEVELS


def test_announced_returns_are_scored_apart(backtest, tmp_path):
    days = np.flatnonzero((np.arange(1400) % 7 < 5) & (np.arange(1400) != 1001))
    market, places = drawn(MONDAY + DAY * days, np.full(999, 1e-4)), np.arange(50, 999, 50)
    market.returns[places] = 0.05
    dates = pd.to_datetime(market.times[places - 1])
    rows = [f"{date:%F} 16:30,earnings" for date in dates]
    rows += [f"{pd.Timestamp(MONDAY + 1001 * DAY):%F},holiday"]
    (tmp_path / "s.csv").write_text("\n".join(["time,kind", *rows]))
    found = kinds(backtest(market, "--format json --burn-in 490 --schedule s.csv"))
    scored = {name: found[name]["scored"] for name in list(found)[:3]}
    assert scored == {"at earnings": 10, "after holidays": 1, "with nothing announced": 498}
    assert found["at earnings"]["square_over_variance"] == pytest.approx(1, abs=0.3)
    assert found["at earnings"]["risk"]["0.99"]["rate"] == 0
