import math
from math import log, nan

import numpy as np
import pytest

import volwatch
from tests.monitor.returns.driving import DAY, HOUR, Live, file_rows, from_file
from tests.support.entries import T0

CANDLE = {"open": 101, "high": 104, "low": 99}
VARIANCE = (2 * log(104 / 99) - log(102 / 101)) ** 2 / 6.09


def walk(shape, seed=0, size=1.0):
    """A random walk with a variance of `size` squared along each row, which goes on in the next."""
    moves = np.random.default_rng(seed).normal(0, size / math.sqrt(shape[1]), shape)
    return np.cumsum(moves).reshape(shape)


def candles_of(paths):
    return {"open": paths[:, 0], "high": paths.max(axis=1), "low": paths.min(axis=1)}


def test_the_range_variance_of_numbers_and_of_arrays():
    assert volwatch.range_variance(101, 104, 99, 102) == pytest.approx(VARIANCE)
    found = volwatch.range_variance([101, 5, 5], [104, 5, 4], [99, 5, 6], [102, 5, 5])
    np.testing.assert_allclose(found, [VARIANCE, 0, nan])
    with pytest.raises(volwatch.InputError, match="equally many"):
        volwatch.range_variance([1, 1], [2, 2, 2], 1, 1)


def test_it_is_the_variance_of_a_random_walk():
    paths = np.exp(walk((1000, 2000), size=0.01))
    found = volwatch.range_variance(**candles_of(paths), close=paths[:, -1])
    assert found.mean() == pytest.approx(1e-4, rel=0.07)


@pytest.mark.parametrize("bar", [None, "1d"])
@pytest.mark.parametrize(
    ("fields", "options", "measure"),
    [
        ({}, {}, VARIANCE),
        ({}, {"differences": True}, 81 / 6.09),
        ({"low": -1}, {"differences": True}, 209**2 / 6.09),
        ({}, {"measures": "off"}, nan),
        ({"realised_variance": 3e-4}, {}, 3e-4),
        ({"realised_variance": -1}, {}, VARIANCE),
        ({"open": 90}, {}, log(104 / 99) ** 2 / log(16)),
        ({"open": 102}, {}, log(104 / 99) ** 2 / log(16)),
        ({"open": nan}, {}, log(104 / 99) ** 2 / log(16)),
        ({"high": 99, "low": 104}, {}, nan),
        ({"high": 101.5}, {}, nan),
        ({"high": math.inf}, {}, nan),
        ({"high": nan}, {}, nan),
        ({"low": 0}, {}, nan),
        ({"open": 102, "high": 102, "low": 102}, {}, nan),
    ],
)
def test_a_candles_measure_and_its_close_whatever_its_high(bar, fields, options, measure):
    columns = {name: [nan, value] for name, value in (CANDLE | fields).items()}
    series, rejects = from_file(
        file_rows([100, 102], [T0, T0 + DAY], **columns), bar=bar, **options
    )
    assert rejects == [] and series.returns[0] > 0
    assert series.measures[0] == pytest.approx(measure, nan_ok=True)


def test_a_vendor_that_starts_to_copy_the_close_into_the_open_changes_nothing_much():
    paths = np.exp(walk((1500, 400), size=0.01))
    candles, closes = candles_of(paths), paths[:, -1]
    copied = candles | {"open": np.where(np.arange(1500) < 1000, candles["open"], closes)}
    returns = np.diff(np.log(closes), prepend=0)
    clean, found = (
        volwatch.Tracker().update_many(
            returns, realised_variance=volwatch.range_variance(**each, close=closes)
        )
        for each in (candles, copied)
    )
    assert np.mean((found.variance / clean.variance)[1000:1100]) == pytest.approx(1, abs=0.05)
    assert [event for event in found.breaks if event.seq > 1000] == []


def minutes(days, count=1440):
    return (T0 + DAY * np.arange(days)[:, None] + 60 * np.arange(count)).ravel()


def daily(prices, seconds, **optional):
    rows = file_rows(prices.ravel(), seconds, **optional)
    return from_file(rows, bar="1d")[0].measures / 1e-4


@pytest.mark.parametrize(("spread", "most"), [(0, 1.05), (1e-3, 1.3), (3e-3, 1.45)])
def test_minutes_give_a_days_variance_in_spite_of_the_spread(spread, most):
    # Unguarded, the widest spread would give 7.5 times the variance.
    sides = np.random.default_rng(1).choice([-0.5, 0.5], (100, 1440))
    measures = daily(np.exp(walk((100, 1440), size=0.01) + spread * sides), minutes(100))[5:]
    assert 0.95 < measures.mean() < most
    assert measures.std() < 0.15 + 170 * spread


@pytest.mark.parametrize("opens", [14 * HOUR, 22 * HOUR], ids=["within a day", "over midnight"])
def test_the_night_is_left_out(opens):
    nights = np.cumsum(np.random.default_rng(1).normal(0, 0.05, (100, 1)), axis=0)
    measures = daily(np.exp(walk((100, 390), size=0.01) + nights), minutes(100, 390) + opens)
    assert measures.mean() == pytest.approx(1, abs=0.08)


def test_returns_give_the_same_measure_as_their_prices():
    levels = walk((5, 1440), size=0.01).ravel()
    rows = file_rows(np.diff(levels), minutes(5)[1:], is_price=False)
    expected = daily(np.exp(levels), minutes(5))
    assert from_file(rows, bar="1d")[0].measures[1:] / 1e-4 == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("count", "tick"), [(1, 1e-9), (60, 3)], ids=["few ticks", "few changes"])
def test_thin_trading_gives_no_measure(count, tick):
    prices = np.round(walk((200, count), size=0.3) / tick)
    rows = file_rows(prices.ravel(), T0 + np.arange(200 * count) * 60 / count)
    assert np.isnan(from_file(rows, bar="1m", differences=True)[0].measures[20:]).all()


def test_hourly_candles_add_up_and_a_bad_high_among_them_is_bounded():
    paths = np.exp(walk((72, 60), size=0.002))
    candles, seconds = candles_of(paths), T0 + HOUR * np.arange(72)
    ranges = volwatch.range_variance(**candles, close=paths[:, -1]).reshape(3, 24).sum(axis=1)
    candles["high"][60] *= 10
    good, bad = daily(paths[:, -1], seconds, **candles)
    assert good == pytest.approx(ranges[1] / 1e-4)
    assert bad == pytest.approx(5 * daily(paths[:, -1], seconds)[1])


def test_minute_candles_count_by_their_closes_unless_they_state_their_variance():
    closes = np.exp(walk((3, 1440), size=0.01)).ravel()
    bouncing = {"open": closes, "high": closes * 1.001, "low": closes / 1.001}
    assert daily(closes, minutes(3), **bouncing).tolist() == daily(closes, minutes(3)).tolist()
    stated = np.full(len(closes), 1e-7)
    assert daily(closes, minutes(3), realised_variance=stated) == pytest.approx([1.44, 1.44])


def test_of_a_candle_that_is_sent_again_the_last_counts():
    live = Live(bar="1h").send(0, 100).send(HOUR, 100, realised_variance=1)
    for variance in (50, 2):
        live.send(HOUR + 1800, 100, realised_variance=variance)
    live.send(HOUR, 100, HOUR + 1801, realised_variance=1)
    live.send(HOUR + 900, 100, HOUR + 1802, realised_variance=4)
    assert live.wait(DAY).measures == [7]


def test_late_ticks_change_nothing_and_the_state_is_bounded():
    random = np.random.default_rng(2)
    seconds, prices = np.arange(0, 240, 0.25), walk((4, 240)).ravel()
    late = np.argsort(seconds + random.uniform(0, 20, len(seconds)))
    live = Live(bar="1m", lateness="20s", differences=True)
    for row in late:
        live.send(seconds[row], prices[row], arrival=240)
        assert len(live.stored) < 1400
    ordered, _ = from_file(file_rows(prices, T0 + seconds), bar="1m", differences=True)
    assert live.wait(DAY).measures == ordered.measures.tolist()
    assert not np.isnan(ordered.measures).any()
