"""Field maps over arrays, their filter and scale, and the shipped ones."""

import json
import random
from collections import Counter
from typing import get_args

import msgspec
import pytest

from tests.support.entries import T0, entry
from tests.support.needs import market_data
from volwatch.feeds import Feed
from volwatch.feeds.maps import named_maps
from volwatch.records.errors import InputError
from volwatch.records.rejects import Reason
from volwatch.records.times import parse_time
from volwatch.returns import Batch, Converter
from volwatch.settings import validate
from volwatch.settings.field_map import FeedName

NS = 10**9


def read(message, **options):
    """A message's observations as (asset, value, seconds from T0), reject codes and passes."""
    rejects, passed = [], Counter()
    data = message if isinstance(message, bytes) else json.dumps(message)
    found = Feed.of("s", validate(options)).observations([entry(data=data)], rejects, passed)
    rows = [(each.asset, each.value, each.time / NS - T0) for each in found]
    return rows, [reject.reason for reject in rejects], passed.total()


def trade(price, second, **more):
    return {"p": price, "t": T0 + second, **more}


NESTED = "asset=data.events.*.s,price=data.events.*.trades.*.p,time=data.events.*.trades.*.t"


def test_nested_arrays_are_walked_together_and_read_oldest_first():
    newest_first = [trade(4, 3), trade(3, 1), trade(2, 1), trade(1, 0)]
    oldest_first = [trade(7, 2), trade(8, 2), trade(9, 4)]
    events = [{"s": "A", "trades": newest_first}, {"s": "B", "trades": oldest_first}]
    rows, _, _ = read({"events": events}, field_map=NESTED)
    assert [(asset, price) for asset, price, _ in rows] == list(
        zip("AAABBAB", [1, 2, 3, 7, 8, 4, 9], strict=True)
    )


def test_one_bad_trade_does_not_cost_the_others():
    trades = [trade(1, 0), trade("x", 1), {"p": 5}, trade(2, 2)]
    assert read({"events": [{"s": "A", "trades": trades}]}, field_map=NESTED) == (
        [("A", 1, 0), ("A", 2, 2)],
        ["not_a_number", "missing_field"],
        0,
    )


def test_parallel_arrays_are_paired_by_index():
    message = {"c": [1, 2], "t": [T0, T0 + 60]}
    assert read(message, field_map="price=data.c.*,time=data.t.*")[0] == [("s", 1, 0), ("s", 2, 60)]


@pytest.mark.parametrize(
    ("only", "prices"),
    [
        ("data.rows.*.kind:trade", [1]),
        ("data.rows.*.kind:trade|fill", [1, 3]),
        ("data.rows.*.flags.*:7", [2, 3]),
        ("data.rows.*.real:true", [3]),
        ("data.tags.*:x:y", [1, 2, 3]),
        ("data.tags.*:z", []),
        ("data.topic:trades.*", [1, 2, 3]),
        ("data.absent:*", []),
    ],
)
def test_only_passes_the_rest_over(only, prices):
    rows = [
        {"p": 1, "kind": "trade", "flags": []},
        {"p": 2, "kind": "mark", "flags": [5, 7], "real": False},
        {"p": 3, "kind": "fill", "flags": [7], "real": True},
    ]
    message = {"topic": "trades.A", "tags": ["w", "x:y"], "rows": rows}
    found, rejects, passed = read(message, field_map=f"price=data.rows.*.p,only={only}")
    assert ([price for _, price, _ in found], rejects, passed) == (prices, [], not prices)


def test_a_chosen_trade_with_no_price_is_a_reject():
    message = {"type": "match", "product_id": "A", "time": T0}
    assert read(message, feed="coinbase") == ([], ["missing_field"], 0)


def test_scale_applies_to_every_price_and_to_nothing_else():
    paths = {"bid": "d.0", "ask": "d.1", "high": "d.1", "adjust": "d.2", "scale": 1e-9}
    feed = Feed.of("s", validate({"field_map": paths}))
    (found,) = feed.observations([entry(d="[5125250000000, 5125750000000, 0.5]")], [])
    assert (found.value, found.high, found.adjust) == (5125.5, 5125.75, 0.5)


@pytest.mark.parametrize(
    ("paths", "shift"),
    [
        ("time=data.t,high=data.h", 1),
        ("time=data.t,closed=data.x", 1),
        ("time=data.e", 1),
        ("time=data.t", 0),
        ("time=data.k.t,closed=data.x", 0),
        ("time=data.k.T,closed=data.x", 1),
        ("start=data.t,high=data.h", 0),
        ("time=data.openTime,high=data.h", 0),
        ("time=data.row.0,high=data.h", 0),
    ],
)
def test_a_candle_stamped_at_its_end_falls_in_the_bar_that_it_ends(paths, shift):
    candle = {"c": 1, "h": 2, "x": True, "t": T0, "e": T0, "openTime": T0, "row": [T0]}
    candle["k"] = {"t": T0, "T": T0}
    for bar, expected in (("1m", T0 * NS - shift), (None, T0 * NS)):
        feed = Feed.of("s", validate({"field_map": f"price=data.c,{paths}", "bar": bar}))
        (found,) = feed.observations([entry(data=json.dumps(candle))], [])
        assert found.time == expected


def test_a_named_feed_can_be_amended_and_reads_raw_and_combined_streams():
    event = {"e": "trade", "s": "A", "p": "1", "T": T0 * 1000, "E": T0 * 1000 + 500}
    assert read(event, feed="binance") == read({"data": event}, feed="binance")
    assert read(event, feed="binance")[0] == [("A", 1, 0)]
    assert read(event, feed="binance", field_map="time=data.E")[0] == [("A", 1, 0.5)]
    assert read(b"pong", feed="okx") == ([], [], 1)


def test_every_name_has_a_usable_map():
    assert tuple(named_maps()) == get_args(FeedName)
    for paths in named_maps().values():
        assert validate({"field_map": paths}).field_map == paths


@pytest.mark.parametrize(
    "paths",
    ["only=a", "only=:a", "only=a:b,only=c:d", "scale=0", "scale=nan", "scale=2,return=r"],
)
def test_a_wrong_filter_or_scale_is_refused(paths):
    with pytest.raises(InputError, match="--field-map"):
        validate({"field_map": paths})


PRINTS = {
    "alpaca": lambda **more: [{"T": "t", "S": "A", "p": 5, "t": T0, **more}],
    "polygon": lambda **more: [{"ev": "T", "sym": "A", "p": 5, "t": T0, **more}],
    "finnhub": lambda **more: {"type": "trade", "data": [{"s": "A", "p": 5, "t": T0, **more}]},
}


@pytest.mark.parametrize(
    ("feed", "counted", "passed_over"),
    [
        # Regular, extended, odd lot, sweep; average, cash, contingent, prior, out of sequence.
        ("alpaca", "@TIF", "WCV7PZU"),
        ("polygon", [0, 12, 37, 14], [2, 7, 52, 53, 22, 32, 33, 13]),
        ("finnhub", ["1", "24", "12", "8"], ["3", "5", "26", "37", "21", "30", "25"]),
    ],
)
def test_a_print_whose_conditions_set_no_price_is_passed_over(feed, counted, passed_over):
    for conditions in (list(counted), [], None, [{}]):
        assert read(PRINTS[feed](c=conditions), feed=feed) == ([("A", 5, 0)], [], 0)
    for code in passed_over:
        assert read(PRINTS[feed](c=[*counted, code]), feed=feed) == ([], [], 1)


def test_conditions_go_by_the_trade_its_tape_and_its_market():
    trades = [PRINTS["alpaca"](c=["B"], z=tape, p=price)[0] for price, tape in enumerate("ABC", 1)]
    assert read(trades, feed="alpaca") == ([("A", 3, 0)], [], 0)
    coins = [{"ev": "XT", "pair": "A", "p": side, "c": [side], "t": T0} for side in (1, 2)]
    rows, _, _ = read(coins, feed="polygon", field_map="only=data.*.ev:XT,asset=data.*.pair")
    assert rows == [("A", 1, 0), ("A", 2, 0)]


DATABENTO = "asset=data.hd.instrument_id,price=data.price,time=data.hd.ts_event"
SAMPLE_MAPS = {
    "databento-fixed": f"{DATABENTO},scale=1e-9",
    "databento-pretty": DATABENTO,
    "ibkr-last": "asset=data.conid,price=data.31,time=data._updated",
    "ibkr-quote": "asset=data.conid,bid=data.84,ask=data.86,time=data._updated",
    "binance-bookticker": "asset=data.data.s,bid=data.data.b,ask=data.data.a",
    "binance-kline": "asset=data.data.s,price=data.data.k.c,time=data.data.k.T,"
    "closed=data.data.k.x",
    "okx-candle": "asset=data.arg.instId,price=data.data.*.4,time=data.data.*.0,"
    "closed=data.data.*.8",
    "polygon-aggregate": "asset=data.*.sym,price=data.*.c,time=data.*.e,high=data.*.h",
    "bybit-ticker": "asset=data.data.symbol,bid=data.data.bid1Price,ask=data.data.ask1Price,"
    "time=data.ts",
    "ccxt-watch-ticker": "asset=data.symbol,bid=data.bid,ask=data.ask,time=data.timestamp",
    "nautilus-heartbeat": "",
}
# These two are compared as bars of a minute, which are labelled by their end.
CANDLES = ("okx-candle", "polygon-aggregate")


def test_every_sample_message_gives_what_it_expects():
    streams = {}
    lines = market_data("messages.jsonl").read_text(encoding="utf-8").splitlines()
    for sample in map(json.loads, lines):
        name, message = sample["feed"], sample["message"]
        if name not in streams:
            mapped = name in SAMPLE_MAPS
            options = {"field_map": SAMPLE_MAPS[name]} if mapped else {"feed": name.split("-")[0]}
            settings = validate({**options, "bar": "1m" if name in CANDLES else None})
            streams[name] = Feed.of(name, settings), Converter(settings, live=True)
        feed, converter = streams[name]
        batch = Batch()
        fields = message if name == "nautilus-heartbeat" else {"data": json.dumps(message)}
        found = []
        entries = [entry(T0 + 10**7, **fields)]
        for each in feed.observations(entries, batch.rejects, batch.passed_over):
            converter.take([each], batch, 10)
            converter.finish(batch)
            price_state = converter.price_states[each.asset]
            found.append((each.asset, price_state.price, price_state.time if each.timed else None))
        assert found == [
            (e["asset"], pytest.approx(e["price"], rel=1e-15), e["time"] and parse_time(e["time"]))
            for e in sample["expect"]
        ], sample
        # A price with a letter before it is the one line that is neither a trade nor a heartbeat.
        is_marked = name == "ibkr-last" and message.get("31", "").startswith("C")
        assert len(batch.rejects) == is_marked, sample
        assert batch.passed_over.total() == (not found and not is_marked), sample


STEPS = ["a", "b", "*", "*", "0", "1", "a?", "", "9" * 30]
LEAVES = [1, 2.5, 0, -1, 1e300, T0, "A", "3", "", "x" * 2000, None, True, "2024-01-01", 2**63]


def any_document(rng, paths, depth=0):
    """A document that mostly has the shape that the paths, as lists of steps, look for."""
    paths = [steps for steps in paths if steps]
    if depth > 4 or not paths or rng.random() < 0.03:
        return rng.choice([*LEAVES, [], {}]) if rng.random() < 0.4 else T0 - rng.randrange(999)
    if rng.choice(paths)[0] in ("*", "0", "1"):
        rests = [steps[1:] for steps in paths]
        return [any_document(rng, rests, depth + 1) for _ in range(rng.randrange(4))]
    return {
        key.rstrip("?"): any_document(rng, [s[1:] for s in paths if s[0] == key], depth + 1)
        for key, *_ in paths
    }


def any_map(rng):
    def path():
        return ".".join(["d", *rng.choices(STEPS[: rng.choice([4, 9])], k=rng.randrange(5))])

    roles = rng.choice([["price"], ["price"], ["return"], ["bid", "ask"], []])
    others = ["asset", rng.choice(["time", "start"]), "closed", "high", "adjust", "correct"]
    paths = {role: path() for role in roles + rng.sample(others, rng.randrange(3))}
    if rng.random() < 0.3:
        paths["only"] = f"{path()}:{rng.choice(['1', 'A|3', '*', '[', 'true'])}"
    if rng.random() < 0.2 and "return" not in paths:
        paths["scale"] = rng.choice(["1e-30", "1e30", "0.1"])
    return paths


def fuzz(seed, maps):
    """How many returns, rejects and passes some random maps gave, each on random messages."""
    rng, totals = random.Random(seed), Counter()
    for _ in range(maps):
        settings, batch = validate({"field_map": any_map(rng)}), Batch()
        entries, paths = [], [path.split(".")[1:] for path in settings.field_map.values()]
        for number in range(12):
            document = any_document(rng, paths)
            data = bytearray(rng.choice([msgspec.json, msgspec.msgpack]).encode(document))
            if rng.random() < 0.1:
                data[rng.randrange(len(data))] = rng.randrange(256)
            entries.append(entry(T0, number, d=bytes(data)))
        found = Feed.of("s", settings).observations(entries, batch.rejects, batch.passed_over)
        Converter(settings, live=True).take((o for o in found if not o.correct), batch, 100)
        assert all(abs(each.value) <= 1e12 for each in batch.returns)
        for reject in batch.rejects:
            assert Reason(reject.reason) and len(reject.detail) <= 250
        totals.update(
            returns=len(batch.returns), rejects=len(batch.rejects), passed=batch.passed_over.total()
        )
    return totals


def test_no_map_or_message_crashes_the_reader():
    assert min(fuzz(seed=1, maps=500).values()) > 100


@pytest.mark.parametrize(
    ("paths", "message", "outcome"),
    [
        ("only=data.b.*:2", {"a": [1] * 10_000, "b": [1] * 10_000}, (0, 0, 1)),
        ("time=data.b", {"a": [1] * 10_000, "b": "1" * 30_000}, (0, 10_000, 0)),
        ("asset=data.b", b"[" * 60_000, (0, 1, 0)),
    ],
    ids=["two long arrays", "a long shared value", "deep nesting"],
)
def test_the_work_on_a_message_does_not_grow_with_its_square(paths, message, outcome):
    rows, rejects, passed = read(message, field_map=f"price=data.a.*,{paths}")
    assert (len(rows), len(rejects), passed) == outcome
