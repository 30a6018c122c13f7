import csv
import gzip
import io
import json
import os
import re
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from tests.support.needs import ROOT
from volwatch import Tracker, settings
from volwatch.cli.main import main
from volwatch.files import read_file, spool

REPLAY = [sys.executable, "-m", "volwatch", "replay", "--model", "constant"]
RETURNS = np.random.default_rng(0).standard_normal(600) * np.repeat([1, 5], 300)
UNDATED = "return\n" + "\n".join(map(repr, RETURNS.tolist()))


@pytest.fixture
def replay(tmp_path, capsys):
    def run(text, *flags, code=0):
        (tmp_path / "x.csv").write_text(text, encoding="utf-8")
        arguments = ["replay", tmp_path / "x.csv", "--model", "constant", *flags]
        assert main(list(map(str, arguments))) == code
        return capsys.readouterr()

    return run


def messages(text):
    return [json.loads(line) for line in text.splitlines()]


def test_forecasts_are_the_trackers(replay):
    forecasts = messages(replay(UNDATED).out)
    history = Tracker(model="constant").update_many(RETURNS)
    assert [f["variance"] for f in forecasts[9:]] == history.variance[9:].tolist()
    assert [forecasts[0][key] for key in ("asset", "time", "source_id")] == ["x", None, "2"]


def test_breaks_go_to_a_file_or_take_the_forecasts_place(replay, tmp_path):
    replay(UNDATED, "--breaks", tmp_path / "breaks.jsonl")
    written = (tmp_path / "breaks.jsonl").read_text()
    assert any(e["kind"] == "break" and abs(e["change_seq"] - 301) < 9 for e in messages(written))
    assert replay(UNDATED, "--breaks", "-").out == written
    assert re.search(r"! return \d+  x  break up", replay(UNDATED, "--format", "table").out)


def test_breaks_never_overwrite_the_input(replay, tmp_path):
    assert "overwrite" in replay(UNDATED, "--breaks", tmp_path / "x.csv", code=2).err
    assert (tmp_path / "x.csv").read_text() == UNDATED
    assert "cannot write" in replay(UNDATED, "--breaks", tmp_path / "no" / "such", code=2).err


def test_csv_has_the_same_numbers(replay):
    last = messages(replay(UNDATED).out)[-1]
    rows = list(csv.DictReader(io.StringIO(replay(UNDATED, "--format", "csv").out)))
    assert len(rows) == 600 and not any(None in (*row, *row.values()) for row in rows)
    assert float(rows[-1]["variance"]) == last["variance"]
    assert float(rows[-1]["total_variance_10"]) == last["horizons"]["10"]["total_variance"]
    assert float(rows[-1]["es_0.99"]) == last["risk"]["0.99"]["es"]
    assert any("break up" in row["event"] for row in rows)


def test_names_stay_text_in_a_spreadsheet_and_on_a_terminal(replay):
    names = ["=1+1", "+A", "-A", "@SUM(A1)", 'a,"b";=c', "red\x1b[31m\n=1", "日経225"]
    csv.writer(text := io.StringIO()).writerows([("asset", "return"), *((n, -1) for n in names)])
    rows = list(csv.DictReader(io.StringIO(replay(text.getvalue(), "--format", "csv").out)))
    safe = ["'=1+1", "'+A", "'-A", "'@SUM(A1)", 'a,"b";=c', r"red\x1b[31m\n=1", "日経225"]
    assert [(row["asset"], row["return"]) for row in rows] == [(name, "-1.0") for name in safe]
    assert "\x1b" not in "".join(replay(text.getvalue(), "--format", "table"))


def test_a_reject_is_reported_and_the_series_goes_on(replay):
    out, err = replay("time,price\n2020-04-17,18\n2020-04-20,-37\n2020-04-21,9\n")
    assert [f["return"] for f in messages(out)] == [pytest.approx(np.log(0.5))]
    assert "rejected 1 value: non_positive_price (line 3: " in err
    assert "non_positive_price" in replay("price\n-1\n-2\n", code=2).err


def test_the_last_bar_is_closed(replay):
    ticks = "".join(f"{1_700_000_040 + 20 * i},{100 + i}\n" for i in range(9))
    forecasts = messages(replay("time,price\n" + ticks, "--bar", "1m").out)
    assert forecasts[-1]["return"] == pytest.approx(np.log(108 / 105))


def test_compressed_standard_input_and_a_closed_pipe():
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*REPLAY, "-"], **pipes) as process:
        process.stdin.write(gzip.compress(UNDATED.encode()))
        process.stdin.close()
        assert json.loads(process.stdout.readline())["asset"] == "stdin"
        process.stdout.close()
        assert b"Traceback" not in process.stderr.read()
        assert process.wait() == 0


@pytest.mark.slow
def test_memory_does_not_grow_with_the_file(tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "_RUN", 1 << 13)

    def peak(count):
        rows = "".join(f"{1_700_000_000 - i},{i:040d}\n" for i in range(count))
        (tmp_path / "x.gz").write_bytes(gzip.compress(f"time,price\n{rows}".encode(), 1))
        tracemalloc.start()
        try:
            assert sum(map(len, read_file(tmp_path / "x.gz", settings.validate({})))) == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    # Keeping as little as one number and one time a row would add 960 KB.
    assert peak(80_000) < peak(20_000) + 500_000


def test_the_example_in_the_manual(tmp_path):
    page = (ROOT / "docs/reference/files.md").read_text()
    script, shown = re.search(r"```sh\n(.*?)```\s+```text\n(.*?)```", page, re.DOTALL).groups()
    alias = 'volwatch() { "$PYTHON" -m volwatch "$@" 2>&1; }\n'
    environment = os.environ | {"PYTHON": sys.executable}
    output = subprocess.check_output(["sh", "-ec", alias + script], cwd=tmp_path, env=environment)
    assert [line for line in output.decode().splitlines() if "compiling" not in line] == (
        shown.splitlines()
    )
