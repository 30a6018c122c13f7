"""Parts are stored whole, and restored state is checked before compiled code sees it."""

import numpy as np
import pytest

from tests.support.clocks import MINUTE, bank_of, market, rows_of, state_of
from volwatch_engine.bank.records import PARTS
from volwatch_engine.parts import Part

RETURNS, TIMES = market((5 * MINUTE, 1100, 6.5, 5))


def state_with(state, name, value):
    fields = state["fields"].copy()
    fields[name] = value
    return {**state, "fields": fields}


def test_every_part_is_stored_under_any_model():
    stored = state_of(RETURNS, TIMES)["fields"].dtype.names
    for part in PARTS:
        for name in (*part.state.names, *(array.name for array in part.sized_state)):
            assert f"{part.name}.{name}" in stored


def test_a_whole_number_needs_limits():
    with pytest.raises(TypeError, match="needs limits for"):
        Part("new", np.dtype([("index", "i8")]))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("alarms.depth", 9),
        ("alarms.split_seq", 1101),
        ("seasonality.slot", 299),
        ("seasonality.bars", -1),
        ("seasonality.code", -128),
        ("sampling.step", -1),
        ("head.level", -1.0),
        ("scale.factor", np.nan),
    ],
)
def test_a_number_out_of_range_is_refused_by_name(name, value):
    with pytest.raises(ValueError, match=f"{name} is out of range"):
        bank_of().restore(state_with(state_of(RETURNS, TIMES), name, value))


def test_any_whole_number_is_refused_or_harmless():
    state = state_of(RETURNS[:1000], TIMES[:1000], model="blend")
    bank, kinds, refused = bank_of("blend"), state["fields"].dtype, 0
    for name in (name for name in kinds.names if kinds[name].base.kind != "f"):
        extremes = np.iinfo(kinds[name].base)
        for value in (extremes.min, 0, min(999, extremes.max), extremes.max):
            try:
                slot = bank.restore(state_with(state, name, value))
            except ValueError:
                refused += 1
                continue
            rows = bank.update(np.full(100, slot), RETURNS[1000:], TIMES[1000:], TIMES[1000:])
            bank.remove(slot)
            assert (rows["variance"] > 0).all(), (name, value)
    assert refused > 50


@pytest.mark.parametrize("seed", range(10))
def test_any_times_leave_state_that_restores(seed):
    random = np.random.default_rng(seed)
    spans = np.repeat(10 ** random.integers(0, 16, 100), random.choice([1, 5, 40], 100))
    sizes = np.resize(
        np.repeat(random.choice([0, 1e-90, 1e-3, 1e11], 40), 1 + 9 * seed), len(spans)
    )
    rows = rows_of(sizes * random.uniform(-1, 1, len(spans)), TIMES[0] + np.cumsum(spans))
    assert np.isfinite(rows["variance"][10:]).all()
