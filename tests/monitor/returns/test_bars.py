import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.entries import T0, entry
from volwatch.feeds import Feed
from volwatch.records.errors import InputError
from volwatch.returns import Batch, Converter
from volwatch.settings import validate

NS = 10**9
DAY = 86_400


class Market:
    """One asset's bars, with differences for returns, and times in seconds after T0."""

    def __init__(self, bar="1m", **options):
        chosen = validate({"bar": bar, "differences": True, **options})
        self.converter, self.batch = Converter(chosen, live=True), Batch()

    def tick(self, time, price=None, arrival=None, **fields):
        fields.update({} if price is None else {"price": price})
        arrival = T0 + (time if arrival is None else arrival)
        entries = [entry(arrival, asset="A", time=round((T0 + time) * 1000), **fields)]
        self.converter.take(Feed("s", {}).observations(entries, []), self.batch, 1)
        return self

    def wait(self, until):
        self.converter.close_due(round((T0 + until) * 1000) * 10**6, self.batch)
        return self

    @property
    def bars(self):
        return [(row.time / NS - T0, row.value) for row in self.batch.returns]

    @property
    def rejects(self):
        return [reject.reason for reject in self.batch.rejects]


def test_a_bar_takes_its_last_price_by_event_time_and_is_stamped_at_its_end():
    market = Market().tick(0, 1).tick(59, 2).tick(59, 3).tick(58, 9, arrival=59.5)
    assert market.tick(60, 4).tick(119, 8).tick(122, 0).bars == [(120, 5)]
    assert market.rejects == []


def test_a_late_tick_counts_only_within_the_allowance():
    market = Market(lateness="5s").tick(0, 0).tick(70, 1).tick(124.9, 5).tick(119, 2, arrival=125)
    assert market.bars == []
    market.tick(125, 6).tick(119.5, 3, arrival=125)
    assert (market.bars, market.rejects) == ([(120, 2)], ["late_time"])


def test_an_allowance_may_span_several_bars():
    market = Market("1s", lateness="10s").tick(5, 50).tick(3, 30, 5).tick(4, 45, 5).tick(2, 20, 5)
    assert market.wait(99).bars == [(4, 10), (5, 15), (6, 5)]


def test_returns_add_up_and_do_not_mix_with_prices():
    market = Market().tick(1, ret=1).tick(3, ret=2).tick(2, ret=4, arrival=3).tick(4, 100)
    assert (market.wait(63).bars, market.rejects) == ([(60, 7)], ["return_and_price"])


def test_without_a_time_the_entrys_own_is_the_event_time():
    market = Market()
    entries = [entry(T0 + t, asset="A", price=t) for t in (1, 61, 119, 130)]
    market.converter.take(Feed("s", {}).observations(entries, []), market.batch, 1)
    assert market.bars == [(120, 118)]


def test_empty_bars_give_nothing():
    assert Market().tick(0, 0).tick(180, 1).tick(6180, 11).wait(DAY).bars == [(240, 1), (6240, 10)]


def test_daily_bars_keep_their_weekends_and_weeks_start_on_monday():
    market = Market("1d").tick(3 * DAY, 0).tick(8 * DAY, 1).tick(24 * DAY, 2).wait(99 * DAY)
    assert market.bars == [(9 * DAY, 1), (25 * DAY, 1)]
    assert Market("1w").tick(DAY, ret=1).wait(99 * DAY).bars == [(7 * DAY, 1)]


@pytest.mark.parametrize("delay", [0, 900, 400 * DAY])
def test_a_thin_live_bar_stays_open_to_its_end_however_delayed_the_feed(delay):
    market = Market().tick(10, 1, 10 + delay).tick(61, 2, 61 + delay)
    assert market.wait(115 + delay).tick(116, 3, 116 + delay).wait(122 + delay).bars == []
    assert market.wait(122.001 + delay).bars == [(120, 2)]


def test_the_last_bar_of_history_closes_after_a_short_pause():
    market = Market("1h")
    for n in range(10):
        market.tick(1200 * n + 5, n, arrival=DAY + n / 1000)
    assert len(market.wait(DAY + 10).bars) == 2
    assert len(market.wait(DAY + 10.01).bars) == 3


def test_history_that_reaches_the_present_leaves_the_live_bar_open():
    market = Market("1h")
    for n in range(10):
        market.tick(1200 * n + 5, n, arrival=10_805)
    assert len(market.wait(14_402).bars) == 2
    assert len(market.wait(14_403).bars) == 3


def test_a_tick_after_the_deadline_finds_the_bar_closed_though_nobody_looked():
    market = Market().tick(0, 0).tick(70, 1).tick(80, 2, arrival=123)
    assert (market.bars, market.rejects) == ([(120, 1)], ["late_time"])


@pytest.mark.parametrize("bar", ["0", "1M", "-1m", "soon", "1y", "100d"])
def test_an_unusable_length_is_refused(bar):
    with pytest.raises(InputError, match="--bar"):
        validate({"bar": bar})


STEPS = st.tuples(st.integers(0, 25), st.integers(-8, 40), st.sampled_from([1, 2, 2, 3, 90]))


@settings(derandomize=True, deadline=None, max_examples=100, database=None)
@given(st.lists(st.tuples(STEPS, st.booleans()), max_size=60), st.sampled_from([None, 2]))
def test_bars_do_not_depend_on_when_the_daemon_looks(steps, wild_prints):
    eager, lagging = (Market("10s", wild_prints=wild_prints) for _ in range(2))
    arrival, time = 5000, 0
    for (wait, advance, price), looks in steps:
        arrival, time = arrival + wait, time + advance
        if looks:
            eager.wait(arrival)
        eager.tick(time, price, arrival)
        lagging.tick(time, price, arrival)
    assert eager.wait(DAY).batch.returns == lagging.wait(DAY).batch.returns
    assert eager.batch.rejects == lagging.batch.rejects
    assert eager.converter.price_states == lagging.converter.price_states
    ends = [end for end, _ in eager.bars]
    assert ends == sorted(set(ends))
