"""A job that feeds a vendor's whole adjusted history each evening."""

from itertools import product
from math import log

import pytest

from tests.always import driver
from tests.always.compare import ROUNDING, assert_same, event_ids, only
from tests.always.entries import PRICE_FIELDS
from tests.always.lines import back_adjusted
from tests.always.markets import candle
from tests.always.mishaps import ADJUSTMENTS, correction
from tests.always.search import Region, search
from tests.always.test_correction_cases import CONSTANT, prices, with_split

SPLIT, DIVIDEND, DAYS = 30, 36, 44
RAW = with_split(with_split(prices(DAYS), SPLIT), DIVIDEND, 0.98)
FINAL = back_adjusted(RAW)
SETTINGS = [
    CONSTANT | {"bar": bar, "on_repeat": on_repeat, "wild_prints": wild_prints}
    for bar, on_repeat, wild_prints in product((None, "1d"), ("reject", "correct"), (None, 10))
]
every_setting = pytest.mark.parametrize(
    "settings", SETTINGS, ids=lambda each: "-".join(map(str, each.values()))
)


def evenings(raw, late=0, first=0):
    """All the prices so far, each evening. The vendor rescales for an event `late` days after."""
    sent = []
    for today in range(first, len(raw)):
        known = max(today + 1 - late, 0)
        download = back_adjusted(raw[:known]) + [
            e.without("adjust") for e in raw[known : today + 1]
        ]
        sent += [entry.at(raw[today].arrival) for entry in download]
    return sent


def in_cents(entries):
    return [
        entry.plus(**{k: round(v, 2) for k, v in entry.fields.items() if k in PRICE_FIELDS})
        for entry in entries
    ]


def as_candles(entries):
    closes = [entry.fields["price"] for entry in entries]
    return [
        e.plus(**candle(close * 1.003, close, 0)) for e, close in zip(entries, closes, strict=True)
    ]


def assert_equal_runs(found, expected, asset="A", since=0):
    standing = (
        only(run.standing(asset), "time", "return", "volatility") for run in (found, expected)
    )
    later = ({seq: each for seq, each in run.items() if seq >= since} for run in standing)
    assert_same(*later, within=ROUNDING)
    assert event_ids(found) == event_ids(expected)


def rejects_of(entries, after):
    sent = [*after, *(entry.at(after[-1].arrival + 1) for entry in entries)]
    return driver.daemon(CONSTANT, sent).rejects


@every_setting
@pytest.mark.parametrize("form", [list, as_candles])
def test_it_equals_the_final_history_fed_once(settings, form):
    sent = evenings(form(RAW), first=SPLIT - 2)
    found = driver.daemon(settings, sent, batches=(50, 7), restarts=range(5, 500, 60))
    assert_equal_runs(found, driver.daemon(settings, form(FINAL)))
    assert not any("revision" in each for each in found.forecasts)
    # Only the two prices that come before each ratio shows seem to differ.
    assert sum("differs" in each["detail"] for each in found.rejects) == 4
    assert not any("has closed" in each["detail"] for each in found.rejects)


@every_setting
def test_prices_in_cents_give_it_within_their_rounding(settings):
    found = driver.daemon(settings, in_cents(evenings(RAW, first=SPLIT - 2)))
    ours, theirs = found.standing("A"), driver.daemon(settings, in_cents(FINAL)).standing("A")
    assert ours.keys() == theirs.keys() and event_ids(found) == []
    for seq, forecast in theirs.items():
        assert ours[seq]["return"] == pytest.approx(forecast["return"], abs=0.02 / 24)
    assert ours[DAYS - 1]["volatility"] == pytest.approx(theirs[DAYS - 1]["volatility"], rel=0.01)
    assert sum("differs" in each["detail"] for each in found.rejects) == 4


@every_setting
def test_a_vendor_that_rescales_a_day_late_has_the_jump_taken_back(settings):
    found = driver.daemon(settings, evenings(RAW, late=1, first=SPLIT - 2), restarts=[100, 450])
    assert_equal_runs(found, driver.daemon(settings, FINAL), since=DIVIDEND)


def test_it_holds_for_generated_histories():
    def resent_history_equals_the_final_one(scenario):
        raw, settings = scenario.clean, scenario.settings
        found = driver.daemon(settings, evenings(raw, first=5), scenario.batches, scenario.restarts)
        assert_equal_runs(found, driver.daemon(settings, back_adjusted(raw)))

    where = {"form": ["prices", "candles", "quotes"], "ticks": [1], "assets": ["A"]}
    where |= {"warm_up": [12], "live": [True], "model": ["constant"], "announced": ["nothing"]}
    region = Region(where=where, needs=[ADJUSTMENTS], others=("dividend", "split", "outage"))
    search(resent_history_equals_the_final_one, region, 6)


@pytest.mark.parametrize("again", [RAW, FINAL], ids=["raw", "adjusted"])
def test_a_history_that_is_sent_again_after_a_told_split_is_harmless(again):
    sent = [*RAW[:40], *(entry.at(RAW[39].arrival + 1) for entry in again[20:40]), *RAW[40:]]
    found = driver.daemon(CONSTANT, sent)
    assert_equal_runs(found, driver.daemon(CONSTANT, FINAL))
    assert ["sent before" in each["detail"] for each in found.rejects] == [True] * 20


@pytest.mark.parametrize("places", [[35], [39], [38, 39], [33, 35, 37, 39]], ids=str)
def test_revised_prices_that_make_no_run_of_three_are_no_adjust(places):
    series = prices(DAYS)
    again = [e.moved(1.03) if at in places else e for at, e in enumerate(series[:40])][30:]
    sent = [*series[:40], *(entry.at(series[39].arrival + 1) for entry in again), *series[40:]]
    found = driver.daemon(CONSTANT, sent)
    assert_equal_runs(found, driver.daemon(CONSTANT, series))
    assert sum("differs" in each["detail"] for each in found.rejects) == len(places)


@pytest.mark.parametrize(("price", "reason"), [(0, "non_positive_price"), ("inf", "not_finite")])
def test_an_old_price_that_is_unusable_is_rejected_as_that(price, reason):
    rejects = rejects_of([RAW[20].plus(price=price)], after=RAW[:25])
    assert [each["reason"] for each in rejects] == [reason]


@pytest.mark.parametrize("adjust", [0.25, 1])
def test_a_correction_of_adjust_replaces_the_one_that_resent_history_told_of(adjust):
    told = correction(RAW[SPLIT], RAW[SPLIT].arrival + 1).without("price").plus(adjust=adjust)
    found = driver.daemon(CONSTANT, [*evenings(RAW[: SPLIT + 1], first=SPLIT - 1), told])
    move = log(RAW[SPLIT].fields["price"] / RAW[SPLIT - 1].fields["price"] / adjust)
    assert found.forecasts[-1]["return"] == pytest.approx(move)
    assert found.forecasts[-1]["revision"] == 1


def test_a_price_that_differs_from_before_a_split_is_told_as_a_correction_must_give_it():
    (reject,) = rejects_of([RAW[25].plus(price=26)], after=RAW[:33])
    stored = RAW[25].fields["price"] / 4
    assert f"26 differs from the stored {stored:.8g}" in reject["detail"]
    assert "unadjusted, as 104)" in reject["detail"]
