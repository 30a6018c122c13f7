"""Bars from columns of ticks, against the same ticks one by one, and against a slow twin."""

import msgspec
import numpy as np
import pytest

from tests.monitor.returns.driving import DAY, NS, file_rows, from_file
from tests.support.entries import T0
from volwatch.records.observations import NO_TIME, Observations
from volwatch.returns import Batch, Converter
from volwatch.returns.bars.rule import Bars
from volwatch.settings import validate

COUNT = 4000


def unruly_ticks(seed, spacing, live):
    """Three assets' ticks, some late, repeated, ahead, bad, split or after a pause."""
    random = np.random.default_rng(seed)

    def rarely(values, share=0.002):
        return np.where(random.random(COUNT) < share, random.choice(values, COUNT), 0)

    now = T0 + np.cumsum(random.exponential(spacing, COUNT) + rarely([30, 400]))
    seconds = now - random.exponential(0.7, COUNT) + rarely([-90, -5], 0.02) + rarely([12, 900])
    times = np.round(seconds, seed % 3) * 1000
    prices = np.round(100 + np.cumsum(random.normal(0, 0.02, COUNT)), 2) + rarely([np.nan, -200])
    # The feed is live, then history that races in, then delayed.
    arrivals = np.maximum.accumulate(now + (np.arange(COUNT) > COUNT // 2) * 300 * spacing)
    adjust = rarely([0.5], 0.001)
    return Observations(
        names=["A", "unused", "B", "C"],
        asset_numbers=random.choice([0, 2, 3], COUNT, p=[0.8, 0.19, 0.01]).astype(np.int32),
        values=prices,
        is_price=rarely([1], 0.0005) == 0,
        times=np.where(live & (rarely([1]) > 0), NO_TIME, times.astype(np.int64) * 10**6),
        sources=[b"%d-0" % row for row in range(COUNT)] if live else np.arange(COUNT),
        arrivals=(arrivals * 1000).astype(np.int64) * 10**6 if live else None,
        read_at=(T0 + 400 * DAY) * NS,
        history=rarely([1], 0.01) > 0,
        optional={"adjust": np.where(adjust > 0, adjust, np.nan)},
    )


def with_candles(rows, seed):
    """The same with ranges, some of them bad, and a few given variances."""
    random = np.random.default_rng(seed)
    wicks = random.exponential(0.05, (2, COUNT)) - 0.002
    given = np.where(random.random(COUNT) < 0.05, random.normal(1e-6, 1e-6, COUNT), np.nan)
    rows.optional |= {"high": rows.values + wicks[0], "low": rows.values - wicks[1]}
    rows.optional |= {
        "open": rows.values + random.normal(0, 0.03, COUNT),
        "realised_variance": given,
    }
    return rows


def converted(rows, size, options, live):
    """All that comes of the rows, in batches of `size` or else one by one, as bytes."""
    converter, batch = Converter(validate(options), live), Batch()
    if size is None:
        converter.take(iter(rows), batch, 10)
    for start in range(0, COUNT, size) if size else ():
        converter.take(rows.select(slice(start, start + size)), batch, 10)
    price_states = msgspec.msgpack.encode(converter.price_states)
    converter.close_due(float("inf"), batch)
    return list(map(msgspec.msgpack.encode, batch.returns)), batch.rejects, price_states


@pytest.mark.parametrize("live", [True, False])
@pytest.mark.parametrize(
    ("seed", "spacing", "options"),
    [
        (0, 0.5, {"bar": "1m"}),
        (1, 0.05, {"bar": "1s", "lateness": "10s", "differences": True}),
        (2, 0.5, {"bar": "10s", "lateness": "0s", "history_pause": "1s", "history_after": "0s"}),
        (3, 3, {"bar": "1m", "measures": "off"}),
        (4, 5, {"bar": "100ms"}),
        (5, 2000, {"bar": "1d", "day_ends": "17:00", "timezone": "America/New_York"}),
        (6, 60, {"bar": "10m", "differences": True}),
    ],
)
def test_any_batch_gives_what_single_ticks_give(seed, spacing, options, live):
    rows = unruly_ticks(seed, spacing, live)
    if seed > 4:
        rows = with_candles(rows, seed)
    expected = converted(rows, None, options, live)
    assert len(expected[0]) > 50 and expected[1]
    for size in (40, 333, COUNT):
        assert converted(rows, size, options, live) == expected


@pytest.mark.parametrize("optional", [{}, {"high": np.full(9000, 2), "low": np.ones(9000)}])
def test_plain_ticks_and_candles_do_not_go_one_by_one(monkeypatch, optional):
    singly, take = [], Bars.take
    monkeypatch.setattr(Bars, "take", lambda *given: singly.append(take(*given)))
    series, _ = from_file(file_rows(np.ones(9000), T0 + np.arange(9000), **optional), bar="2s")
    assert len(series.returns) == 4499 and len(singly) < 300


def slow_bars(seconds, prices):
    """The returns and measures of one-minute bars with no gaps, written out in full."""
    sampled = {}
    for second, price in sorted(zip(seconds, prices, strict=True), key=lambda tick: tick[0]):
        sampled.setdefault(second // 60, {})[second // 2] = np.log(price)
    paths = [list(slots.values()) for slots in sampled.values()]
    returns, measures, seen = [], [], []
    for before, path in zip([[], *paths], paths, strict=False):
        moves = np.diff(before[-1:] + path)
        weights = [weight for _, weight in seen]
        noise = (
            max(-2 * np.average([value for value, _ in seen], weights=weights), 0) if seen else 0
        )
        lags = np.abs(np.subtract.outer(np.arange(len(moves)), np.arange(len(moves))))
        bartlett = np.maximum(1 - lags / max(1, 4 * noise / (1 - noise)), 0)
        seen.append((moves[1:] @ moves[:-1] / (moves @ moves), np.count_nonzero(moves)))
        if before:
            returns.append(path[-1] - before[-1])
            measures.append(moves @ bartlett @ moves)
    return returns, measures


def test_the_slow_twin_agrees():
    random = np.random.default_rng(0)
    seconds = np.round(np.sort(random.uniform(0, 3598, COUNT)) + random.uniform(0, 1.8, COUNT), 1)
    prices = 100 + np.cumsum(random.normal(0, 0.01, COUNT)) + random.choice([0, 0.03], COUNT)
    series, rejects = from_file(file_rows(prices, T0 + seconds), bar="1m")
    returns, measures = slow_bars(seconds, prices)
    assert rejects == []
    np.testing.assert_allclose(series.returns, returns, rtol=1e-9)
    np.testing.assert_allclose(series.measures, measures, rtol=1e-9)
