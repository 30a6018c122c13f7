"""What announced events add to each number, and how their sizes are learned."""

import numpy as np
import pandas as pd
import pytest

from harness.slow_events import SlowEvents
from tests.support.announced import steady_bank, told
from tests.support.clocks import DAY, HOUR, MINUTE, MONDAY, events
from tests.support.sessions import drawn

QUARTER = 63
DAILY_VARIANCE = 1e-4
PLAIN = {"seasonality": "off"}


def quarters(count, size, seed=0):
    """Daily returns, of which each quarter's last is `size` deviations; and their announcements."""
    days = QUARTER * count + 30
    market = drawn(MONDAY + DAY * np.arange(days), np.full(days, DAILY_VARIANCE), seed=seed)
    places = QUARTER * np.arange(1, count + 1)
    market.returns[places] = size * DAILY_VARIANCE**0.5 * (-1) ** np.arange(count)
    return market, places, [("earnings", time + 8 * HOUR) for time in market.times[places]]


def factors(rows, places):
    """Each one's forecast variance over that of the day before."""
    return rows["variance"][places - 1] / rows["variance"][places - 2]


@pytest.mark.parametrize("model", ["constant", "blend"])
def test_the_first_event_is_within_its_var_and_is_not_taken_for_a_level(model):
    market, (place,), announced = quarters(1, size=-5)
    plain, rows = (told(market, each, model=model, **PLAIN) for each in ([], announced))
    assert plain["var"][place - 1, -1] < -market.returns[place] < rows["var"][place - 1, -1]
    before, after = place - 2, place + 2
    assert plain["variance"][after] > 1.2 * rows["variance"][after]
    assert rows["variance"][after] == pytest.approx(rows["variance"][before], rel=0.25)


@pytest.mark.parametrize("model", ["constant", "blend"])
def test_it_reaches_the_horizons_the_band_and_the_tails_but_not_the_year(model):
    market, (place,), announced = quarters(1, size=3)
    plain, rows = (told(market, each, model=model, **PLAIN) for each in ([], announced))
    eve, plain_eve = rows[place - 1], plain[place - 1]
    wider = np.sqrt(eve["variance"] / plain_eve["variance"])
    assert wider == pytest.approx(8**0.5, rel=0.15)
    for name in ("band_low", "band_high"):
        assert eve[name] / plain_eve[name] == pytest.approx(wider)
    for name in ("var", "es", "short_var", "short_es"):
        margin = 1 + 0.1 * (1 - wider**-2)
        assert eve[name] / plain_eve[name] == pytest.approx(wider * margin, rel=0.01)
    assert np.array_equal(rows["annualised"][:place], plain["annualised"][:place], equal_nan=True)
    sums = rows["horizon_risk"][:place] / plain["horizon_risk"][:place]
    assert (sums[-10:] > 1.25).all() and (sums[20:-10] == 1).all()


@pytest.mark.parametrize(("size", "factor"), [(1, 1), (2, 4), (6, 36)])
def test_a_kind_s_size_is_learned_and_one_that_does_not_matter_fades(size, factor):
    market, places, announced = quarters(30, size)
    found = factors(told(market, announced, **PLAIN), places)
    assert found[0] == pytest.approx(8, rel=0.15)
    assert found[-1] == pytest.approx(factor, rel=0.15)


def test_each_kind_is_learned_apart():
    market, places, announced = quarters(20, size=5)
    market.returns[places - 30] = DAILY_VARIANCE**0.5 / 2
    announced += [("meeting", time + HOUR) for time in market.times[places - 30]]
    rows = told(market, announced, **PLAIN)
    assert factors(rows, places)[-1] == pytest.approx(25, rel=0.15)
    assert factors(rows, places - 30)[-1] == pytest.approx(1, rel=0.02)


@pytest.mark.parametrize(("size", "is_shock"), [(12, False), (30, True)])
def test_it_is_a_shock_only_if_large_even_for_such_an_event(size, is_shock):
    market, (place,), announced = quarters(1, size)
    assert events(told(market, [], **PLAIN), "shock") == [place]
    assert events(told(market, announced, **PLAIN), "shock") == [place] * is_shock


@pytest.mark.parametrize("model", ["constant", "blend"])
@pytest.mark.parametrize("step", [2 * MINUTE, 15 * MINUTE, 4 * HOUR])
def test_the_kernel_equals_its_slow_twin(model, step):
    """Windows of different kinds overlap, and volatility trebles, so that weights differ from 1."""
    count, random = 1000, np.random.default_rng(4)
    variances = np.repeat([1e-6, 9e-6], count // 2)
    market = drawn(MONDAY + step * np.arange(count), variances)
    schedule = []
    for kind, first, size in (("cpi", 60, 6), ("fomc", 63, 40), ("speech", 63, 0.1)):
        for place in range(first, count, 110):
            market.returns[place] *= size
            market.returns[place + 1 : place + 5] *= 1.5
            schedule.append((market.times[place] - random.choice([0, step // 2]), kind))
    settings = {"horizons": tuple(range(1, 11)), **PLAIN}
    rows = told(market, [(kind, time) for time, kind in schedule], model=model, **settings)

    bank = steady_bank(model, **settings)
    twin = SlowEvents(
        [(pd.Timestamp(time), kind) for time, kind in schedule],
        pd.Timestamp(MONDAY),
        pd.Timedelta(step),
    )
    slots, ahead, level = np.array([bank.add()]), [1.0], 1.0
    for place, value in enumerate(market.returns):
        factor, times = twin.take(value, ahead[0], level), market.times[place : place + 1]
        (plain,) = bank.update(slots, np.array([value / factor**0.5]), times, times)
        if place >= 20:
            ahead, level = (
                plain["horizon_variance"],
                bank.export(slots[0])["fields"]["head.level"].item(),
            )
            expected = ahead * twin.factors(ahead, level)
            assert rows["horizon_variance"][place] == pytest.approx(expected, rel=2e-3), place
