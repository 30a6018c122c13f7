"""Positions files, and the settings that name them."""

import gzip
import json

import pandas as pd
import pytest

from volwatch.files.positions import holdings_of, read_positions
from volwatch.records.errors import InputError
from volwatch.records.holdings import Holding
from volwatch.records.times import parse_time
from volwatch.settings import load, validate

BOOK = {"AAPL": 1_250_000.0, "BRK B": -300.5}


@pytest.fixture
def read(tmp_path):
    def read(text, **settings):
        (tmp_path / "book.csv").write_text(text, encoding="utf-8")
        return read_positions(tmp_path / "book.csv", validate(settings))

    return read


@pytest.mark.parametrize(
    "text",
    [
        "asset,amount\nAAPL,1250000\nBRK B,-300.5\n",
        '\ufeffTicker,Amount (USD)\r\nAAPL,"$1,250,000"\r\nBRK B,(300.50)\r\n',
        "Symbol;Amount\nAAPL;1.250.000\nBRK B;300,50-\n",
        "Name\tTicker\tMarket Value\nApple Inc\tAAPL\t1 250 000\nBerkshire\tBRK B\t−300.5\n",
        "Our book\n\nasset,amount\nAAPL,1250000\nBRK B,-300.5\nTotal,1249699.5\n",
        "asset,amount\nAAPL,1000000\nBRK B,-300.5\nAAPL,250000\n",
        "asset,amount,time\nAAPL,1250000,\nBRK B,-300.5,\n",
        "asset,amount,expiry,trade date\n"
        "AAPL,1250000,2030-01-01,2024-01-02\nBRK B,-300.5,2031-01-01,2024-01-03\n",
    ],
    ids=["plain", "accounting", "german", "tabs", "titled", "lots", "no times", "other dates"],
)
def test_an_undated_book(read, text):
    assert read(text) == [Holding(BOOK)]


def test_names_stay_text(read):
    text = "asset,amount\n0700,1\nNA,2\nBTC*,3\nBTC/EUR,0\nTOTAL,4\n"
    assert read(text) == [Holding({"0700": 1, "NA": 2, "BTC*": 3, "BTC/EUR": 0, "TOTAL": 4})]


def test_the_rows_of_one_time_are_the_whole_book_and_zeros_are_flat(read):
    text = "date,asset,amount\n15/01/2024,A,0\n02/01/2024,A,1\n09/01/2024,B,3\n02/01/2024,B,2\n"
    assert read(text, timezone="America/New_York") == [
        Holding({"A": 1, "B": 2}, parse_time("2024-01-02")),
        Holding({"B": 3}, parse_time("2024-01-09")),
        Holding({"A": 0}, parse_time("2024-01-15")),
    ]


def test_a_time_of_day_is_on_the_clock_of_the_timezone(read):
    held = read("time,asset,amount\n2024-01-02 16:00,A,1\n", timezone="America/New_York")
    assert held == [Holding({"A": 1}, parse_time("2024-01-02T21:00:00Z"))]


@pytest.mark.parametrize(("amount", "decimal"), [('"250,000"', "point"), ("250.000", "comma")])
def test_a_mark_in_doubt_needs_the_flag(read, amount, decimal):
    text = f"asset,amount\nA,{amount}\n"
    with pytest.raises(InputError, match="give --decimal point or --decimal comma"):
        read(text)
    assert read(text, decimal=decimal) == [Holding({"A": 250_000})]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("asset,amount\nA,1\nB,lots\n", "line 3: the amount of 'B', 'lots', is not a number"),
        ("asset,amount\nA,1\n\nB,\n", "line 4: the amount of 'B', '', is not a number"),
        ("asset,amount\nA,1\n,2\n", "line 3: there is no asset"),
        ("asset,amount\nA,1\nB,1,000,000\n", "line 3: it has more cells"),
        ("asset,amount\nA,1e13\n", "line 2: the amount of 'A' must be finite"),
        ("asset,amount\nportfolio:x,1\n", "line 2: a portfolio cannot hold another"),
        ("time,asset,amount\n2024-01-02,A,1\nsoon,B,2\n", "line 3: the time 'soon' cannot"),
        ("time,asset,amount\n2024-01-02,A,1\n,B,2\n", "line 3: the time '' cannot"),
        ("time,asset,amount\nsoon,A,1\n", "line 2: the time 'soon' cannot"),
        ("time,asset,amount\n01/02/2024,A,1\n", "give --date-format"),
        ("asset,amount\nA,0\n", "every amount is zero"),
        ("asset,amount\n", "there is no row"),
        ("asset,shares\nA,1\n", "need the columns asset and amount.*'shares'"),
        ("asset,amount (USD),amount (EUR)\nA,1,2\n", "name only the right one"),
        ("asset,amount\n" + "".join(f"A{n},1\n" for n in range(1001)), "line 1002: .* limit"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_file_is_refused_with_its_row(read, text, cause):
    with pytest.raises(InputError, match=f"book.csv: .*{cause}"):
        read(text)


def test_every_container_gives_the_same(tmp_path):
    days = ["2024-01-02", "2024-01-02", "2024-01-03"]
    frame = pd.DataFrame({"time": days, "asset": ["A", "B", "A"], "amount": [1.125, -2.0, 3.0]})
    (tmp_path / "b.csv.gz").write_bytes(gzip.compress(frame.to_csv().encode()))
    (tmp_path / "b.json").write_text(json.dumps(frame.to_dict("records")))
    frame["time"] = pd.to_datetime(frame["time"])
    frame.to_parquet(tmp_path / "b.parquet")
    frame.to_excel(tmp_path / "b.xlsx", index=False)
    expected = [
        Holding({"A": 1.125, "B": -2}, parse_time(days[0])),
        Holding({"A": 3}, parse_time(days[2])),
    ]
    for origin in (*tmp_path.iterdir(), frame, frame.set_index(["time", "asset"])):
        assert read_positions(origin, validate({})) == expected
    indexed = pd.DataFrame({"amount": BOOK})
    assert read_positions(indexed, validate({})) == [Holding(BOOK)]


def test_settings_name_a_file_beside_them_or_list_the_positions(tmp_path, monkeypatch):
    folder = tmp_path / "desk"
    folder.mkdir()
    (folder / "book.csv").write_text("asset,amount\nA,1.5\n")
    (folder / "v.toml").write_text(
        'separator = ";"\ndecimal = "comma"\n'
        '[portfolio.filed]\npositions = "book.csv"\n[portfolio.listed]\npositions = {B = 2}\n'
    )
    monkeypatch.chdir(tmp_path)
    settings = load({}, "desk/v.toml")
    assert settings.portfolio["filed"] == {"positions": str(folder / "book.csv")}
    held = [holdings_of(table, settings) for table in settings.portfolio.values()]
    assert held == [[Holding({"A": 1.5})], [Holding({"B": 2})]]


def test_settings_from_python_take_a_path_a_frame_or_a_series(tmp_path):
    frame = pd.DataFrame({"asset": list(BOOK), "amount": BOOK.values()})
    frame.to_csv(tmp_path / "book.csv")
    for given in (tmp_path / "book.csv", frame, pd.Series(BOOK)):
        settings = validate({"portfolio": {"book": {"positions": given}}}).for_stream("returns")
        assert holdings_of(settings.portfolio["book"], settings) == [Holding(BOOK)]
