import json

import msgspec
import numpy as np
import pytest

from tests.support.entries import T0, entry
from volwatch.records.messages import Break, Forecast
from volwatch.settings import validate
from volwatch.tracking.pipeline import Pipeline

NOISE = np.random.default_rng(0).standard_normal(200) / 100


def result_of(returns, **options):
    days = T0 + 86_400 * np.arange(len(returns))
    entries = [entry(t, asset="DAX", ret=r, time=t) for t, r in zip(days, returns, strict=True)]
    return Pipeline(validate(options)).process({"s": entries})["s"]


def strict(data):
    return json.loads(data, parse_constant=pytest.fail)


@pytest.mark.parametrize(("model", "alphas", "betas"), [("constant", 0, 0), ("garch", 1, 1)])
def test_a_forecast_has_the_published_shape(model, alphas, betas):
    message = strict(result_of(NOISE[:31], model=model).forecast_data[-1])
    assert list(message.items())[:8] == [
        ("v", 1),
        ("asset", "DAX"),
        ("seq", 31),
        ("time", "2024-01-31T00:00:00Z"),
        ("source_id", "1706659200000-0"),
        ("model", model),
        ("status", "ok"),
        ("return", NOISE[30]),
    ]
    assert message["volatility"] ** 2 == pytest.approx(message["variance"])
    assert type(message["interval"]) is int
    params = message["params"]
    assert list(params) == ["omega", "alpha", "beta"]
    assert (len(params["alpha"]), len(params["beta"])) == (alphas, betas)
    assert list(message["horizons"]) == ["1", "10"]
    assert message["horizons"]["1"]["variance"] == pytest.approx(message["variance"])
    assert message["horizons"]["10"]["total_variance"] > message["horizons"]["10"]["variance"]
    risk = message["risk"]
    assert list(risk) == ["0.95", "0.99"]
    assert 0 < risk["0.95"]["var"] < risk["0.99"]["var"] < risk["0.99"]["es"]


def test_numbers_are_null_while_warming():
    messages = [strict(data) for data in result_of(NOISE[:10], model="garch").forecast_data]
    assert [message["status"] for message in messages] == ["warming"] * 9 + ["ok"]
    for name in ("variance", "volatility", "annualised_volatility", "band", "interval", "params"):
        assert messages[8][name] is None
    assert messages[8]["horizons"]["1"] == {"variance": None, "total_variance": None}
    unknown = {"var": None, "es": None, "short_var": None, "short_es": None}
    assert messages[8]["risk"]["0.99"] == messages[8]["horizons"]["10"]["risk"]["0.99"] == unknown
    assert messages[8].keys() == messages[9].keys()


@pytest.mark.parametrize(
    "options",
    [
        {"model": "constant", "risk_levels": ()},
        {"model": "gjr", "horizons": (3,), "risk_levels": (0.975,)},
        {"model": "blend", "members": True},
    ],
)
def test_every_message_reads_back_as_its_type(options):
    result = result_of([0] * 15 + [*NOISE, 1e12, *[0] * 60, 1e-300, *NOISE], **options)
    assert {forecast.status for forecast in result.forecasts} == {"warming", "flat", "ok"}
    decoded = [msgspec.json.decode(data, type=Forecast) for data in result.forecast_data]
    assert strict(result.forecast_data[0])["step_seconds"] is None
    assert list(map(msgspec.json.encode, decoded[1:])) == result.forecast_data[1:]
    volatility = np.array([forecast.volatility for forecast in decoded], float)
    np.testing.assert_array_equal(result.volatility, volatility)
    assert [msgspec.json.decode(data, type=Break) for data in result.break_data] == result.breaks
    assert (decoded[-1].params.gamma is not None) == (options["model"] == "gjr")
    if "members" in options:
        assert sum(member.weight for member in decoded[-1].members.values()) == pytest.approx(1)


def test_a_shock_and_a_break_have_the_published_shape():
    returns = [*NOISE, 0.5, *NOISE * 5]
    shock, *others = map(strict, result_of(returns, model="constant").break_data)
    assert (shock["id"], shock["kind"], shock["seq"]) == ("DAX:shock:201", "shock", 201)
    assert shock["time"] == shock["change_time"] == "2024-07-19T00:00:00Z"
    change = next(message for message in others if message["kind"] == "break")
    assert change["id"] == f"DAX:break:{change['seq']}"
    assert (change["direction"], change["historical"]) == ("up", False)
    assert change["change_seq"] <= change["seq"] and change["statistic"] >= change["threshold"]
    assert change["volatility_after"] > change["volatility_before"]
