import contextlib
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from msgspec import msgpack
from msgspec.structs import replace

from tests.support.entries import T0, Store, entry
from volwatch.records.observations import Observation
from volwatch.returns.past import PastReturn
from volwatch.returns.price_state import Bar, PriceState, SpikeFilter, Ticks
from volwatch.settings import validate
from volwatch.state import Damaged, NewerFormat, journal, recent, snapshot
from volwatch.state.envelope import checksum, seal, unseal
from volwatch.tracking.pipeline import Pipeline

quick = settings(derandomize=True, deadline=None, max_examples=150, database=None)

HELD = Observation("A", 9.0, True, 7, True, 8, "8-0", False)
TICKS = Ticks([Bar(60, 1.5, True, 7, "7-0", False)], 7, 8, 0)
RECORD = recent.Recent(
    PriceState(1.25, -5, 60, -9, TICKS, SpikeFilter(1.5, 0.1, 12, (HELD,))),
    77,
    journal.encode([PastReturn(0.5, 3, 1.25)]),
    1,
)
FIELDS = np.dtype([("a.flag", "u1"), ("b.sums", "f8", (2, 3))], align=True)
ARRAYS = {"fields": np.ones(1, FIELDS), "returns": np.ones(32), "times": np.arange(40) * 10**9}
STORED = [
    (recent.decode, recent.encode(b"A", RECORD)),
    (snapshot.decode, snapshot.encode(b"A", ARRAYS)),
]


def test_a_record_comes_back_whole():
    decoded = recent.decode(b"A", recent.encode(b"A", RECORD))
    assert decoded == RECORD
    assert journal.decode(decoded.journal, decoded.count) == [PastReturn(0.5, 3, 1.25)]


@quick
@given(
    arrays(
        st.sampled_from(["i8", "f8", "f4", "i4", "u1", "?"]).map(np.dtype),
        array_shapes(min_dims=0, max_dims=2, min_side=0, max_side=40),
    )
)
def test_any_array_comes_back_bit_for_bit(array):
    back = snapshot.decode(b"A", snapshot.encode(b"A", {"x": array.T}))["x"].T
    assert (back.dtype, back.shape, back.tobytes()) == (array.dtype, array.shape, array.tobytes())


def test_a_record_array_comes_back_with_its_names():
    fields = snapshot.decode(b"A", snapshot.encode(b"A", ARRAYS))["fields"]
    assert fields.dtype == FIELDS and fields == ARRAYS["fields"]


def test_times_take_little_room():
    weekdays = np.busday_offset("2020-01-01", np.arange(512)).astype("M8[ns]").view(np.int64)
    arrivals = np.random.default_rng(0).integers(0, 2000, 512).cumsum() * 10**6 + weekdays[0]
    assert len(snapshot.encode(b"A", {"times": weekdays})) < 250
    assert len(snapshot.encode(b"A", {"times": arrivals})) < arrivals.nbytes / 4
    for times in (weekdays, arrivals, arrivals + 1, np.full(512, -(2**63))):
        assert (snapshot.decode(b"A", snapshot.encode(b"A", {"t": times}))["t"] == times).all()


@pytest.mark.parametrize(("decode", "value"), STORED, ids=["recent", "snapshot"])
def test_every_flipped_bit_and_every_cut_is_damage(decode, value):
    for place in range(len(value)):
        flips = [bytes([value[place] ^ 1 << bit]) + value[place + 1 :] for bit in range(8)]
        for rest in (b"", *flips):
            with pytest.raises(Damaged):
                decode(b"A", value[:place] + rest)
    with pytest.raises(Damaged):
        decode(b"B", value)


@pytest.mark.parametrize("decode", [recent.decode, snapshot.decode])
def test_a_newer_format_is_not_damage(decode):
    framed = b"VW\x04anything"
    with pytest.raises(NewerFormat, match="format 4"):
        decode(b"A", framed + zlib.crc32(b"A" + framed).to_bytes(4, "little"))


@settings(quick, max_examples=600)
@given(st.sampled_from(STORED), st.integers(0, 500), st.integers(0, 4), st.binary(max_size=6))
def test_nonsense_under_a_valid_checksum_raises_nothing_but_damage(stored, place, cut, patch):
    decode, value = stored
    body = unseal(b"A", value)
    with contextlib.suppress(Damaged):
        decoded = decode(b"A", seal(b"A", body[:place] + patch + body[place + cut :]))
        assert isinstance(decoded, recent.Recent | dict)


@pytest.mark.parametrize(
    "damage",
    [
        {"checkpoint": b"\xc1"},
        {"checkpoint": msgpack.encode(PriceState(price=1e300))},
        {"inputs": b"\x90"},
        {"inputs": msgpack.encode(replace(HELD, time=2**63 + 5)), "count": 1},
        {"count": 70_000},
        {"count": -1},
        None,
    ],
    ids=["garbled", "vast price", "cut short", "vast time", "too many", "too few", "empty"],
)
def test_a_damaged_tape_is_set_aside_with_its_asset_alone(damage):
    pipeline, store = Pipeline(validate({"model": "constant"})), Store()
    rows = [(name, n) for n in range(5) for name in "AB"]
    entries = [entry(T0 + n, asset=name, time=T0 + n, price=9, adjust=0.9) for name, n in rows]
    store.commit(pipeline.process({"s": entries}))
    record = recent.decode(b"A", store.hashes["recent"][b"A"])
    tape = record.price_state.tape
    tape.stretches = [replace(tape.stretches[0], **damage)] if damage else []
    store.hashes["recent"][b"A"] = recent.encode(b"A", record)
    assert list(pipeline.restore("again", store.hashes)) == [b"A"]
    assert pipeline.count("again") == 1


@pytest.mark.parametrize("options", [{"model": "blend"}, {"bar": "1m", "wild_prints": 10}])
def test_any_state_under_a_valid_checksum_is_set_aside_or_carries_on(options):
    """Seeded fuzzing of all that a restore reads. A crash or a hang here is the failure."""
    generator = np.random.default_rng(0)
    prices = 100 * np.exp(generator.standard_normal(400).cumsum() / 1000)
    prices[330:] *= 2
    entries = [
        entry(T0 + 20 * n, asset="A", price=price, time=T0 + 20 * n)
        for n, price in enumerate(prices)
    ]
    correction = entry(T0 + 8000, asset="A", price=201, time=T0 + 20 * 389, correct=1)
    pipeline, store = Pipeline(validate({"model": "constant", **options})), Store()
    for part in (entries[:350], entries[350:370]):
        store.commit(pipeline.process({"s": part}))
    pipeline.drop("s")
    set_aside = 0
    for _ in range(200):
        damaged = pipeline.restore("s", mangled(store.hashes, generator))
        set_aside += len(damaged)
        result = pipeline.process({"s": [*entries[370:], correction]})["s"]
        assert all(forecast.asset == "A" for forecast in result.forecasts)
        pipeline.drop("s")
    assert 20 < set_aside < 180


def mangled(hashes, generator):
    """The hashes with a byte of the record, or of one of the snapshot's arrays, changed."""

    def changed(data):
        data = bytearray(data)
        data[generator.integers(len(data))] = generator.choice([0, 127, 255, *generator.bytes(3)])
        return bytes(data)

    stored = hashes["state"][b"A"]
    if generator.random() < 0.6:
        body = changed(unseal(b"A", hashes["recent"][b"A"]))
        return {"recent": {b"A": seal(b"A", body)}, "state": {b"A": stored}}
    arrays, record = snapshot.decode(b"A", stored), recent.decode(b"A", hashes["recent"][b"A"])
    name = generator.choice([name for name, array in arrays.items() if array.size])
    arrays[name] = np.frombuffer(changed(arrays[name].tobytes()), arrays[name].dtype)
    stored = snapshot.encode(b"A", arrays)
    record.snapshot = checksum(stored)
    return {"recent": {b"A": recent.encode(b"A", record)}, "state": {b"A": stored}}
