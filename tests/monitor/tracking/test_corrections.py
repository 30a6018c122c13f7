"""After a correction, all goes on as if the data had been right."""

import json

import numpy as np
import pytest

from tests.support.entries import T0, Store, entry
from volwatch.returns.past import CORRECTION_WINDOW
from volwatch.settings import validate
from volwatch.tracking.pipeline import Pipeline

DAY = 86_400
NOW = T0 + 1000 * DAY
PRICES = 117 * np.exp(np.random.default_rng(3).standard_normal(330).cumsum() / 100)


def day(number, **fields):
    """The fields of that day's entry: its close, unless they say otherwise."""
    fields = {"asset": "A", "time": T0 + number * DAY, "price": PRICES[number], **fields}
    return {name: value for name, value in fields.items() if value is not None}


def days(start=0, stop=330, **wrong):
    """Those days' entries. `d200={"price": 1}` changes day 200."""
    return [day(number, **wrong.get(f"d{number}", {})) for number in range(start, stop)]


def run(rows, size=10_000, restart=False, **options):
    entries = [entry(NOW + number / 1000, **fields) for number, fields in enumerate(rows)]
    store, worker = Store(), None
    for start in range(0, len(entries), size):
        if restart or not worker:
            worker = Pipeline(validate({"model": "constant", **options}))
            assert worker.restore("s", store.hashes) == {}
        store.commit(worker.process({"s": entries[start : start + size]}))
    return store


def numbers(data):
    """A forecast without what tells of the entry that it answers."""
    return json.loads(data) | dict.fromkeys(("source_id", "revision", "retracts"))


def assert_mended(store, clean):
    """From the last revision on, the forecasts are the clean ones, and so are the events left."""
    assert store.rejects == []
    revised = max(place for place, data in enumerate(store.forecasts) if b'"revision"' in data)
    found = list(map(numbers, store.forecasts[revised:]))
    assert found == list(map(numbers, clean.forecasts[found[0]["seq"] - 1 :]))
    standing = {json.loads(data)["id"] for data in store.breaks} - store.withdrawn
    assert standing == {json.loads(data)["id"] for data in clean.breaks}


@pytest.mark.parametrize("model", ["constant", "garch", "blend"])
def test_1170_for_117_is_put_right_the_next_day(model):
    wrong = days(0, 202, d200={"price": 10 * PRICES[200]})
    store = run([*wrong, day(200, correct=1), *days(202)], model=model)
    assert_mended(store, run(days(), model=model))
    (revised,) = (json.loads(data) for data in store.forecasts if b'"revision"' in data)
    assert (revised["seq"], revised["revision"]) == (201, 1)
    assert revised["source_id"] == entry(NOW + 0.202)[0].decode()
    assert revised["retracts"] == [json.loads(data)["id"] for data in store.breaks]
    assert revised["retracts"][:2] == ["A:shock:200", "A:shock:201"]
    assert store.last_break == {}


@pytest.mark.parametrize(("size", "restart"), [(1, False), (7, True), (26, False), (70, True)])
def test_every_return_in_reach_can_be_corrected_wherever_the_snapshots_fall(size, restart):
    generator, rows, due = np.random.default_rng(size), [], {}
    for number in range(330):
        is_wrong = number < 300 and generator.random() < 0.15
        rows.append(day(number, price=3 * PRICES[number]) if is_wrong else day(number))
        if is_wrong:
            delay = generator.choice([1, 5, CORRECTION_WINDOW - 1])
            due.setdefault(number + delay, []).append(day(number, correct=1))
        rows += due.pop(number, [])
    store, whole = run(rows, size, restart), run(rows)
    assert_mended(store, run(days()))
    assert (store.forecasts, store.breaks) == (whole.forecasts, whole.breaks)
    assert store.withdrawn == whole.withdrawn


@pytest.mark.parametrize("options", [{}, {"bar": "1d"}, {"model": "blend"}])
def test_a_split_is_told_afterwards(options):
    split = {f"d{number}": {"price": PRICES[number] / 4} for number in range(200, 330)}
    rows = days(**split)
    store = run([*rows[:215], day(200, price=None, adjust=0.25, correct=1), *rows[215:]], **options)
    split["d200"]["adjust"] = 0.25
    assert_mended(store, run(days(**split), **options))
    last, clean = (json.loads(each.forecasts[-1]) for each in (store, run(days(), **options)))
    assert last["volatility"] == pytest.approx(clean["volatility"], rel=1e-6)


@pytest.mark.parametrize("options", [{}, {"bar": "1d"}])
def test_a_candle_is_replaced_with_its_range(options):
    ranges = np.random.default_rng(4).uniform(0.005, 0.012, 330)
    candles = {
        f"d{number}": {"open": price, "high": price * (1 + size), "low": price * (1 - size)}
        for number, (price, size) in enumerate(zip(PRICES, ranges, strict=True))
    }
    right = days(**candles)
    wrong = [*right[:200], right[200] | {"high": PRICES[200] * 1.05}, *right[201:205]]
    store = run([*wrong, right[200] | {"correct": 1}, *right[205:]], model="blend", **options)
    assert_mended(store, run(right, model="blend", **options))


def test_a_return_and_the_very_first_price_can_be_corrected():
    returns = {f"d{n}": {"price": None, "ret": np.sin(n) / 100} for n in range(330)}
    right = days(**returns)
    rows = [*right[:99], right[99] | {"ret": 1}, right[100], right[99] | {"correct": 1}]
    assert_mended(run([*rows, *right[101:]]), run(right))
    rows = [*days(0, 5, d0={"price": 1}), day(0, correct=1), *days(5)]
    assert_mended(run(rows), run(days()))


def test_the_final_candle_wins_with_on_repeat_and_shows_the_fall():
    fall = {f"d{number}": {"price": 0.85 * PRICES[number]} for number in range(200, 330)}
    right = days(**fall)
    rows = [*right[:200], day(200), day(200, price=PRICES[199]), *right[200:]]
    store = run(rows, on_repeat="correct")
    assert_mended(store, run(right))
    revisions = [json.loads(data).get("revision") for data in store.forecasts[198:203]]
    assert revisions == [None, None, 1, 2, None]
    assert json.loads(store.last_break[b"A"])["id"] == "A:shock:200"
    assert ["--on-repeat correct" in reject.detail for reject in run(rows).rejects] == [True] * 2
    (repeat,) = run([*days(0, 50), day(49)], on_repeat="correct").rejects
    assert repeat.reason == "duplicate_time"


def test_the_last_break_goes_back_to_the_one_that_still_stands():
    crash = {f"d{number}": {"price": PRICES[number] / 2} for number in range(100, 330)}
    right = days(**crash)
    rows = [*right[:300], day(300, price=1), right[300] | {"correct": 1}]
    store = run(rows, 9, restart=True)
    assert store.withdrawn == {"A:shock:300"}
    assert json.loads(store.last_break[b"A"])["id"] == "A:shock:100"


def test_a_price_that_has_given_no_return_yet_is_replaced_in_silence():
    rows = [*days(0, 201, d200={"price": 1170}), day(200, correct=1), *days(201)]
    for options in ({"wild_prints": 10}, {"bar": "1d"}):
        store = run(rows, **options)
        assert (store.rejects, store.breaks) == ([], [])
        assert list(map(numbers, store.forecasts)) == list(
            map(numbers, run(days(), **options).forecasts)
        )


@pytest.mark.parametrize(
    ("fields", "reason", "remedy"),
    [
        (day(199 - CORRECTION_WINDOW), "too_old_to_correct", "volwatch reset"),
        (day(0), "too_old_to_correct", "volwatch feed"),
        (day(200), "nothing_to_correct", "needs no `correct`"),
        (day(190, time=T0 + 190 * DAY + 5), "nothing_to_correct", "nothing was taken"),
        (day(190, asset="B"), "nothing_to_correct", "no 'B'"),
        (day(190, time=None), "missing_field", "time"),
        (day(190, price=-1), "non_positive_price", "--differences"),
        (day(190, price=None, ret=0.01), "return_and_price", "is a price"),
    ],
)
def test_a_correction_that_cannot_be_made_changes_nothing(fields, reason, remedy):
    store = run([*days(0, 200), fields | {"correct": 1}, *days(200)])
    ((_, found, detail),) = store.rejects
    assert found == reason and remedy in detail
    assert list(map(numbers, store.forecasts)) == list(map(numbers, run(days()).forecasts))


def test_replay_takes_the_last_of_a_repeated_time_when_asked(volwatch, tmp_path):
    rows = [*days(0, 100), day(99, price=110), *days(100, 150)]
    for name, chosen in (("twice", rows), ("once", [*rows[:99], *rows[100:]])):
        lines = (f"{fields['time']},{fields['price']}\n" for fields in chosen)
        (tmp_path / f"{name}.csv").write_text("time,price\n" + "".join(lines))

    def outputs(command):
        flags = "--asset-name A --model constant --on-repeat correct"
        return [volwatch(f"{command} {name}.csv {flags}")[1] for name in ("twice", "once")]

    twice, once = (numbers(text.splitlines()[-1]) for text in outputs("replay"))
    assert twice == once and once["seq"] == 149
    twice, once = map(json.loads, outputs("backtest --format json"))
    assert twice["assets"] == once["assets"]


def test_revisions_are_counted_afresh_at_each_return():
    rows = [*days(0, 50), day(49, correct=1), day(40, correct=1), day(50), day(49, correct=1)]
    answers = map(json.loads, run(rows, 2, restart=True).forecasts[-4:])
    found = [(answer["seq"], answer.get("revision")) for answer in answers]
    assert found == [(49, 1), (49, 2), (50, None), (50, 1)]


@pytest.mark.parametrize(
    ("age", "marked", "historical"), [(0, 0, False), (0, 1, True), (9, 0, True)]
)
def test_an_event_that_a_correction_reveals_pages_unless_it_is_history(age, marked, historical):
    entries = [entry(fields["time"], **fields) for fields in days(0, 100)]
    crash = day(99, price=50, correct=1, history=marked)
    entries.append(entry(crash["time"] + 60 + age * DAY, **crash))
    (shock,) = Pipeline(validate({"model": "constant"})).process({"s": entries})["s"].breaks
    assert (shock.id, shock.historical) == ("A:shock:99", historical)


def test_an_event_that_is_retracted_and_then_holds_again_stands():
    crash = day(99, price=50)
    store = run([*days(0, 99), crash, day(99, correct=1), crash | {"correct": 1}])
    assert [json.loads(data)["id"] for data in store.breaks] == ["A:shock:99"] * 2
    assert store.withdrawn == set()


def test_the_filter_of_wild_prints_goes_on_from_the_corrected_price():
    lower = {f"d{number}": {"price": PRICES[number] / 2} for number in range(99, 110)}
    right = days(0, 110, **lower)
    store = run([*days(0, 100), right[99] | {"correct": 1}, *right[100:]], wild_prints=10)
    assert_mended(store, run(right, wild_prints=10))
    # The right price is a jump, so its return is taken back until later prices confirm it.
    revised, _, following = map(json.loads, store.forecasts[99:102])
    assert (revised["seq"], revised["revision"], following["seq"]) == (98, 1, 100)
    assert following["return"] == pytest.approx(np.log(PRICES[100] / PRICES[99]))


def test_a_correction_in_an_open_bar_wins():
    def tick(second, **fields):
        return {"asset": "A", "time": T0 + second, **fields}

    rows = [tick(0, price=100), tick(70, price=1170, adjust=2), tick(70, price=117, correct=1)]
    store = run([*rows, tick(200, price=1)], bar="1m", differences=True)
    assert [json.loads(data)["return"] for data in store.forecasts] == [17]
    rows = [tick(1, ret=1), tick(2, ret=20), tick(2, ret=2, correct=1), tick(1, ret=5, correct=1)]
    store = run([*rows, tick(200, ret=0)], bar="1m")
    assert ([json.loads(data)["return"] for data in store.forecasts], store.rejects) == ([7], [])


@pytest.mark.parametrize(
    ("value", "second", "remedy"),
    [
        ("price", 626, "last value"),
        ("ret", 658, "sum of returns"),
        ("price", 600, None),
        ("price", 658, None),
        ("ret", 832, None),
    ],
)
def test_of_a_closed_bar_only_what_is_kept_can_be_corrected(value, second, remedy):
    ticks = [{"asset": "A", "time": T0 + 2 * n, value: 100 + n % 30} for n in range(430)]
    store = run([*ticks, {"asset": "A", "time": T0 + second, value: 90, "correct": 1}], bar="1m")
    assert [remedy in reject.detail for reject in store.rejects] == ([True] if remedy else [])
    assert (b'"revision":1' in store.forecasts[-1]) == (remedy is None)


def test_a_correction_finds_a_due_bar_closed_whether_or_not_anybody_had_looked():
    ticks = [entry(T0 + 60 * n, asset="A", price=100 + n % 7) for n in range(30)]
    late = entry(T0 + 3600, asset="A", price=90, time=T0 + 60 * 29, correct=1)
    found = []
    for looks in (False, True):
        worker, store = Pipeline(validate({"model": "constant", "bar": "1m"})), Store()
        store.commit(worker.process({"s": ticks}))
        store.commit(worker.close_quiet(["s"] * looks, (T0 + 3000) * 1000))
        found.append(store.commit(worker.process({"s": [late]})).forecasts)
    assert found[0] == found[1] and json.loads(found[0][-1])["revision"] == 1


def test_a_long_gap_is_filled_by_corrections_without_outgrowing_the_checkpoint():
    """The engine's rings are full, so only the checkpoint has their oldest returns."""
    rows = [{"asset": "A", "time": T0 + 60 * n, "ret": np.sin(n * n) / 100} for n in range(2700)]
    missed = [fields | {"correct": 1} for fields in rows[2500:2690]]
    store = run([*rows[:2500], rows[2690], *missed, *rows[2691:]], gaps="keep")
    found, clean = store.forecasts[-10:], run(rows, gaps="keep").forecasts[-10:]
    assert store.rejects == [] and list(map(numbers, found)) == list(map(numbers, clean))


@pytest.mark.parametrize("stop", range(60, 130, 2))
def test_a_journal_that_the_filter_has_shortened_is_not_taken_for_the_whole_series(stop):
    lower = {f"d{number}": {"price": PRICES[number] / 2} for number in range(stop - 2, 140)}
    right = days(0, 140, **lower)
    fixes = [fields | {"correct": 1} for fields in (right[stop - 1], right[stop - 2])]
    fixes += [day(stop - 9, price=1.01 * PRICES[stop - 9], correct=1), day(stop - 9, correct=1)]
    store = run([*days(0, stop), *fixes, *right[stop:]], wild_prints=10)
    assert_mended(store, run(right, wild_prints=10))
