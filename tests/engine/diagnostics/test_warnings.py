"""Each warning is given where its assumption fails, and seldom elsewhere."""

import numpy as np
import pytest
from scipy.signal import lfilter

from tests.support.clocks import DAY, events, market, rows_of
from volwatch import Tracker
from volwatch_engine.diagnostics import AUTOCORRELATION, DRIFT, POSSIBLE_SPLIT


@pytest.mark.parametrize("ratio", [1 / 4, 1 / 2, 2 / 3, 1 / 20, 10])
def test_an_unannounced_split(ratio):
    returns, times = market((DAY, 900))
    returns[600] += np.log(ratio)
    rows = rows_of(returns, times, model="blend")
    assert events(rows, "shock") == [600]
    assert (rows["warnings"][600:605] == POSSIBLE_SPLIT).all()
    assert not rows["warnings"][:600].any() and not rows["warnings"][700:].any()


def test_a_split_across_a_gap_is_judged_by_the_whole_return():
    returns, times = market((DAY, 700))
    returns[600] += np.log(1 / 4)
    times[600:] += 20 * DAY
    assert rows_of(returns, times)["warnings"][600] == POSSIBLE_SPLIT


@pytest.mark.parametrize(("fall", "differences"), [(-0.229, False), (np.log(0.5), True)])
def test_a_crash_is_no_split_and_moves_the_forecast(fall, differences):
    returns, times = market((DAY, 700))
    returns[600] = fall
    rows = rows_of(returns, times, model="blend", differences=differences)
    assert events(rows, "shock") == [600]
    assert rows["variance"][600] > 4 * rows["variance"][599]
    assert not rows["warnings"].any()


@pytest.mark.parametrize("model", ["constant", "blend"])
@pytest.mark.parametrize(
    ("distort", "code"),
    [
        (lambda noise: noise + 10 * noise.std(), DRIFT),
        (lambda noise: lfilter([1], [1, -0.4], noise), AUTOCORRELATION),
        (lambda noise: lfilter([1, -0.6], [1], noise), AUTOCORRELATION),
    ],
)
def test_drift_and_autocorrelation_are_told_while_they_last(model, distort, code):
    returns, times = market((DAY, 2500))
    returns[:1000] = distort(returns[:1000])
    warnings = rows_of(returns, times, model=model)["warnings"]
    assert (warnings[300:1000] == code).all()
    assert not warnings[-200:].any()


def test_messages_and_histories_name_the_warnings():
    tracker = Tracker("constant")
    history = tracker.update_many(0.001 + np.random.default_rng(0).normal(0, 1e-4, 100))
    assert history.warnings[[0, -1]].tolist() == ["", "drift"]
    update = tracker.update(np.log(0.25))
    assert (update.warnings, update.step_seconds) == (["possible_split", "drift"], None)
