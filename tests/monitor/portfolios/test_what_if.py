"""The risk of any positions, from a table or a file."""

import json

import numpy as np
import pandas as pd
import pytest

from volwatch import InputError, Tracker, portfolio_risk

COVARIANCE = np.array([[1, 0.8, 0], [0.8, 1, 0], [0, 0, 4]]) / 1e4
RETURNS = pd.DataFrame(
    np.random.default_rng(0).multivariate_normal(np.zeros(3), COVARIANCE, 400),
    pd.bdate_range("2020-01-01", periods=400),
    ["A", "B", "C"],
)
POSITIONS = {"A": 3000, "B": -1000, "C": 500}


def risk_of(returns, positions=POSITIONS):
    return portfolio_risk(returns, positions, model="constant")


def test_it_is_the_forecast_of_the_positions_own_profits():
    found, profits = risk_of(RETURNS), RETURNS @ pd.Series(POSITIONS)
    expected = Tracker("constant").update_many(profits).to_dict()
    assert found.volatility == pytest.approx(expected["volatility"][-1])
    assert found.risk["0.99"].short_es == pytest.approx(expected["short_es_0.99"][-1])
    assert found.horizons["10"].risk["0.95"].var == pytest.approx(expected["var_10_0.95"][-1])
    assert (found.time, found.periods, found.warnings) == ("2021-07-13T00:00:00Z", 400, [])


def test_the_shares_are_those_of_the_true_covariance_and_a_hedge_has_a_negative_one():
    amounts = np.array(list(POSITIONS.values()))
    expected = amounts * (COVARIANCE @ amounts) / (amounts @ COVARIANCE @ amounts)
    shares = list(risk_of(RETURNS).contributions.values())
    assert shares == pytest.approx(expected, abs=0.1)
    assert shares[1] < 0 and sum(shares) == pytest.approx(1)


def test_the_shares_follow_the_recent_past():
    """A was the wilder for 300 days, and B has been for the last 100."""
    sizes = np.repeat([[0.05, 0.01], [0.01, 0.05]], [300, 100], axis=0)
    signs = np.resize([[1, 1], [1, -1], [-1, -1], [-1, 1]], (400, 2))
    returns = pd.DataFrame(sizes * signs, RETURNS.index, ["A", "B"])
    assert 0.8 < risk_of(returns, {"A": 1000, "B": 1000}).contributions["B"] < 0.97


def test_other_tables_give_the_same():
    pyarrow = pytest.importorskip("pyarrow")
    columns = {name: column.tolist() for name, column in RETURNS.items()}
    for table in (columns, pyarrow.table(columns), RETURNS.reset_index(drop=True)):
        assert risk_of(table).volatility == pytest.approx(risk_of(RETURNS).volatility)


def test_a_perfect_hedge_has_no_risk():
    found = risk_of(RETURNS.assign(B=RETURNS.A), {"A": 5, "B": -5})
    assert (found.volatility, found.contributions) == (0, {"A": 0.5, "B": 0.5})


def test_a_late_joiner_shortens_the_history_and_a_silent_asset_is_named():
    returns = RETURNS.copy()
    returns.iloc[:300, 2] = returns.iloc[-5:, 1] = np.nan
    found = risk_of(returns)
    assert (found.periods, found.warnings) == (100, ["silent_member:B"])


def test_a_delisted_asset_is_named_and_a_weekly_one_makes_the_periods_weeks():
    assert "silent_member:A" in risk_of(RETURNS.assign(A=RETURNS.A[:99], C=RETURNS.C[90:])).warnings
    weeks = RETURNS[3:-2].resample("W-FRI").sum()
    found = risk_of(RETURNS[3:-2].assign(C=weeks.C))
    assert found.warnings == ["different_step:C"]
    assert found.volatility == pytest.approx(risk_of(weeks).volatility)


def test_the_worst_periods_are_those_that_would_have_cost_most():
    losses = (-RETURNS @ pd.Series(POSITIONS)).nlargest(5)
    worst = risk_of(RETURNS).worst
    assert [each.time for each in worst] == list(losses.index.strftime("%FT%TZ"))
    assert [each.loss for each in worst] == pytest.approx(losses.tolist())


@pytest.mark.parametrize(
    ("returns", "positions", "cause"),
    [
        (RETURNS, {"A": 1, "Z": 1}, "no asset 'Z'"),
        (RETURNS, {"Z*": 1}, "no asset 'Z\\*'"),
        (RETURNS.assign(C=RETURNS.C[-9:]), POSITIONS, "'C' has 9 returns"),
        (RETURNS[:29], POSITIONS, "'A' has 29 returns, and 30"),
        (RETURNS.assign(B=np.inf), POSITIONS, "'B' is infinite"),
        (RETURNS[::-1], POSITIONS, "must rise"),
        ({"A": np.ones(50), "B": np.ones(60)}, {"*": 1}, "differ in length"),
        (RETURNS, {"A": np.nan}, "'A' must be finite"),
        (RETURNS, {}, "at least one position"),
        (RETURNS, {str(n): 1 for n in range(1001)}, "the limit is 1,000"),
    ],
)
def test_what_cannot_be_answered_is_named(returns, positions, cause):
    with pytest.raises(InputError, match=cause):
        risk_of(returns, positions)


def test_the_command_on_a_file(volwatch):
    (100 * np.exp(RETURNS.cumsum())).to_csv("prices.csv", index_label="date")
    line = "risk A=1000 B=-1000 C=500 A=2000 --file prices.csv --model constant"
    code, output, _ = volwatch(f"{line} --format json")
    found, expected = json.loads(output), risk_of(np.expm1(RETURNS[1:]))
    assert code == 0
    assert found["risk"]["0.99"]["var"] == pytest.approx(expected.risk["0.99"].var)
    assert found["contributions"] == pytest.approx(expected.contributions)
    row = ["1", "99%", *(f"{number:.4g}" for number in list(found["risk"]["0.99"].values())[:2])]
    assert row in map(str.split, volwatch(line)[1].splitlines())
    code, _, errors = volwatch("risk A=lots --file prices.csv")
    assert (code, errors) == (2, "volwatch: 'A=lots' is not ASSET=AMOUNT, as in AAPL=-1000\n")
