import numpy as np
import pytest

from harness.coverage import coverage
from tests.support.series import garch_returns
from volwatch import Tracker
from volwatch_engine.calibration.null import Null, typical_cell


@pytest.mark.slow
@pytest.mark.parametrize("model", ["constant", "arch", "garch", "gjr"])
@pytest.mark.parametrize(("dof", "least"), [(None, 0.86), (5, 0.82)])
def test_the_band_holds_the_true_volatility_about_as_often_as_it_says(model, dof, least):
    inside, _ = coverage(model, Null(model, *typical_cell(model), dof), paths=1000)
    assert least < inside < 0.94


@pytest.mark.slow
@pytest.mark.parametrize("level", [0.5, 0.99])
def test_other_levels_hold_too(level):
    inside, _ = coverage("constant", Null("constant"), paths=2000, level=level)
    assert inside == pytest.approx(level, abs=0.1 * np.sqrt(level * (1 - level)) + 0.005)


@pytest.mark.slow
def test_the_blends_band_holds_a_garch_volatility():
    inside, width = coverage("blend", Null("garch", 0.1, 0.8), paths=60, run=400)
    assert inside > 0.82
    assert width < 1.35


def test_the_band_narrows_as_returns_arrive():
    history = Tracker("constant").update_many(garch_returns(600, alpha=0, beta=0))
    widths = np.log(history.band_high / history.band_low)
    assert (history.band_low < history.volatility)[9:].all()
    assert (history.band_high > history.volatility)[9:].all()
    assert widths[9] > 4 * widths[571:].min() > 0
