"""Corrections that meet another feature, each with its right answer."""

import random
from math import exp, log

import pytest

from tests.always import driver
from tests.always.compare import PROVENANCE, ROUNDING, assert_same, event_ids, only
from tests.always.entries import Sent, fed_at_once
from tests.always.lines import assert_mended
from tests.always.mishaps import correction
from tests.released import state_fixture
from tests.support.entries import T0

DAY = 86_400
CONSTANT = {"model": "constant"}


def prices(count, spacing=DAY):
    """A calm series, each price of which arrives at its time."""
    generator, price, series = random.Random(1), 100.0, []
    for time in range(T0, T0 + count * spacing, spacing):
        price *= exp(generator.gauss(0, 0.005))
        series.append(Sent("A", time, time + 0.1, {"price": price}))
    return series


def quotes(count):
    middles = [(entry, entry.fields["price"]) for entry in prices(count)]
    return [entry.without("price").plus(bid=at - 0.05, ask=at + 0.05) for entry, at in middles]


def with_split(series, place, factor=0.25):
    after = [entry.rescaled(factor) for entry in series[place:]]
    return [*series[:place], after[0].plus(adjust=factor), *after[1:]]


def corrected(series, wrong, after):
    """The series with `wrong` entries by place, all put right just after the one at `after`."""
    sent = [wrong.get(place, entry) for place, entry in enumerate(series)]
    sent[after + 1 : after + 1] = [
        correction(series[at], series[after].arrival + 1) for at in wrong
    ]
    return [entry for entry in sent if entry]


def returns(settings, entries):
    return only(driver.daemon(settings, entries).standing("A"), "time", "return")


def test_a_split_within_a_bar_outlasts_a_correction_of_the_close():
    clean = with_split(prices(120, spacing=15), 81)
    sent = corrected(clean, {83: clean[83].moved(1.01)}, after=86)
    assert_mended(CONSTANT | {"bar": "1m", "measures": "off"}, sent, clean)


def test_the_split_of_a_rejected_price_outlasts_a_correction_of_the_next():
    clean = with_split(prices(40), 30)
    clean[30] = clean[30].plus(price=0)
    assert_mended(CONSTANT, corrected(clean, {31: clean[31].moved(1.01)}, after=31), clean)


def test_the_split_of_a_rejected_price_outlasts_a_resend_of_the_next():
    clean = with_split(prices(40), 30)
    clean[30] = clean[30].plus(price=0)
    sent = [*clean[:32], clean[31].at(clean[31].arrival + 1), *clean[32:]]
    assert_mended(CONSTANT | {"on_repeat": "correct"}, sent, clean)


@pytest.mark.parametrize(("bar_before", "bar_after"), [(None, "1m"), ("1m", "5m")])
def test_the_newest_close_is_revised_after_a_restart_with_other_bars(bar_before, bar_after):
    clean = prices(32, spacing=60)
    newest = clean[-1]
    worker = driver.InProcessDaemon(CONSTANT | {"bar": bar_before})
    worker.send([*clean[:-1], newest.moved(1.2)]).wait_until(newest.arrival + 70)
    worker.restart(bar=bar_after).send([correction(newest, newest.arrival + 80)])
    published = worker.finish()
    last = published.forecasts[-1]
    assert (last["seq"], last.get("revision")) == (31, 1)
    assert last["return"] == pytest.approx(log(newest.fields["price"] / clean[-2].fields["price"]))
    assert event_ids(published) == []


def test_a_good_price_after_two_wild_ones_counts_once_they_are_corrected():
    clean = prices(45)
    # The price returns to where it was, which makes the good one look like a jump.
    clean[33] = clean[33].plus(price=clean[31].fields["price"])
    sent = corrected(clean, {30: clean[30].moved(1.2), 31: clean[31].moved(1.2)}, after=32)
    assert_mended(CONSTANT | {"wild_prints": 10}, sent, clean)


def test_the_filter_takes_a_correction_of_a_split_in_an_open_bar():
    clean = with_split(prices(120, spacing=15), 83)
    sent = corrected(clean, {83: clean[83].moved(1.01)}, after=83)
    settings = CONSTANT | {"bar": "1m", "wild_prints": 10}
    assert_mended(settings, sent, clean, loses_ticks=True)
    assert driver.daemon(settings, sent).rejects == []


def test_a_lone_side_joins_the_corrected_quote():
    clean = quotes(40)
    clean[31] = clean[31].without("ask")
    assert_mended(CONSTANT, corrected(clean, {30: clean[30].moved(2)}, after=30), clean)


def test_a_lone_side_that_tells_of_a_split_joins_the_adjusted_quote():
    whole = quotes(40)
    whole[30] = whole[30].without("ask")
    found = returns(CONSTANT, with_split(whole, 30, factor=0.5))
    assert_same(found, returns(CONSTANT, whole), within=ROUNDING)


def test_a_lone_side_s_split_counts_once_after_a_like_one_was_sent_again():
    whole = quotes(40)
    whole[30] = whole[30].without("ask")
    sent = with_split(with_split(whole, 10, factor=0.25), 30, factor=0.25)
    sent.insert(30, sent[10].at(sent[29].arrival + 1))
    assert_same(returns(CONSTANT, sent), returns(CONSTANT, whole), within=ROUNDING)


def test_a_lone_side_does_not_join_a_quote_that_was_rejected_as_late():
    clean = quotes(40)
    clean[31] = clean[31].without("ask")
    late = clean[20].moved(2).at(clean[30].arrival + 1)
    assert_mended(CONSTANT, [*clean[:31], late, *clean[31:]], clean)


def test_a_price_that_is_held_as_ahead_of_its_time_is_replaced():
    clean = prices(40, spacing=60)
    early = clean[30].moved(1.2).at(clean[30].arrival - 30)
    sent = [*clean[:30], early, correction(clean[30], early.arrival + 1), *clean[31:]]
    settings = CONSTANT | {"bar": "1m"}
    assert returns(settings, sent) == returns(settings, clean)
    assert driver.daemon(settings, sent).rejects == []


@pytest.mark.parametrize("monday", ["was rejected", "never came"])
def test_mondays_price_is_taken_after_tuesdays(monday):
    clean = prices(40)
    wrong = clean[28].plus(price=0) if monday == "was rejected" else None
    sent = corrected(clean, {28: wrong}, after=29)
    assert_mended(CONSTANT, sent, clean)
    forecasts = driver.daemon(CONSTANT, sent).forecasts
    assert [forecast["seq"] for forecast in forecasts[26:30]] == [27, 28, 29, 30]


def test_the_corrected_close_of_a_bar_leaves_the_next_bars_measure():
    clean = prices(12 * 160, spacing=5)
    close = 12 * 150 - 1
    sent = corrected(clean, {close: clean[close].moved(1.2)}, after=close + 18)
    assert_mended({"model": "blend", "bar": "1m"}, sent, clean, loses_ticks=True)


def test_a_closed_bars_last_tick_that_is_sent_again_changes_nothing():
    clean = prices(120, spacing=15)
    sent = [*clean[:84], clean[83].at(clean[83].arrival + 30), *clean[88:]]
    settings = CONSTANT | {"bar": "1m", "on_repeat": "correct"}
    forecasts = driver.daemon(settings, sent).forecasts
    expected = driver.daemon(settings, [*clean[:84], *clean[88:]]).forecasts
    assert_same(forecasts, expected, but=["source_id"])


def test_the_first_return_after_an_upgrade_can_be_corrected():
    _, spacing, count = state_fixture.STREAMS["young"]
    stored = state_fixture.load(state_fixture.FOLDER / "format-1.json", "young")
    _, fields = state_fixture.entries("young")[1][0]
    time = T0 + count * spacing
    right = Sent(fields[b"asset"].decode(), time, time, {"price": float(fields[b"price"])})
    found, expected = (
        driver.InProcessDaemon(CONSTANT, stored).send(entries).finish()
        for entries in ([right.moved(1.2), correction(right, time + 1)], [right])
    )
    assert found.rejects == []
    assert_same(found.forecasts[-1], expected.forecasts[-1], but=PROVENANCE)


@pytest.mark.parametrize("factor", [1 / 4, 3 / 10, 0.94], ids=["split", "bonus", "dividend"])
def test_closes_that_are_sent_again_at_one_ratio_are_an_adjustment(factor):
    final = [entry.rescaled(factor) for entry in prices(50)]
    sent = []
    for today, close in enumerate(final):
        download = (final if today >= 40 else prices(50))[max(today - 9, 0) : today + 1]
        sent += [entry.at(close.arrival) for entry in download]
    found, expected = (driver.daemon(CONSTANT, entries).standing("A") for entries in (sent, final))
    assert_same(
        *(only(each, "return", "volatility") for each in (found, expected)), within=ROUNDING
    )


def test_a_resend_that_differs_is_told_apart_from_a_harmless_one():
    series = prices(40)
    harmless, differing = (
        driver.daemon(CONSTANT, fed_at_once([*series, again])).rejects
        for again in (series[35], series[35].moved(1.03))
    )
    assert len(differing) == 1 and differing != harmless


@pytest.mark.parametrize("wild_prints", [None, 10])
def test_a_split_that_is_sent_again_while_its_bar_is_open_counts_once(wild_prints):
    clean = with_split(prices(120, spacing=15), 81)
    sent = [*clean[:82], clean[81], *clean[82:]]
    settings = CONSTANT | {"bar": "1m", "wild_prints": wild_prints}
    assert_same(returns(settings, sent), returns(settings, prices(120, 15)), within=ROUNDING)


def test_the_split_of_a_rejected_price_counts_once_if_that_is_sent_again_after_the_next():
    clean = with_split(prices(40), 30)
    clean[30] = clean[30].plus(price=0)
    sent = [*clean[:32], clean[30].at(clean[31].arrival + 1), *clean[32:]]
    settings = CONSTANT | {"bar": "1d"}
    assert returns(settings, sent) == returns(settings, clean)


def test_a_rejected_tick_that_comes_again_in_its_open_bar_brings_its_split_once():
    clean = with_split(prices(120, spacing=15), 81)
    sent = [*clean[:81], clean[81].plus(price=0), clean[82], clean[81].at(clean[82].arrival)]
    settings = CONSTANT | {"bar": "1m"}
    assert_same(returns(settings, sent + clean[83:]), returns(settings, clean), within=ROUNDING)


def test_an_adjust_for_a_bare_date_replaces_that_of_the_days_bar():
    clean = [entry for entry in with_split(prices(80, spacing=DAY // 4), 61) if entry.time % DAY]
    sent = [entry.plus(adjust=0.5) if "adjust" in entry.fields else entry for entry in clean]
    sent.insert(52, Sent("A", T0 + 15 * DAY, sent[51].arrival, {"adjust": 0.25, "correct": 1}))
    assert_mended(CONSTANT | {"bar": "1d", "measures": "off"}, sent, clean)


def test_a_lone_side_that_comes_out_of_order_counts_only_if_it_is_its_sides_newest():
    def side(second, **fields):
        return Sent("A", T0 + second, T0, fields)

    sent = [side(0, bid=99, ask=101), side(62, bid=100), side(61, ask=104), side(60, bid=90)]
    found = driver.daemon(CONSTANT | {"bar": "1m"}, fed_at_once([*sent, side(63, bid=102)]))
    assert [each["return"] for each in found.forecasts] == pytest.approx([log(103 / 100)])
    assert [each["reason"] for each in found.rejects] == ["late_time"]


def test_a_lone_side_that_leaps_with_a_dividend_joins_the_adjusted_quote():
    whole = quotes(40)
    whole[30] = whole[30].without("bid").moved(1.2)
    found = returns(CONSTANT, with_split(whole, 30, factor=0.94))
    assert_same(found, returns(CONSTANT, whole), within=ROUNDING)


@pytest.mark.parametrize("after", [1, 5])
def test_a_price_that_is_added_before_the_first_brings_the_events_of_its_return(after):
    series = prices(20)
    events = [Sent("A", T0 + n * DAY - 60, T0 - 1, {"scheduled": "earnings"}) for n in (1, 2, 12)]
    assert_mended(CONSTANT, events + corrected(series, {0: None}, after), events + series)


def test_the_event_of_a_return_that_the_filter_drops_passes_to_the_next():
    clean = prices(45)
    clean[30] = clean[30].moved(1.2)
    sent = corrected(clean, {31: clean[31].moved(1.2)}, after=36)
    event = Sent("A", clean[30].time - 60, T0 - 1, {"scheduled": "earnings"})
    assert_mended(CONSTANT | {"wild_prints": 10}, [event, *sent], [event, *clean])


def test_a_resend_is_told_alike_whether_or_not_an_overdue_bar_has_been_closed():
    series = [Sent("A", e.time + DAY // 2, e.arrival + DAY // 2, e.fields) for e in prices(5)]
    sent = [*series[:2], series[0].at(series[2].arrival - 1), *series[2:]]
    settings = CONSTANT | {"bar": "1d"}
    whole, one_by_one = (driver.daemon(settings, sent, sizes).rejects for sizes in ([100], [1]))
    assert whole == one_by_one
    assert "sent before" in whole[0]["detail"]
