import json
from itertools import pairwise
from math import log
from statistics import median

import pytest

from tests.released import session, tracker_fixture
from tests.released.state_fixture import FOLDER, STREAMS, entries, load
from volwatch import Tracker
from volwatch.settings import validate
from volwatch.state.envelope import FORMAT
from volwatch.tracking.pipeline import Pipeline


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
@pytest.mark.parametrize("stream", STREAMS)
def test_the_state_of_every_format_carries_on(version, stream):
    pipeline, (stored, more) = Pipeline(validate(STREAMS[stream][0])), entries(stream)
    assert pipeline.restore("restored", load(FOLDER / f"format-{version}.json", stream)) == {}
    pipeline.process({"unbroken": stored})
    restored, unbroken = pipeline.process({"restored": more, "unbroken": more}).values()

    assert restored.rejects == unbroken.rejects
    assert len(restored.forecasts) > 10
    for found, expected in zip(restored.forecasts, unbroken.forecasts, strict=True):
        assert (found.seq, found.time) == (expected.seq, expected.time)
        assert found.last_return == pytest.approx(expected.last_return, abs=1e-12)
        # What was learned before the stop came from another processor and an older engine.
        assert (found.volatility or 0) == pytest.approx(expected.volatility or 0, rel=0.05)


# That release made no measure of a bar's ticks. By default there is one now, which moves the blend.
@pytest.mark.parametrize(("options", "margin"), [({}, 0.35), ({"measures": "off"}, 0.1)], ids=str)
@pytest.mark.parametrize("model", session.MODELS)
def test_open_bars_a_held_price_and_the_time_of_day_outlive_an_upgrade(model, options, margin):
    path = FOLDER / "format-1-session.json"
    pipeline = Pipeline(validate({**session.SETTINGS, "model": model, **options}))
    assert pipeline.restore("s", load(path, model)) == {}
    stored, more = session.entries()
    result = pipeline.process({"s": more})["s"]

    assert [reject[:2] for reject in result.rejects] == [(stored[-1][0].decode(), "wild_print")]
    assert result.breaks == []
    went_on = map(str.split, json.loads(path.read_text())[f"{model} went on"])
    ratios = []
    for found, (seq, time, value, volatility) in zip(result.forecasts, went_on, strict=True):
        assert (found.seq, found.time) == (int(seq), time)
        # That release scaled each night down by its 241 bars, and forecast it so.
        whole = float(value) * (241**0.5 if time.endswith("T00:05:00Z") else 1)
        assert found.last_return == pytest.approx(whole, abs=1e-12)
        if time.endswith(("T03:55:00Z", "T04:00:00Z")):
            continue
        # Without the time of day, the morning's would be off by half.
        assert found.volatility == pytest.approx(float(volatility), rel=margin)
        ratios.append(found.volatility / float(volatility))
    assert median(ratios) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("path", sorted(FOLDER.glob("tracker-*.bin")), ids=lambda path: path.name)
def test_a_saved_tracker_of_every_format_carries_on(path):
    loaded, unbroken = Tracker.load(path), tracker_fixture.unbroken()
    assert repr(loaded) == repr(unbroken)
    later = list(zip(tracker_fixture.RETURNS, tracker_fixture.DAYS, strict=True))
    for value, day in later[tracker_fixture.SAVED_AFTER :]:
        found, expected = loaded.update(value, day), unbroken.update(value, day)
        assert (found.seq, found.scheduled) == (expected.seq, expected.scheduled)
        assert found.risk["0.975"].var == pytest.approx(expected.risk["0.975"].var, rel=0.05)


def test_a_released_calibration_file_gives_its_line():
    path = FOLDER / "calibration-1.json"
    returns = [0.01, -0.01] * 100 + [0.05, -0.05] * 10
    from_file, typed = (
        Tracker("constant", critical_values=line).update_many(returns).interval.tolist()
        for line in (path, (15.64, 8.61))
    )
    assert from_file == typed
    assert (from_file[199], from_file[-1]) == (188, 22)


def test_a_return_from_before_an_upgrade_is_too_old_to_correct_and_later_ones_are_not():
    pipeline, (stored, more) = Pipeline(validate({"model": "garch"})), entries("young")
    pipeline.restore("s", load(FOLDER / "format-1.json", "young"))
    old, new = ((more[9][0], fields | {b"correct": b"1"}) for _, fields in (stored[-1], more[5]))
    result = pipeline.process({"s": [*more[:9], old, new]})["s"]
    assert [reject.reason for reject in result.rejects] == ["too_old_to_correct"]
    assert result.forecasts[-1].revision == 1


@pytest.mark.parametrize("back", [1, 2, 24, 25])
def test_the_last_24_returns_that_910c051_stored_can_be_corrected(back):
    pipeline, (stored, more) = Pipeline(validate(STREAMS["daily"][0])), entries("daily")
    pipeline.restore("s", load(FOLDER / "format-2.json", "daily"))
    prices = [float(fields[b"price"]) for _, fields in stored]
    prices[-back] *= 1.01
    fields = stored[-back][1] | {b"price": b"%r" % prices[-back], b"correct": b"1"}
    result = pipeline.process({"s": [(stored[-1][0][:-1] + b"1", fields), more[0]]})["s"]
    if back > 24:
        assert [reject.reason for reject in result.rejects] == ["too_old_to_correct"]
        return
    revised, following = result.forecasts
    assert (revised.seq, revised.revision) == (len(stored) - 1, 1)
    returns = [log(after / before) for before, after in pairwise(prices[-back - 1 :])]
    assert list(json.loads(result.given[0]).values()) == pytest.approx(returns)
    assert following.last_return == pytest.approx(log(float(more[0][1][b"price"]) / prices[-1]))
