"""A saved tracker goes on as the live one does, and a bad file is refused."""

import pickle
import resource
import shutil
import signal
from pathlib import Path
from zlib import crc32

import msgspec
import numpy as np
import pandas as pd
import pytest

from tests.released.state_fixture import FOLDER
from tests.support.series import garch_returns
from volwatch import InputError, Tracker
from volwatch.state.envelope import FORMAT, seal, unseal

KEY = b"saved tracker"
RETURNS = pd.Series(garch_returns(160) / 100, pd.bdate_range("2024-01-01", periods=160))


@pytest.fixture
def path(tmp_path):
    path, tracker = tmp_path / "ko.tracker", Tracker("constant")
    tracker.update_many(RETURNS[:50])
    tracker.save(path)
    return path


@pytest.mark.parametrize("count", [0, 3, 120])
@pytest.mark.parametrize("model", ["blend", "gjr"])
def test_a_loaded_tracker_goes_on_to_the_last_bit(tmp_path, model, count):
    live = Tracker(model, asset="K*", horizons=[1, 5], timezone="Asia/Tokyo", day_ends="15:00")
    for day in ("2024-03-05", "2024-07-02T18:00:00+09:00"):
        live.schedule(day, "earnings")
    for time, value in RETURNS[:count].items():
        live.update(value, time, realised_variance=value**2 + 1e-5)
    with pytest.raises(InputError):
        live.update(np.nan)
    live.save(tmp_path / "t")
    loaded = pickle.loads(pickle.dumps(Tracker.load(str(tmp_path / "t"))))

    assert repr(loaded) == repr(live) and loaded.rejected == 1
    later = []
    for tracker in (live, loaded):
        tracker.schedule("2024-07-20", "fomc")
        later.append([tracker.update(value, time) for time, value in RETURNS[count:].items()])
    assert later[0] == later[1]
    assert {each.kind for update in later[1] for each in update.scheduled or ()} > {"fomc"}


def test_it_still_refuses_what_is_past(path):
    tracker = Tracker.load(path)
    with pytest.raises(InputError, match="already taken"):
        tracker.update(0.01, RETURNS.index[49])
    with pytest.raises(InputError, match="too late"):
        tracker.schedule("2024-02-01", "earnings")


def test_it_needs_its_calibration_file_no_longer(tmp_path):
    file = Path(shutil.copy(FOLDER / "calibration-1.json", tmp_path))
    live = Tracker("constant", critical_values=file)
    live.save(tmp_path / "t")
    file.unlink()
    Tracker.load(tmp_path / "t").save(tmp_path / "t")
    returns = [0.01, -0.01] * 100 + [0.05, -0.05] * 10
    found = Tracker.load(tmp_path / "t").update_many(returns).interval
    assert found.tolist() == live.update_many(returns).interval.tolist()


def of_a_later_format(data):
    framed = data[:2] + bytes([FORMAT + 1]) + data[3:-4]
    return framed + crc32(framed, crc32(KEY)).to_bytes(4, "little")


def with_setup(data, **fields):
    body = msgspec.msgpack.decode(unseal(KEY, data))
    body["setup"] |= fields
    return seal(KEY, msgspec.msgpack.encode(body))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: b"", "not volwatch state"),
        (lambda data: pickle.dumps(Tracker("constant")), "not volwatch state"),
        (lambda data: data[:-9], "checksum"),
        (lambda data: data[:99] + bytes([data[99] ^ 1]) + data[100:], "checksum"),
        (lambda data: with_setup(data, rejected="many"), "malformed"),
        (lambda data: with_setup(data, settings={"model": "other"}), "model: choose one"),
        (of_a_later_format, "upgrade volwatch"),
    ],
)
def test_a_bad_file_is_named_with_its_cause(path, spoil, cause):
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(InputError, match=f"ko.tracker: .*{cause}"):
        Tracker.load(path)


def test_a_write_that_fails_half_way_leaves_the_old_file(path):
    before, tracker = path.read_bytes(), Tracker("constant")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    assert signal.getsignal(signal.SIGXFSZ) == signal.SIG_IGN
    resource.setrlimit(resource.RLIMIT_FSIZE, (500, limits[1]))
    try:
        with pytest.raises(OSError, match=r"too large.*ko\.tracker"):
            tracker.save(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]


def test_a_link_and_the_file_s_mode_stay(path):
    link = path.with_name("link")
    link.symlink_to(path)
    path.chmod(0o640)
    Tracker("constant", asset="new").save(link)
    assert "'new'" in repr(Tracker.load(path)) and path.stat().st_mode & 0o777 == 0o640
    with pytest.raises(OSError, match="Not a regular file"):
        Tracker("constant").save(path.parent)
    with pytest.raises(FileNotFoundError):
        Tracker.load(path.with_name("absent"))
