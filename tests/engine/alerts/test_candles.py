"""Breaks from ranges and realised variance, on seeds that the calibration never saw."""

import json
from importlib.resources import files

import numpy as np
import pytest

from harness.changes import ALL_CANDLE_LAWS, changed_paths, doubling_delays
from harness.slow_breaks import first_break
from volwatch import Tracker
from volwatch_engine.alerts import thresholds
from volwatch_engine.alerts.calibration import calibrate_measures, false_candle_breaks
from volwatch_engine.alerts.laws import CANDLE_LAWS, gaussian_candles
from volwatch_engine.alerts.records import MEASURES
from volwatch_engine.alerts.series import find_breaks, find_events

DEFAULT = thresholds(2500)


@pytest.mark.slow
@pytest.mark.parametrize("law", ALL_CANDLE_LAWS)
def test_false_breaks_at_the_default(law):
    found = false_candle_breaks(np.random.default_rng(7), ALL_CANDLE_LAWS[law], 200, 2500, DEFAULT)
    assert 0.03 < found / 200 <= 1.5


@pytest.mark.slow
@pytest.mark.parametrize("every", [200, 8000])
def test_other_rates_mean_what_they_say(every):
    random, law = np.random.default_rng(8), CANDLE_LAWS["garch"]
    assert 0.5 < false_candle_breaks(random, law, 10, 10 * every, thresholds(every)) / 100 < 1.35


@pytest.mark.parametrize("law", ["Gaussian, 4 ticks", "Gaussian, 78 ticks", "Wandering, 8 ticks"])
def test_a_doubling_shows_sooner(law):
    closes, candles = doubling_delays(ALL_CANDLE_LAWS[law], 300)
    assert candles <= 0.6 * closes


@pytest.mark.parametrize(("factor", "direction"), [(2, "up"), (0.4, "down")])
def test_a_break_from_the_measures_has_its_date_and_both_volatilities(factor, direction):
    ((returns, measures),) = changed_paths(factor, 1, seed=4)
    (event,) = Tracker("constant").update_many(returns, realised_variance=measures).breaks
    assert event.seq < Tracker("constant").update_many(returns).breaks[0].seq
    assert (event.kind, event.direction) == ("break", direction)
    assert abs(event.change_seq - 1001) <= 3
    assert event.volatility_before == pytest.approx(1, rel=0.1)
    assert event.volatility_after == pytest.approx(factor, rel=0.35)
    assert event.statistic > event.threshold


AT = np.arange(1000)
FAULTS = {
    "bad highs": np.where(AT % 50 == 3, 1e4, 1),
    "a run of bad highs": np.where((AT > 500) & (AT < 520), 400, 1),
    "zero ranges": np.where((AT > 500) & (AT < 600), 0, 1),
    "comes and goes": np.where(AT // 100 % 2, np.nan, 1),
    "stale opens": np.where(AT > 500, 1.8, 1),
    "a smaller unit": np.where(AT > 500, 1e-4, 1),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_faulty_measures_raise_no_shock_and_keep_to_the_false_rate(fault):
    random, breaks = np.random.default_rng(11), 0
    for _ in range(200):
        returns, measures = gaussian_candles(random, 1000, 24)
        faulty = measures * FAULTS[fault]
        found = find_events(returns, DEFAULT, faulty)
        breaks += np.sum(found["is_shock"] == 0)
        assert found["is_shock"].sum() <= find_events(returns, DEFAULT)["is_shock"].sum()
    assert breaks < 0.5 * 200 * 1000 / 2500


def test_the_statistic_is_that_of_a_search_of_every_split():
    limits, pairs = DEFAULT[MEASURES:], []
    for returns, measures in changed_paths(1.8, 40):
        returns, measures = returns[700:], measures[700:]
        found = find_breaks(returns, DEFAULT, measures)[:1]
        # The measures' test starts once the returns have warmed up.
        slow = first_break(measures[10:], limits, clustering=(0.11, 0.14, 500))
        # Otherwise the returns spoke first, or had yet to bear the change out.
        at_once = slow and list(found["seq"]) == [slow[0] + 10]
        if at_once and found["event"]["threshold"][0] == limits[0]:
            pairs.append((found["event"]["statistic"][0], slow[2]))
    assert len(pairs) >= 15
    # The twin knows nothing of bad highs, and a few true ranges pass for one.
    assert np.mean(np.isclose(*np.transpose(pairs), rtol=1e-3)) >= 0.8


def test_the_calibration_remakes_the_shipped_table():
    path = files("volwatch_engine.alerts").joinpath("measure_thresholds.json")
    table = json.loads(path.read_text())
    (row,) = calibrate_measures(table["seed"] + 1, {100: 2000})
    assert row["threshold"] == pytest.approx(table["rows"][0]["threshold"], abs=0.2)
    assert row["weight"] == pytest.approx(table["rows"][0]["weight"], rel=0.2)
