import math
import time

import numpy as np
import pytest

from tests.monitor.returns import driving
from tests.monitor.returns.driving import DAY, file_rows
from tests.support.entries import T0, entry
from tests.support.needs import market_data
from volwatch.feeds import Feed
from volwatch.records.errors import InputError
from volwatch.returns import Batch, Converter
from volwatch.settings import validate
from volwatch.tracking.pipeline import Pipeline


def convert(entries, **options):
    batch = Batch()
    observations = Feed("s", {}).observations(entries, batch.rejects)
    Converter(validate(options), live=True).take(observations, batch, 10)
    return batch


def from_file(observations, **options):
    series, rejects = driving.from_file(observations, **options)
    return series.returns, rejects


def real_rows(name):
    table = np.loadtxt(market_data(f"series/{name}.csv"), delimiter=",", skiprows=1, dtype=str)
    seconds = np.char.rstrip(table[:, 0], "Z").astype("datetime64[s]").astype(np.int64)
    return file_rows(table[:, 1].astype(float), seconds)


def test_prices_become_log_returns_or_differences():
    assert from_file(file_rows([100, 110, 99]))[0] == pytest.approx([math.log(1.1), math.log(0.9)])
    assert from_file(file_rows([1, 0, -2.5]), differences=True)[0].tolist() == [-1, -2.5]


def test_a_bad_price_is_skipped_and_the_series_goes_on():
    values, rejects = from_file(file_rows([20, -37, math.nan, 0, 10]))
    assert values == pytest.approx([math.log(0.5)])
    assert rejects == [(1, "non_positive_price"), (2, "not_finite"), (3, "non_positive_price")]


def test_extreme_prices_give_returns_that_the_engine_takes():
    assert np.isfinite(from_file(file_rows([5e-324, 1e12]))[0]).all()
    assert from_file(file_rows([-1e12, 1e12]), differences=True)[0].tolist() == [1e12]


def test_a_price_after_a_return_starts_afresh():
    values = [{"price": 1}, {"ret": 0.5}, {"price": 2}, {"price": 2}]
    batch = convert([entry(asset="A", **value) for value in values])
    assert [row.value for row in batch.returns] == [0.5, 0]


def test_a_plain_sequence_has_no_rules_about_time():
    arrivals = [T0, T0, *range(T0 + 60, T0 + 600, 60), T0 + 9 * DAY]
    batch = convert([entry(arrival, asset="A", ret=1) for arrival in arrivals])
    assert [row.value for row in batch.returns] == [1] * len(arrivals)


def test_a_repeated_time_suggests_bars():
    (reject,) = convert([entry(asset="A", price=1, time=T0)] * 2).rejects
    assert reject.reason == "duplicate_time" and "--bar" in reject.detail


def test_a_file_may_run_on_past_today_but_not_leap_there():
    now = int(time.time())
    assert from_file(file_rows([1] * 9, range(now, now + 9 * DAY, DAY)))[1] == []
    assert from_file(file_rows([1] * 3, [T0, now + 2 * DAY, T0 + 1]))[1] == [(1, "future_time")]


def test_bars_need_times():
    with pytest.raises(InputError, match="--bar needs a time"):
        from_file(file_rows([1, 2]), bar="1m")


@pytest.mark.parametrize(
    ("step", "age", "marked", "historical"),
    [
        (60, 0, False, False),
        (60, 10 * 3600, False, False),  # a local time of the Americas, read as UTC
        (60, DAY, False, True),
        (60, 0, True, True),
        (DAY, 22 * 3600, False, False),  # stamped at midnight, sent at the close
        (DAY, 3.3 * DAY, False, False),  # Friday's, sent on Monday morning
        (DAY, 5 * DAY, False, True),
        (7 * DAY, 7 * DAY, False, False),
    ],
)
def test_what_counts_as_history(step, age, marked, historical):
    times = range(T0, T0 + 5 * step, step)
    entries = [entry(t + age, asset="A", ret=1, time=t, history=int(marked)) for t in times]
    result = Pipeline(validate({"model": "constant"})).process({"s": entries})["s"]
    assert (4 in result.historical) is historical


CALM = [100, 100.1] * 10


def test_a_wild_print_is_dropped_and_a_true_jump_is_kept():
    values, rejects = from_file(file_rows([*CALM, 150, 100, 50, 50.1]), wild_prints=10)
    assert rejects == [(20, "wild_print")]
    assert values.tolist() == from_file(file_rows([*CALM, 100, 50, 50.1]))[0].tolist()


def test_a_jump_that_nothing_confirms_is_reported_at_the_end_of_a_file():
    assert from_file(file_rows([*CALM, 150]), wild_prints=10)[1] == [(20, "wild_print")]


def test_a_resent_wild_print_does_not_confirm_itself():
    observations = file_rows([*CALM, 150, 150, 100], T0 + np.array([*range(21), 20, 21]))
    rejects = from_file(observations, wild_prints=10)[1]
    assert rejects == [(21, "duplicate_time"), (20, "wild_print")]


def test_the_filter_finds_the_wild_trades_in_real_ticks():
    ticks = real_rows("ticks_btcusd_bitstamp")
    dropped = [line for line, _ in from_file(ticks, bar="1m", wild_prints=10)[1]]
    assert set(np.flatnonzero(ticks.values == 15)) <= set(dropped) and len(dropped) < 10


@pytest.mark.parametrize("name", ["ticks_btcusd_bitstamp", "ticks_reliance_nse"])
def test_real_bars_equal_a_plain_resampling(name):
    ticks = real_rows(name)
    closes = dict(zip((ticks.times // (60 * 10**9)).tolist(), ticks.values, strict=True))
    expected = np.diff(np.log(list(closes.values())))
    values, rejects = from_file(ticks, bar="1m")
    assert rejects == []
    np.testing.assert_allclose(values, expected, rtol=1e-9)
