"""A history's events as a table, its plot, and what it and its tracker say of themselves."""

import matplotlib
import numpy as np
import pandas as pd
import pytest

from volwatch import InputError, Tracker

RETURNS = np.random.default_rng(1).standard_normal(400) * np.repeat([0.01, 0.03], [300, 100])
DAYS = pd.bdate_range("2023-01-02", periods=400)


@pytest.fixture
def pyplot():
    matplotlib.use("agg")
    from matplotlib import pyplot

    yield pyplot
    pyplot.close("all")


@pytest.mark.parametrize(
    "index",
    [DAYS, DAYS.tz_localize("Asia/Tokyo"), DAYS.strftime("%F"), DAYS.to_period("D"), None],
    ids=["dates", "zoned", "text", "periods", "none"],
)
def test_the_times_of_events_are_labels_of_the_frame(index):
    returns = np.where(np.arange(400) == 20, np.nan, RETURNS)
    with pytest.warns(UserWarning, match="1 of 400"):
        given = returns if index is None else pd.Series(returns, index)
        history = Tracker("constant").update_many(given)
    frame, breaks = history.to_frame(), history.breaks_frame()
    assert breaks[["kind", "direction"]].values.tolist() == [["break", "up"]]
    assert frame.seq[breaks.time].tolist() == [history.breaks[0].seq]
    assert frame.seq[breaks.change_time].tolist() == [history.breaks[0].change_seq]


def test_a_change_from_before_the_history_has_no_label():
    series, tracker = pd.Series(RETURNS, DAYS), Tracker("constant")
    (event,) = Tracker("constant").update_many(series).breaks
    before, after = map(tracker.update_many, (series[: event.seq - 1], series[event.seq - 1 :]))
    found = after.breaks_frame()
    assert found.time.tolist() == [DAYS[event.seq - 1]] and found.change_time.isna().all()
    assert before.breaks_frame().dtypes.equals(found.dtypes) and before.breaks_frame().empty


def test_the_plot_draws_each_forecast_at_the_return_that_it_was_for(pyplot):
    history = Tracker("constant", asset="$^$").update_many(pd.Series(RETURNS, DAYS))
    figure = history.plot()
    figure.canvas.draw()
    lines = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    assert len(figure.axes) == 3 and figure.get_suptitle() == "$^$"
    np.testing.assert_array_equal(lines["forecast"].get_xdata(), DAYS[1:])
    np.testing.assert_array_equal(lines["forecast"].get_ydata(), history.volatility[:-1])
    np.testing.assert_array_equal(lines["hit"].get_ydata(), RETURNS[history.beyond_var == 0.99])
    assert lines["volatility rose"].get_xdata() == DAYS[history.breaks[0].seq - 1]


def test_an_intraday_plot_leaves_out_the_nights_and_shows_the_zone_s_clock(pyplot):
    hours = pd.date_range("2024-01-01", periods=72, freq="h")
    series = pd.Series(RETURNS[:24], hours[hours.hour < 8])
    axes = Tracker("constant", timezone="Asia/Tokyo").update_many(series).plot().axes[-1]
    assert axes.lines[0].get_xdata().tolist() == list(range(2, 25))
    assert axes.xaxis.get_major_formatter()(9) == "2024-01-02\n09:00:00"


def test_a_plot_of_little_or_nothing(pyplot):
    figure = Tracker("constant", risk_levels=[]).update_many(np.zeros(15)).plot()
    assert figure.axes[0].get_title("left") == "Returns"
    with pytest.raises(InputError, match="two returns"):
        Tracker("constant").update_many([]).plot()


def test_each_says_what_it_holds():
    tracker = Tracker("constant", asset="KO", horizons=5)
    assert repr(tracker) == "<Tracker of 'KO' (constant, horizons=(5,)): 0 returns>"
    assert repr(tracker.update_many([])) == "<History of 'KO': 0 returns, 0 breaks, 0 shocks>"
    history = tracker.update_many(RETURNS, DAYS)
    assert repr(tracker).endswith(": 400 returns to 2024-07-12>")
    assert repr(history) == (
        "<History of 'KO': 400 returns from 2023-01-02 to 2024-07-12, "
        f"next volatility {history.volatility[-1]:.3g}, 1 break, 0 shocks>"
    )


@pytest.mark.parametrize(
    ("time", "advice"), [("2024-01-01", "oldest first"), ("2024-01-02", "volwatch.replay")]
)
def test_a_time_out_of_order_gets_advice_that_python_can_follow(time, advice):
    tracker = Tracker("constant")
    tracker.update(0.01, "2024-01-02")
    with pytest.raises(InputError, match=advice) as caught:
        tracker.update(0.02, time)
    with pytest.warns(UserWarning) as warned:
        tracker.update_many([0.02], [time])
    assert str(warned[0].message).endswith(str(caught.value))
    assert not any(word in str(caught.value) for word in ("--", "`", "correct"))
