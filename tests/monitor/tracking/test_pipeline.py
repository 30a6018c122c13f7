import json
import zlib

import numpy as np
import pytest

from tests.support.entries import T0, Store, entry
from tests.support.series import garch_returns
from volwatch.records.observations import Observations, numbered
from volwatch.settings import validate
from volwatch.state import NewerFormat
from volwatch.state.state_store import LAG
from volwatch.tracking.pipeline import Pipeline

DAY = 86_400
NOW = T0 + 1000 * DAY


def pipeline(**options):
    return Pipeline(validate({"model": "constant", **options}))


def market(count=300, spacing=60, assets="AB", timed=True):
    """Prices of assets that take turns. Volatility rises fourfold half way."""
    returns = garch_returns(count * len(assets), seed=1) / 100
    returns[len(returns) // 2 :] *= 4
    prices = np.exp(returns.reshape(count, -1).cumsum(axis=0))
    return [
        entry(NOW + step / 1000, n, asset=asset, price=prices[step, n])
        if not timed
        else entry(
            NOW + step / 1000, n, asset=asset, price=prices[step, n], time=T0 + step * spacing
        )
        for step in range(count)
        for n, asset in enumerate(assets)
    ]


def run(entries, size=10_000, restart=False, store=None, **options):
    store, worker = store or Store(), None
    for start in range(0, len(entries), size):
        if restart or not worker:
            worker = pipeline(**options)
            assert worker.restore("s", store.hashes) == {}
        store.commit(worker.process({"s": entries[start : start + size]}))
    return store


@pytest.mark.parametrize(
    ("data", "options"),
    [
        ({}, {}),
        ({"timed": False}, {}),
        ({"spacing": 1800}, {"model": "blend", "timezone": "America/New_York"}),
        ({"spacing": DAY}, {"model": "garch"}),
        ({"count": 900, "spacing": 20}, {"bar": "1m", "lateness": "70s", "wild_prints": 3}),
    ],
)
def test_batch_sizes_and_restarts_change_no_byte(data, options):
    entries = market(**data)
    whole = run(entries, **options)
    assert len(whole.forecasts) > 550 and whole.breaks
    for other in (run(entries, 1, **options), run(entries, 37, restart=True, **options)):
        assert other.forecasts == whole.forecasts
        assert other.breaks == whole.breaks
        assert other.rejects == whole.rejects


def test_streams_in_one_batch_are_kept_apart():
    first, second = market(), market(200, assets="BC")
    results = pipeline().process({"one": first, "none": [], "two": second})
    assert results["none"].forecasts == [] and results["none"].writes == {}
    for result, alone in ((results["one"], run(first)), (results["two"], run(second))):
        assert (result.forecast_data, result.break_data) == (alone.forecasts, alone.breaks)
        assert result.writes == alone.hashes


BAD = [
    ("missing_field", {"price": 1}),
    ("missing_field", {"asset": "", "price": 1}),
    ("missing_field", {"asset": "A"}),
    ("return_and_price", {"asset": "A", "price": 1, "ret": 1}),
    ("not_a_number", {"asset": "A", "price": "one"}),
    ("not_a_number", {"asset": "A", "price": "1_0"}),
    ("not_a_number", {"asset": "A", "ret": ""}),
    ("not_finite", {"asset": "A", "ret": "NaN", "time": NOW}),
    ("not_finite", {"asset": "new", "price": "-inf"}),
    ("value_too_large", {"asset": "A", "ret": -1.1e12}),
    ("non_positive_price", {"asset": "A", "price": -37, "time": NOW}),
    ("non_positive_price", {"asset": "new", "price": 0}),
    ("bad_utf8", {"asset": b"\xff", "price": 1}),
    ("bad_utf8", {"asset": "A", "price": b"1\xff"}),
    ("bad_utf8", {"asset": "A", "price": 1, "time": b"\xff"}),
    ("bad_time", {"asset": "new", "price": 1, "time": "noon"}),
    ("bad_time", {"asset": "A", "price": 1, "time": ""}),
    ("bad_time", {"asset": "A", "price": 1, "time": "9999-01-01"}),
    ("duplicate_time", {"asset": "A", "price": 9, "time": T0 + 49 * 60}),
    ("late_time", {"asset": "A", "price": 9, "time": T0}),
    ("future_time", {"asset": "A", "price": 1, "time": NOW + DAY + 1}),
    ("future_time", {"asset": "new", "price": 1, "time": NOW + DAY + 1}),
    ("asset_too_long", {"asset": "é" * 65, "price": 1}),
    ("entry_too_large", {"asset": "A", "price": 1, "note": "x" * 65_536}),
    ("entry_too_large", {"asset": "A", "price": "0" * 65_536 + "1"}),
    ("entry_too_large", {"asset": "A", "price": 1, "x" * 65_536: ""}),
]


def test_a_bad_entry_gets_its_code_and_changes_nothing():
    good, worker, store = market(100), pipeline(), Store()
    store.commit(worker.process({"s": good[:100]}))
    for n, (reason, fields) in enumerate(BAD):
        bad = entry(NOW + 0.049, 10 + n, **fields)
        result = worker.process({"s": [bad]})["s"]
        assert [reject[:2] for reject in result.rejects] == [(bad[0].decode(), reason)]
        assert len(result.rejects[0].detail) < 200
        assert (result.forecasts, worker.count("s")) == ([], 2)
    # A refused value may be noted, so that a correction can take its place.
    assert result.writes.keys() <= {"recent"}
    assert store.commit(worker.process({"s": good[100:]})).forecasts == run(good).forecasts


def test_bad_entries_in_a_large_batch_leave_the_rest_alone():
    good = market(100)
    for reason, fields in BAD:
        mixed = run([*good[:100], entry(NOW + 0.049, 9, **fields), *good[100:]])
        assert [reject.reason for reject in mixed.rejects] == [reason]
        assert mixed.forecasts == run(good).forecasts


def test_odd_names_are_legal():
    names = ["BTC/USD", "^GDAXI", "日経225", "{a}", '"q\\', "a\nb", "0", "x" * 128]
    store = run(market(80, assets=names), 50, restart=True)
    assert [json.loads(data)["asset"] for data in store.forecasts] == names * 79


def test_the_asset_limit_spans_streams_and_frees_up():
    worker, entries = pipeline(max_assets=3), market(2)
    results = worker.process({"one": entries, "two": entries})
    assert [reject.reason for reject in results["two"].rejects] == ["too_many_assets"] * 2
    assert results["two"].assets == [b"A"]
    worker.drop("one")
    assert worker.process({"three": entries})["three"].assets == [b"A", b"B"]


def test_history_through_the_daemons_road_equals_the_files():
    entries, worker, files = market(900, spacing=20), pipeline(bar="1m"), pipeline(bar="1m")
    store = Store().commit(worker.process({"s": entries}))
    assert worker.close_quiet(["s"], (NOW + 10) * 1000) == {}
    # The open bars, and when they close, are part of the stored state.
    worker = pipeline(bar="1m")
    worker.restore("s", store.hashes)
    store.commit(worker.close_quiet(["s", "unknown"], (NOW + 11) * 1000))
    rows = Observations(
        *numbered([fields[b"asset"].decode() for _, fields in entries]),
        np.array([float(fields[b"price"]) for _, fields in entries]),
        np.ones(len(entries), bool),
        np.array([int(fields[b"time"]) for _, fields in entries]) * 10**9,
        [entry_id for entry_id, _ in entries],
    )
    replayed = Store().commit({1: files.observe(rows), 2: files.finish()})
    assert len(store.forecasts) == 2 * 299
    assert (store.forecasts, store.breaks) == (replayed.forecasts, replayed.breaks)
    assert all(json.loads(data)["historical"] for data in store.breaks)


@pytest.mark.parametrize(
    "changed",
    [{"model": "garch"}, {"horizons": (2, 5)}, {"bar": "5m"}, {"bar": "1s"}, {"bar": None}],
)
def test_changed_settings_carry_on(changed):
    entries = market(assets="A")
    store = run(entries[:200], 7, bar="2m")
    done = len(store.forecasts)
    run(entries[200:], 7, restart=True, store=store, **{"bar": "2m", **changed})
    forecasts = [json.loads(data) for data in store.forecasts]
    assert [forecast["seq"] for forecast in forecasts] == list(range(1, len(forecasts) + 1))
    assert {forecast["status"] for forecast in forecasts[done:]} == {"ok"}
    times = [forecast["time"] for forecast in forecasts]
    assert times == sorted(set(times)) and store.rejects == []


def flip(value):
    return value[:20] + bytes([value[20] ^ 1]) + value[21:]


@pytest.mark.parametrize("name", ["recent", "state"])
@pytest.mark.parametrize("harm", ["flip", "lose", "swap", "stale"])
def test_damage_to_one_asset_leaves_the_others_alone(name, harm):
    entries = market()
    store = run(entries[:400])
    fields = store.hashes[name]
    fields[b"A"] = {
        "flip": flip(fields[b"A"]),
        "lose": None,
        "swap": fields[b"B"],
        "stale": run(entries[:200]).hashes[name][b"A"],
    }[harm]
    worker = pipeline()
    assert list(worker.restore("s", store.hashes)) == [b"A"]
    *_, afresh, unharmed = worker.process({"s": entries[400:]})["s"].forecast_data
    assert unharmed == run(entries).forecasts[-1]
    assert json.loads(afresh)["seq"] == 99


@pytest.mark.parametrize("name", ["recent", "state"])
def test_a_newer_format_is_refused_before_anything_is_taken_up(name):
    store, worker = run(market()), pipeline()
    framed = b"VW\x09"
    store.hashes[name][b"B"] = framed + zlib.crc32(b"B" + framed).to_bytes(4, "little")
    with pytest.raises(NewerFormat):
        worker.restore("s", store.hashes)
    assert worker.count("s") == 0


def test_restoring_an_asset_twice_is_harmless():
    entries, worker = market(), pipeline()
    store = run(entries[:300], 7)
    worker.restore("s", store.hashes)
    worker.restore("s", store.hashes)
    assert store.commit(worker.process({"s": entries[300:]})).forecasts == run(entries).forecasts


def test_assets_that_start_together_take_their_snapshots_in_turn():
    worker, names = pipeline(), [f"S{n}" for n in range(320)]
    counts = []
    for step in range(64 + LAG):
        result = worker.process({"s": [entry(T0 + step, asset=name, ret=1) for name in names]})
        counts.append(len(result["s"].writes.get("state", {})))
    assert sum(counts) >= 320 and max(counts) < 32
