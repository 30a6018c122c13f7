"""A closed bar keeps a summary of its ticks, from which a correction measures it again."""

import random
from functools import cache
from math import exp

import pytest

from tests.always import driver
from tests.always.entries import Sent
from tests.always.lines import assert_mended
from tests.always.markets import candle
from tests.always.test_correction_cases import corrected
from tests.support.entries import T0

BARS, WRONG_BAR = 70, 62
SECONDS = {"1m": 60, "1h": 3600}


@cache
def trades(bar, ticks, seed=1):
    """They bounce between a bid and an ask that are two typical moves apart."""
    generator, middle, series = random.Random(seed), 100.0, []
    for number in range(BARS * ticks):
        middle *= exp(generator.gauss(0, 3e-4))
        price = middle * exp(generator.choice((-3e-4, 3e-4)))
        time = T0 + number * SECONDS[bar] // ticks
        series.append(Sent("A", time, time + 0.1, {"price": price}))
    return series


@pytest.mark.parametrize(("bar", "ticks"), [("1m", 30), ("1h", 144)])
@pytest.mark.parametrize("place", ["close", "middle", "first"])
def test_a_wild_tick_among_bouncing_trades_is_put_right(bar, ticks, place):
    clean = trades(bar, ticks)
    wild = WRONG_BAR * ticks + {"close": ticks - 1, "middle": ticks // 2, "first": 0}[place]
    sent = corrected(clean, {wild: clean[wild].moved(1.2)}, after=wild + 3 * ticks)
    assert_mended({"model": "blend", "bar": bar}, sent, clean, loses_ticks=True)


def finer_candles():
    ticks = trades("1m", 5)
    opens = [100.0, *(each.fields["price"] for each in ticks)]
    return [e.plus(**candle(at, e.fields["price"], 0)) for at, e in zip(opens, ticks, strict=False)]


def test_the_last_of_a_bars_finer_candles_is_replaced_with_its_range():
    clean, last = finer_candles(), WRONG_BAR * 5 + 4
    wrong = clean[last].plus(high=150, price=150)
    sent = corrected(clean, {last: wrong}, after=last + 15)
    assert_mended({"model": "blend", "bar": "1m"}, sent, clean, loses_ticks=True)


def test_an_earlier_candle_is_not_kept_and_the_reject_says_so():
    clean, first = finer_candles(), WRONG_BAR * 5
    sent = corrected(clean, {first: clean[first].plus(high=150)}, after=first + 15)
    (reject,) = driver.daemon({"model": "constant", "bar": "1m"}, sent).rejects
    assert reject["reason"] == "nothing_to_correct" and "was not kept" in reject["detail"]
