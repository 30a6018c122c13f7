"""Quotes by halves, candles that are never marked closed, and series that must not mix."""

import json
from itertools import pairwise
from math import log

import msgspec
import pytest

from tests.support.entries import T0, entry
from volwatch.feeds import Feed
from volwatch.returns import Batch, Converter, PriceState
from volwatch.settings import validate

NS = 10**9


def run(entries, until=None, **options):
    """The returns as (seconds from T0, value), and the reject codes.

    One batch must give the same as a restart and a look at the clock before each entry.
    """
    settings = validate(options)
    feed, whole, apart = Feed.of("s", settings), Batch(), Batch()
    end = entries[-1][0] if until is None else entry(T0 + until)[0]

    def clock(entry_id):
        return int(entry_id.split(b"-")[0]) * 10**6

    converter = Converter(settings, live=True)
    converter.take(feed.observations(entries, whole.rejects), whole, 10)
    converter.close_due(clock(end), whole)

    stored = {}
    for entry_id, fields in [*entries, (end, None)]:
        converter, apart.changed = Converter(settings, live=True), {}
        for asset, packed in stored.items():
            converter.resume(asset, msgspec.msgpack.decode(packed, type=PriceState))
        converter.close_due(clock(entry_id), apart)
        if fields:
            converter.take(feed.observations([(entry_id, fields)], apart.rejects), apart, 10)
        stored |= {
            asset: msgspec.msgpack.encode(price_state)
            for asset, price_state in apart.changed.items()
        }
    assert (repr(apart.returns), apart.rejects) == (repr(whole.returns), whole.rejects)
    returns = [(each.time // NS - T0, each.value) for each in whole.returns]
    return returns, [reject.reason for reject in whole.rejects]


def moves(*prices_at):
    """The returns between (second, price) pairs."""
    pairs = pairwise(prices_at)
    return [(at, pytest.approx(log(after / before))) for (_, before), (at, after) in pairs]


def quotes(*sides):
    return [entry(T0 + n, asset="A", time=T0 + n, **given) for n, given in enumerate(sides)]


def test_one_side_is_joined_with_the_others_last():
    entries = quotes(
        {"bid": 99}, {"ask": 101}, {"bid": 100}, {"bid": 102, "ask": 104}, {"ask": 106}
    )
    assert run(entries) == (moves((1, 100), (2, 100.5), (3, 103), (4, 104)), ["missing_field"])


def test_the_side_that_leads_a_jump_is_kept_until_the_other_follows():
    entries = quotes({"bid": 99, "ask": 101}, {"bid": 119}, {"ask": 121})
    assert run(entries) == (moves((0, 100), (2, 120)), ["bad_quote"])


@pytest.mark.parametrize(("bid", "ask"), [(0.01, 100), (105, 100), (-1, 100), (100, 99_999)])
def test_an_absurd_quote_changes_nothing(bid, ask):
    entries = quotes({"bid": 99, "ask": 101}, {"bid": bid, "ask": ask}, {"ask": 103})
    assert run(entries) == (moves((0, 100), (2, 101)), ["bad_quote"])


@pytest.mark.parametrize(("bid", "ask"), [(0.05, 0.15), (80, 120), (100.05, 100), (100, 100)])
def test_wide_and_slightly_crossed_quotes_pass(bid, ask):
    entries = quotes({"price": 1}, {"bid": bid, "ask": ask})
    assert run(entries) == (moves((0, 1), (1, (bid + ask) / 2)), [])


def test_a_spread_may_be_quoted_around_zero():
    entries = quotes({"bid": -0.25, "ask": 0.75}, {"bid": 0.125, "ask": 1.375})
    assert run(entries, differences=True) == ([(1, 0.5)], [])


def candle(at, stop, close, closed=False):
    names = {"exchange": "KRAKEN", "symbol": "BTC-USD", "receipt_timestamp": T0 + at}
    return entry(T0 + at, **names, stop=T0 + stop, close=close, closed=closed)


FORMING = [
    candle(10, 60, 1),
    candle(50, 60, 100),
    candle(61, 120, 2),
    candle(119, 120, 101),
    candle(150, 180, 3),
    candle(181, 180, 103),
]


@pytest.mark.parametrize("options", [{}, {"bar": "1m"}, {"wild_prints": 10}])
def test_a_candles_last_update_counts_when_the_next_starts_or_its_time_is_up(options):
    assert run(FORMING, until=181.5, **options) == (moves((60, 100), (120, 101)), [])
    assert run(FORMING, until=190, **options) == (moves((60, 100), (120, 101), (180, 103)), [])


def test_forming_candles_make_longer_bars():
    entries = [candle(60 * n - 5, 60 * n, 100 + n) for n in range(1, 7)]
    assert run(entries, 400, bar="2m") == (moves((120, 102), (240, 104), (360, 106)), [])


def test_a_closed_candle_counts_at_once_and_once():
    entries = [candle(59, 60, 1), candle(60, 60, 100, True), candle(90, 120, 2)]
    entries.append(candle(120, 120, 101, True))
    assert run(entries) == run(entries, until=999) == (moves((60, 100), (120, 101)), [])


def test_a_recording_of_candles_is_read_as_it_was_live():
    entries = [(entry(T0 + 9999, n)[0], fields) for n, (_, fields) in enumerate(FORMING)]
    for options in ({}, {"bar": "1m"}):
        assert run(entries, 10_050, **options) == run(FORMING, 190, **options)


def test_an_update_after_its_time_is_up_is_late():
    entries = [candle(50, 60, 100), candle(70, 60, 5), candle(110, 120, 101)]
    assert run(entries, until=130) == (moves((60, 100), (120, 101)), ["late_time"])


def test_a_weekly_candle_is_not_in_the_future_and_a_wrong_stop_blocks_nothing():
    week = 7 * 86_400
    entries = [candle(5, 99 * week, 1), candle(9, week, 100), candle(week + 9, 2 * week, 101)]
    assert run(entries, until=3 * week) == (moves((week, 100), (2 * week, 101)), [])


def nautilus(second, number=0, **data):
    payload = json.dumps({"instrument_id": "A.B", "ts_event": str((T0 + second) * NS), **data})
    return entry(T0 + second, number, topic="data.x", payload=payload)


def test_one_stream_of_bid_bars_ask_bars_and_trades_follows_one_of_them():
    entries = []
    for n in range(1, 30):
        entries += [
            nautilus(60 * n, 0, bar_type="A.B-1-MINUTE-BID-INTERNAL", close=100 + n),
            nautilus(60 * n, 1, bar_type="A.B-1-MINUTE-ASK-INTERNAL", close=200),
            nautilus(60 * n + 1, price=300),
        ]
    expected = moves(*((60 * n, 100 + n) for n in range(1, 30)))
    assert run(entries, 9999, bar="1m") == (expected, ["mixed_series"] * 58)


def test_another_series_takes_over_from_one_that_has_ended():
    entries = [nautilus(0, price=100)]
    entries += [nautilus(30 * n, bid_price=100, ask_price=102) for n in range(1, 12)]
    assert run(entries) == (moves((0, 100), (330, 101)), ["mixed_series"] * 10)
