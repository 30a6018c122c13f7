"""What a release had learned of an asset's hours holds from the first return after an upgrade."""

import numpy as np
import pytest

from harness.servers import RedisServer
from tests.released import keys, markets, session
from tests.released.state_fixture import FOLDER, load
from tests.support.entries import entry
from tests.support.sessions import within
from volwatch.settings import validate
from volwatch.state import HASHES
from volwatch.tracking.pipeline import Pipeline

WEEK = range(markets.LAST_DAY, markets.LAST_DAY + 7 * markets.DAY, 15 * markets.MINUTE)


def seconds(forecasts):
    return np.array([each.time[:-1] for each in forecasts], "datetime64[s]").view(np.int64)


@pytest.fixture(scope="module")
def went_on(server_binary, tmp_path_factory):
    """Each intraday asset's forecasts in the week after the daemon of 910c051 stopped."""
    with RedisServer(server_binary, tmp_path_factory.mktemp("clock")) as server:
        keys.load(server.client, FOLDER / "format-2-daemon.msgpack.xz")
        hashes = {name: server.client.hgetall(f"volwatch:{{intraday}}:{name}") for name in HASHES}
    pipeline = Pipeline(validate({}))
    assert pipeline.restore("s", hashes) == {}
    entries = [
        entry(fields["time"] + 1, number, **fields)
        for number, (_, fields) in enumerate(markets.entries()[1]["intraday"])
        if "correct" not in fields
    ]
    forecasts = pipeline.process({"s": entries})["s"].forecasts
    return lambda asset: [each for each in forecasts if each.asset == asset]


def volatilities(forecasts):
    """Those forecast for each return but the first, and its time."""
    return np.array([each.volatility for each in forecasts[:-1]]), seconds(forecasts)[1:]


@pytest.mark.parametrize("asset", ["STOCK1", "STOCK2"])
def test_a_stock_keeps_its_nights_and_its_mornings(went_on, asset):
    found, times = volatilities(went_on(asset))
    ratios = found / [markets.stock_volatility(time) for time in times.tolist()]
    opens = np.flatnonzero(np.diff(times) > markets.HOUR) + 1
    assert within(ratios[opens], 1.5)
    assert within(ratios[opens[0] + 1 : opens[0] + 26], 1.5)
    yearly = np.sqrt(sum(markets.stock_volatility(time) ** 2 for time in WEEK) * 365.25 / 7)
    assert within(np.median([each.annualised_volatility for each in went_on(asset)]) / yearly, 1.2)


def test_a_currency_keeps_its_weekend(went_on):
    found, times = volatilities(went_on("FX"))
    (opens,) = np.flatnonzero(np.diff(times) > markets.DAY) + 1
    assert found[opens] > 2 * found[opens - 1]
    assert all(each.given_return is None for each in went_on("FX"))


def test_a_coin_keeps_its_calm_weekends(went_on):
    found, times = volatilities(went_on("COIN"))
    is_weekday = markets.is_weekday(times)
    assert within(found[~is_weekday].mean() / found[is_weekday].mean() / 0.5, 1.3)


def test_the_first_close_after_format_1_covers_the_night():
    path = FOLDER / "format-1-session.json"
    pipeline = Pipeline(validate({**session.SETTINGS, "model": "constant"}))
    pipeline.restore("s", load(path, "constant"))
    forecasts = pipeline.process({"s": session.entries()[1]})["s"].forecasts
    found, times = volatilities(forecasts)
    opens = np.flatnonzero(np.diff(times) > markets.HOUR)[0] + 1
    # Nothing moves in its nights, so the first bar is like the others of the morning.
    assert within(found[opens : opens + 6] / (0.0015 * np.sqrt(3)), 1.5)
