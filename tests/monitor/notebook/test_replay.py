"""`volwatch.replay` and `volwatch.evaluate` give what their commands print."""

import io
import json
import re
import subprocess
import sys
import threading

import msgspec
import numpy as np
import pandas as pd
import polars as pl
import pytest

import volwatch
from volwatch.cli.main import main
from volwatch.returns import Series
from volwatch.settings.keywords import in_python_words
from volwatch.tracking.parallel import on_all_cores

COUNT = 200
DAYS = pd.bdate_range("2023-01-02", periods=COUNT, name="date")
MOVES = np.random.default_rng(4).standard_normal((COUNT, 2)) * np.repeat([[0.01], [0.04]], 100, 0)
PRICES = pd.DataFrame(100 * np.exp(MOVES.cumsum(axis=0)), DAYS, ["KO", "XOM"])
HOURLY = PRICES.set_axis(pd.date_range("2024-03-06", periods=COUNT, freq="h", name="time"))
EARNINGS = pd.DataFrame({"time": DAYS[30::40], "kind": "earnings", "asset": "KO"})
BOOK = {"book": {"positions": {"KO": 300, "XOM": -100}}}


def candles():
    table = PRICES.stack().rename_axis(["date", "asset"]).to_frame("close").reset_index()
    table = table.assign(open=table.close, high=table.close * 1.01, low=table.close * 0.99)
    table.loc[101:, ["open", "high", "low", "close"]] /= 4
    return table.assign(adjust=np.where(table.index.isin([101, 102]), 0.25, np.nan))


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "book.toml").write_text("[portfolio.book]\npositions = {KO = 300, XOM = -100}")
    EARNINGS.to_csv("earnings.csv", index=False)

    def run(name, table, flags):
        table.to_csv("x.csv", index=table.index.name is not None)
        assert main([name, "x.csv", *flags.split()]) == 0
        return capsys.readouterr().out

    return run


CASES = {
    "closes": (PRICES, {"horizons": [1, 5]}, "--horizons 1,5"),
    "candles and a split": (candles(), {}, ""),
    "a schedule": (PRICES, {"schedule": EARNINGS}, "--schedule earnings.csv"),
    "a portfolio": (PRICES, {"portfolio": BOOK}, "--config book.toml"),
    "a portfolio of bars": (
        HOURLY.drop(HOURLY.index[100:130]),
        {"bar": "2h", "config": "book.toml", "timezone": "Asia/Tokyo"},
        "--bar 2h --config book.toml --timezone Asia/Tokyo",
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_replay_gives_the_numbers_of_the_command(command, case):
    table, keywords, flags = CASES[case]
    printed = command("replay", table, f"--format csv --breaks b.jsonl {flags}")
    expected = pd.read_csv(io.StringIO(printed))
    events = pd.read_json("b.jsonl", lines=True)
    histories = volwatch.replay(table, **keywords)
    assert list(histories) == expected.asset.unique().tolist()
    for asset, rows in expected.groupby("asset"):
        found = pd.DataFrame(histories[asset].to_dict())
        numbers = found.select_dtypes(float).columns.intersection(rows.columns)
        assert len(numbers) > 20
        np.testing.assert_allclose(found[numbers], rows[numbers], rtol=1e-12)
        assert found.time.tolist() == pd.to_datetime(rows.time).dt.tz_localize(None).tolist()
        assert histories[asset].breaks_frame().id.tolist() == [*events.id[events.asset == asset]]


@pytest.mark.parametrize("case", ["a schedule", "a portfolio"])
def test_evaluate_gives_the_scores_of_the_command(command, case):
    table, keywords, flags = CASES[case]
    expected = json.loads(command("backtest", table, f"--format json --burn-in 60 {flags}"))
    found = volwatch.evaluate(pl.from_pandas(table.reset_index()), burn_in=60, **keywords)
    assert json.loads(msgspec.json.encode(found)) == expected | {"notes": found.notes}
    assert found.verdict[0] in repr(found) and "QLIKE" in str(found)

    row, scores = found.to_frame().loc["XOM", 10, "ewma"], expected["assets"][1]
    loss = scores["horizons"]["10"]["ewma"]["qlike"]
    assert (row.qlike, row.qlike_p) == (loss["mean"], loss["diebold_mariano"]["p_value"])
    assert row["short_0.95"] == scores["horizon_risk"]["10"]["0.95"]["ewma"]["short"]["rate"]


@pytest.mark.slow
def test_evaluate_writes_the_report(tmp_path):
    volwatch.evaluate(PRICES.KO, report=tmp_path / "report.html")
    assert "Backtest of blend on the Series" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    "index",
    [DAYS, HOURLY.index, HOURLY.index.tz_localize("UTC").tz_convert("America/New_York")],
    ids=["dates", "naive", "zoned"],
)
def test_the_frame_has_the_times_as_the_table_had_them(index):
    prices = PRICES.KO.set_axis(index)
    history = volwatch.replay(prices, model="constant", timezone="Asia/Tokyo")["KO"]
    frame, breaks = history.to_frame(), history.breaks_frame()
    assert frame.index.tolist() == index[1:].tolist() and frame.index.tz == index.tz
    np.testing.assert_allclose(frame["return"], MOVES[1:, 0])
    assert len(breaks) and frame.seq[breaks.time].tolist() == breaks.seq.tolist()
    assert frame.seq[breaks.change_time].tolist() == breaks.change_seq.tolist()


def test_returns_with_no_times_equal_a_tracker_s():
    found = volwatch.replay(pl.Series("KO", MOVES[:, 0]), values="return")["KO"].to_frame()
    expected = volwatch.Tracker().update_many(MOVES[:, 0]).to_frame()
    pd.testing.assert_frame_equal(found.drop(columns="return"), expected)


def test_lost_rows_give_one_warning_and_empty_cells_none(monkeypatch, capsys):
    monkeypatch.setenv("VOLWATCH_MODEL", "not read")
    prices = PRICES.assign(NEW=np.where(DAYS[-1] == DAYS, 5.0, np.nan))
    prices.iloc[7, 0] = -1
    with pytest.warns(UserWarning, match=r"differences=True allows it\)\nleft out NEW") as caught:
        histories = volwatch.replay(prices)
    assert [each.filename for each in caught] == [__file__]
    assert "missing value" not in str(caught[0].message)
    assert {name: len(each) for name, each in histories.items()} == {"KO": 198, "XOM": 199}
    assert "<History of 'XOM': 199 returns from 2023-01-03 to 2023-10-06" in repr(histories)
    assert "skipped 199 values" in repr(histories) and capsys.readouterr().out == ""


@pytest.mark.parametrize("call", ["replay", "evaluate"])
@pytest.mark.parametrize(
    ("source", "keywords", "cause"),
    [
        (PRICES, {"horizon": 5}, "did you mean horizons"),
        (PRICES, {"shedule": "x"}, "did you mean schedule"),
        (PRICES, {"redis": "x"}, "has no use for 'redis'"),
        (PRICES, {"format": "csv"}, "prints nothing"),
        (PRICES, {"bar": "soon"}, "^bar: give a length"),
        (PRICES, {"portfolio": {"book": {"KO": 1}}}, '^portfolio: .*"positions"'),
        (PRICES, {"longest": 300}, r"give critical_values=\(z_first"),
        (PRICES[:1], {}, "no returns"),
        (pd.Series(MOVES[:, 0]), {}, 'give values="price" or values="return"'),
        (MOVES, {}, "give a path, or a DataFrame"),
    ],
)
def test_a_mistake_is_told_in_python_s_words(call, source, keywords, cause):
    with pytest.raises(volwatch.InputError, match=cause) as caught:
        getattr(volwatch, call)(source, **keywords)
    # Only a shell can calibrate, so that command is given whole.
    words = re.sub(r"`volwatch calibrate [^`]*` in a shell", "", str(caught.value))
    assert "--" not in words and "`" not in words


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("give --column 'Adj Close',b for one", 'give column="Adj Close,b" for one'),
        ("(--only-assets or --column picks)", "(only_assets= or column= picks)"),
        ("or --time-column none.", 'or time_column="none".'),
        ("use --on-repeat correct, or --bar 1m", 'use on_repeat="correct", or bar="1m"'),
        ("(it is late; to change it use `volwatch correct`)", "(it is late)"),
        ("holds '--bar' and --unknown", "holds '--bar' and --unknown"),
    ],
)
def test_flags_become_keywords(message, expected):
    assert in_python_words(message) == expected


def test_no_thread_outlives_a_run_that_is_stopped():
    def open_worker():
        def work(asset, series, advance):
            while asset != "first":
                advance(0)
            return asset

        return work

    before, series = threading.active_count(), Series(*[np.zeros(1)] * 4)
    results = on_all_cores(dict.fromkeys(["first", *"abcdefgh"], series), open_worker)
    assert next(results) == "first"
    results.close()
    assert threading.active_count() <= before


@pytest.mark.slow
def test_neither_pandas_nor_polars_is_needed(tmp_path):
    PRICES.to_csv(tmp_path / "x.csv")
    program = (
        "import sys; sys.modules.update(pandas=None, polars=None, matplotlib=None)\n"
        "import volwatch\n"
        "print(len(volwatch.replay('x.csv')['KO'].variance), volwatch.evaluate('x.csv').model)"
    )
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)
    assert printed == "199 blend\n"
