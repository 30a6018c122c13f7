import numpy as np
import pytest

from tests.support.series import garch_returns
from volwatch.records.observations import NO_TIME
from volwatch.records.zones import wall_clock
from volwatch.settings import validate
from volwatch.tracking.opening import open_bank


def bank_of(model, threads=1, **settings):
    return open_bank(validate({"model": model, **settings}), threads)


def feed(bank, slots, returns):
    none = np.full(len(returns), NO_TIME)
    return bank.update(np.broadcast_to(slots, len(returns)), returns, none, none)


@pytest.mark.parametrize("model", ["constant", "blend"])
def test_batches_threads_and_neighbours_change_no_bit(model):
    random = np.random.default_rng(0)
    slots, returns = random.geometric(0.05, 6000) % 70, random.standard_t(4, 6000)
    mixed, alone = bank_of(model, threads=3), bank_of(model)
    assert [mixed.add() for _ in range(70)] == list(range(70))
    parts = np.split(np.arange(6000), [1, 3, 50, 50, 2000])
    rows = [row.tobytes() for part in parts for row in feed(mixed, slots[part], returns[part])]
    for slot in range(70):
        place = alone.add()
        expected = feed(alone, place, returns[slots == slot])
        assert [rows[index] for index in np.flatnonzero(slots == slot)] == [
            row.tobytes() for row in expected
        ]
        alone.remove(place)


@pytest.mark.parametrize("stop", [0, 5, 511, 512, 1023, 1088, 1200])
def test_a_restore_is_exact_wherever_the_rings_stand(stop):
    returns, times = garch_returns(1400) * np.repeat([1, 3], [1195, 205]), np.arange(1400) * 10**9
    bank, slots = bank_of("blend"), np.zeros(1400, np.int64)
    bank.add()
    bank.update(slots[:stop], returns[:stop], times[:stop], times[:stop])
    assert bank.restore(bank.export(0)) == 1
    first, second = (
        bank.update(slots[stop:] + slot, returns[stop:], times[stop:], times[stop:])
        for slot in (0, 1)
    )
    assert first.tobytes() == second.tobytes()
    changes = first["change"][first["change"]["direction"] != 0]
    assert (changes["change_time"] == times[changes["change_seq"] - 1]).all()


@pytest.mark.parametrize("before", ["constant", "blend"])
def test_another_model_and_grid_carry_on_from_the_stored_returns(before):
    returns = garch_returns(1300)
    old, new = bank_of(before, longest=1200, critical_values="15,9"), bank_of("garch", horizons=3)
    feed(old, old.add(), returns[:1200])
    carried = feed(new, new.restore(old.export(0)), returns[1200:])
    fresh = feed(new, new.add(), returns)[1200:]
    for name in ("seq", "interval", "variance", "horizon_total"):
        # A fit starts from the last, which the other model has not left, so the first few end a
        # little apart.
        np.testing.assert_allclose(carried[name], fresh[name], rtol=1e-3)
        np.testing.assert_allclose(carried[name][20:], fresh[name][20:], rtol=1e-7)


def test_the_blend_starts_warm_after_another_model():
    returns = garch_returns(900)
    old, new = bank_of("constant"), bank_of("blend")
    feed(old, old.add(), returns[:800])
    carried = feed(new, new.restore(old.export(0)), returns[800:])
    fresh = feed(new, new.add(), returns)[800:]
    np.testing.assert_allclose(carried["variance"], fresh["variance"], rtol=0.2)


def test_fields_are_restored_by_name():
    bank, returns = bank_of("garch"), garch_returns(200)
    feed(bank, bank.add(), returns[:100])
    arrays = bank.export(0)
    fields = arrays["fields"]
    kinds = [(name, fields.dtype[name]) for name in reversed(fields.dtype.names)]
    moved = np.zeros(1, [("unknown", "f8"), *kinds])
    for name, _ in kinds:
        moved[name] = fields[name]
    slot = bank.restore({**arrays, "fields": moved})
    assert feed(bank, slot, returns[100:]).tobytes() == feed(bank, 0, returns[100:]).tobytes()


@pytest.mark.parametrize(
    "damage",
    [{"returns": np.zeros(3)}, {"returns": np.full(100, np.nan)}, {"fields": np.zeros(1)}],
)
def test_malformed_state_is_refused_and_leaves_a_clean_slot(damage):
    bank = bank_of("constant")
    feed(bank, bank.add(), garch_returns(100))
    with pytest.raises(ValueError, match=r"match|finite|shape"):
        bank.restore({**bank.export(0), **damage})
    assert feed(bank, bank.add(), np.ones(1))["seq"] == 1


def test_the_wall_clock_follows_daylight_saving():
    times = np.array(["2024-03-10T06:59", "2024-03-10T07:00", "NaT"], "datetime64[ns]")
    local = wall_clock(times.view(np.int64), "America/New_York").view(times.dtype)
    assert list(map(str, local.astype("datetime64[m]"))) == [
        "2024-03-10T01:59",
        "2024-03-10T03:00",
        "NaT",
    ]
