"""`volwatch.covariance` finds the truth of simulated markets, and is usable whatever comes in."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest

from volwatch import InputError, Tracker, covariance
from volwatch.portfolios.covariance.matrix import covariance_of


def market(days, assets, correlation=0.6, seed=0, frequency="B"):
    noise = np.random.default_rng(seed).standard_normal((days, assets + 1)) / 100
    returns = correlation**0.5 * noise[:, :1] + (1 - correlation) ** 0.5 * noise[:, 1:]
    dates = pd.date_range("2021-01-04", periods=days, freq=frequency)
    return pd.DataFrame(returns, dates).add_prefix("S")


def correlation_of(matrix):
    matrix = np.asarray(matrix)
    return matrix / np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))


def closed(returns, when):
    """The returns of a market that is closed `when`, and catches up at its next close."""
    return returns.cumsum()[~when].diff().reindex(returns.index)


def assert_usable(matrix):
    matrix = np.asarray(matrix)
    assert np.isfinite(matrix).all() and (matrix == matrix.T).all()
    assert np.linalg.eigvalsh(correlation_of(matrix))[0] > 1e-9
    np.linalg.cholesky(matrix)


@pytest.mark.parametrize("steps", [1, 7])
def test_it_has_the_correlation_and_nearly_the_published_variances(steps):
    returns = market(400, 4) * [1, 1, -3, 100]
    found = covariance(returns, steps)
    assert found.index.equals(returns.columns) and found.columns.equals(returns.columns)
    assert correlation_of(found)[0, 1:] == pytest.approx([0.6, -0.6, 0.6], abs=0.15)
    histories = [Tracker(horizons=steps).update_many(returns[name]) for name in returns]
    published = [each.to_dict()[f"total_variance_{steps}"][-1] for each in histories]
    assert np.diag(found) == pytest.approx(published, rel=0.15)
    assert covariance(returns[["S0"]], steps).iloc[0, 0] == pytest.approx(published[0], rel=1e-12)


def test_every_kind_of_table_gives_the_same():
    returns = market(80, 3)
    returns.iloc[[5, 9], 1] = np.nan
    expected, dated = covariance(returns), returns.reset_index()
    for same in (returns[::-1], returns.set_axis(returns.index.strftime("%F")), dated):
        pd.testing.assert_frame_equal(covariance(same), expected)
    pd.testing.assert_frame_equal(covariance(returns.astype("Float64")), expected)
    polars = covariance(pl.from_pandas(dated).with_columns(pl.col("index").cast(pl.Date)))
    assert polars.columns == ["S0", "S1", "S2"] and (polars.to_numpy() == expected.values).all()
    plain = covariance(returns.to_numpy())
    assert (plain == covariance(returns.to_dict("list"))).all()
    np.testing.assert_allclose(plain, expected, rtol=0.1)


def test_a_holiday_s_returns_are_added_up():
    (fund,) = market(300, 1).T.values
    returns = pd.DataFrame({"here": fund}, market(300, 1).index)
    returns["abroad"] = closed(returns.here, np.arange(300) % 23 == 18)
    assert correlation_of(covariance(returns))[0, 1] > 0.995


def test_a_coin_s_weekend_joins_its_fund_s_monday():
    returns = market(7 * 50 + 5, 1, frequency="D")
    returns["fund"] = closed(returns.S0, returns.index.day_of_week > 4)
    hedge = np.array([1, -1])
    for matrix in (covariance(returns), covariance(returns[:-2]), covariance(returns, 10)):
        assert hedge @ matrix @ hedge < 0.01 * matrix.fund.fund


def test_one_day_s_closes_in_two_zones_are_one_period():
    returns = market(200, 2, correlation=0.9)
    hours = {"S0": "6h", "S1": "21h"}
    apart = pd.DataFrame({name: returns[name].shift(freq=hour) for name, hour in hours.items()})
    np.testing.assert_allclose(covariance(apart), covariance(returns), rtol=1e-6)


def test_a_late_listing_is_as_correlated_as_its_own_days_show():
    returns = market(500, 5)
    returns["new"] = returns.S0 + market(500, 1, seed=1).S0 / 4
    whole = correlation_of(covariance_of(returns.to_numpy(), np.ones(6)))
    returns.iloc[:-40, -1] = np.nan
    late = correlation_of(covariance_of(returns.to_numpy(), np.ones(6)))
    assert late[-1] == pytest.approx(whole[-1], abs=0.08)
    assert late[:-1, :-1] == pytest.approx(whole[:-1, :-1], abs=0.02)


def test_markets_that_close_at_different_hours_move_together_over_several_steps():
    news = np.random.default_rng(3).standard_normal((513, 2))
    returns = np.column_stack([news[1:, 0] + news[1:, 1], news[1:, 0] + news[:-1, 1]])
    one, ten = (covariance_of(returns, np.ones(2), steps) for steps in (1, 10))
    assert [correlation_of(each)[0, 1] for each in (one, ten)] == pytest.approx(
        [0.5, 0.95], abs=0.12
    )


def test_the_least_risky_book_of_many_assets_is_about_as_risky_as_forecast():
    assets = 200
    matrix = covariance_of(market(150, assets, 0.3).to_numpy() * 100, np.ones(assets))
    truth = 0.3 + 0.7 * np.eye(assets)
    book = np.linalg.solve(matrix, np.random.default_rng(0).standard_normal(assets))
    assert (book @ truth @ book) / (book @ matrix @ book) == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize("seed", range(40))
def test_it_is_positive_definite_whatever_comes_in(seed):
    random = np.random.default_rng(seed)
    days, assets = random.choice([1, 2, 5, 12, 60, 600]), random.choice([2, 3, 10, 60])
    returns = market(days, assets, random.choice([0, 0.6, 1]), seed)
    values = returns.to_numpy(copy=True)
    for column in values.T[1:]:
        day, mishap = random.integers(days), random.integers(12)
        rows, value = [
            (slice(day), np.nan),
            (slice(day, None), np.nan),
            (slice(day, None), 0),
            (slice(None), random.choice([0, np.nan, 0.01])),
            (random.random(days) < 0.4, np.nan),
            (day, random.choice([np.inf, 1e11, -1e300])),
            (slice(None), -values[:, 0]),
            (slice(None), np.nansum(values[:, :3], axis=1)),
            (slice(None), column * random.choice([1e-170, 1e-9, 1e9])),
            *[(slice(0), 0)] * 3,
        ][mishap]
        column[rows] = value
    table = values if seed % 3 else pd.DataFrame(values, returns.index)
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", UserWarning)
        assert_usable(covariance(table, random.choice([1, 10]), model="constant"))


def test_a_guess_is_warned_of():
    returns = market(100, 3).assign(new=np.nan, dead=0.0, price=100.0)
    returns.iloc[-3:, 3], returns.iloc[4, 0] = 0.01, np.inf
    with pytest.warns(UserWarning) as caught:
        found = covariance(returns)
    named = [line.split("'")[1] for line in str(caught[0].message).splitlines()]
    assert named == ["S0", "new", "dead", "price"]
    assert found.new.new == pytest.approx(1e-4, rel=0.5) and 0 < found.dead.dead < 1e-10
    assert np.linalg.eigvalsh(found.iloc[:5, :5])[0] > 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((market(50, 2), 0), "steps must be"),
        ((market(50, 2), 1.5), "steps must be"),
        ((market(50, 2).S0,), "must be a DataFrame"),
        ((market(0, 2),), "no returns"),
        ((market(50, 2).assign(name="x"),), "'name' must be numbers"),
        ((market(50, 2).iloc[[0, 1, 1]],), "two rows have the time 2021-01-05"),
        (({"A": [0.1], "B": [0.1, 0.2]},), "differ in length"),
    ],
)
def test_a_mistake_names_its_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        covariance(*arguments)
