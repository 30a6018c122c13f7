"""False breaks and delays, on seeds that the calibration never saw."""

import json
from importlib.resources import files

import numpy as np
import pytest

from harness.slow_breaks import first_break
from volwatch_engine.alerts import thresholds
from volwatch_engine.alerts.calibration import calibrate, false_breaks
from volwatch_engine.alerts.laws import LAWS
from volwatch_engine.alerts.series import find_breaks, find_events

DEFAULT = thresholds(2500)


@pytest.mark.slow
@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("length", [2500, 50_000])
def test_false_breaks_at_the_default(law, length):
    found = false_breaks(np.random.default_rng(7), LAWS[law], 1_000_000 // length, length, DEFAULT)
    assert 0.4 < found / 400 <= 1.5


@pytest.mark.slow
@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("every", [100, 600, 20_000])
def test_other_rates_mean_what_they_say(law, every):
    found = false_breaks(np.random.default_rng(8), LAWS[law], 10, 15 * every, thresholds(every))
    assert 0.35 < found / 150 < 1.35


@pytest.mark.parametrize(("law", "target"), [("gaussian", 22), ("student", 32), ("garch", 65)])
@pytest.mark.parametrize("before", [300, 2000])
def test_median_delay_after_volatility_doubles(law, target, before):
    random, delays = np.random.default_rng(9), []
    for _ in range(400):
        returns = LAWS[law](random, before + 200)
        returns[before:] *= 2
        found = find_breaks(returns, DEFAULT)["seq"]
        delays.append(found[found > before].min(initial=10_000) - before)
    assert np.median(delays) <= target


def test_thresholds_rise_over_the_whole_range():
    table = np.array([thresholds(every) for every in np.geomspace(100, 1e7, 60)])
    assert (np.diff(table, axis=0) > 0).all()


def test_the_calibration_remakes_the_shipped_table():
    table = json.loads(files("volwatch_engine.alerts").joinpath("thresholds.json").read_text())
    (row,) = calibrate(table["seed"] + 1, {100: 4000})
    assert row["threshold"] == pytest.approx(table["rows"][0]["threshold"], abs=0.1)
    assert row["weight"] == pytest.approx(table["rows"][0]["weight"], rel=0.15)


def test_the_hull_finds_what_a_search_of_every_split_finds():
    random, same, compared = np.random.default_rng(10), 0, 0
    for trial in range(60):
        returns = list(LAWS.values())[trial % 3](random, 400)
        returns[200:] *= 2.5 if trial % 2 else 0.3
        found = find_events(returns, DEFAULT)
        if not len(found) or found["is_shock"][0]:
            continue
        seq, direction, statistic = first_break(returns, DEFAULT)
        event = found["event"][0]
        assert seq <= found["seq"][0]
        compared += 1
        same += (seq, direction, pytest.approx(statistic)) == (
            found["seq"][0],
            event["direction"],
            event["statistic"],
        )
    assert compared > 40
    assert same >= 0.9 * compared
