"""Schedule files in every spelling and container, and exchanges' calendars."""

import gzip
import sys

import pandas as pd
import pytest

from volwatch import InputError, settings
from volwatch.files import schedules

TIMED = ("NVDA", "earnings", "2026-02-25T21:20:00Z")
DATED = ("*", "holiday", "2026-04-03")


@pytest.fixture
def notes():
    return []


@pytest.fixture
def announced(tmp_path, monkeypatch, notes):
    """Read sources, or lines saved as a file, into rows of asset, kind and time."""
    monkeypatch.chdir(tmp_path)

    def read(sources, assets=None, **flags):
        if isinstance(sources, str) and "\n" in sources:
            (tmp_path / "s.csv").write_text(sources)
            sources = "s.csv"
        found = schedules.read_schedule(
            sources, settings.validate(flags), assets, lambda _, note: notes.append(note)
        )
        return [(each.asset, each.kind, each.when) for each in found]

    return read


@pytest.mark.parametrize(
    "text",
    [
        "time,kind,asset\n2026-02-25T16:20:00-05:00,earnings,NVDA\n2026-04-03,holiday,*",
        "Ticker;Datum;Event\nNVDA;25.02.2026 16:20;earnings\n;03.04.2026;Holiday",
        "date,time,type,symbol\n2/25/2026,4:20 PM,earnings,NVDA\n4/3/2026,,holiday,",
        "time,kind,asset\n25 Feb 2026 16:20 EST,earnings,NVDA\n3 Apr 2026,holiday,*",
        "My diary\n\ntime\tkind\tasset\n20260225 1620\tearnings\tNVDA\n20260403\tholiday",
        "eps,kind,asset,Report Date\n1.5,earnings,NVDA,2026-02-25 16:20\n,holiday,*,2026-04-03",
        "timestamp,time,kind,asset,quarter end\n"
        "2026-01-02 09:00,2026-02-25 16:20,earnings,NVDA,2026-01-31\n"
        "2026-01-02 09:01,2026-04-03,holiday,*,2026-03-31",
    ],
    ids=["plain", "German", "American", "words", "title", "unnamed", "other dates"],
)
def test_it_is_read_as_people_write_it(announced, text):
    assert announced(text, timezone="America/New_York") == [TIMED, DATED]


CONTAINERS = {
    "csv.gz": lambda table, path: table.to_csv(path, index=False),
    "parquet": pd.DataFrame.to_parquet,
    "feather": pd.DataFrame.to_feather,
    "xlsx": lambda table, path: table.to_excel(path, index=False),
    "json": lambda table, path: table.to_json(path, orient="records", date_format="iso"),
    "frame": None,
}


@pytest.mark.parametrize("container", CONTAINERS)
def test_every_container_gives_the_same(announced, container):
    times = pd.to_datetime(["2026-02-25 16:20", "2026-04-03 00:00", "2026-05-20 00:00"])
    source = table = pd.DataFrame(
        {"time": times, "kind": ["earnings", "holiday", "earnings"], "asset": ["NVDA", None, "NA"]}
    )
    if write := CONTAINERS[container]:
        write(table, source := f"s.{container}")
    found = announced(source, timezone="America/New_York")
    assert found == [TIMED, DATED, ("NA", "earnings", "2026-05-20")]


def test_a_midnight_with_a_zone_is_a_time_and_epoch_midnights_are_dates(announced):
    assert announced("time,kind\n2026-04-03T00:00Z,boj") == [("*", "boj", "2026-04-03T00:00:00Z")]
    assert announced("time,kind\n1775174400000,holiday") == [DATED]
    assert announced("time,kind,asset\n1772054400,earnings,NVDA") == [TIMED]


def test_a_bad_row_is_named_and_the_rest_are_kept(announced, notes):
    rows = ["soon,cpi", "2026-04-03,holiday", "2026-05-01,two words", "2026-11-27,close"]
    assert announced("\n".join(["time,kind", *rows])) == [DATED]
    assert [note[:44] for note in notes if "skipped" in note] == [
        "skipped line 2: the time 'soon' cannot be re",
        "skipped line 4: the kind 'two words' is not ",
        "skipped line 5: an early close needs its tim",
    ]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("time,price\n2026-04-03,1", "s.csv: a schedule needs the columns time and kind"),
        ("kind,asset\nearnings,A", "needs a column 'time'"),
        ("time,kind\nsoon,cpi", "no row can be used; line 2: the time 'soon'"),
        ("time,kind\n03/04/2026,holiday", "cannot tell day from month"),
        ("from,to,kind\n2026-04-03,2026-04-06,holiday", "name the right one 'time'"),
        ("missing.csv", "missing.csv: .*No such file"),
    ],
)
def test_a_file_that_cannot_be_used_says_why(announced, source, message):
    with pytest.raises(InputError, match=message):
        announced(source)


def test_the_flags_of_the_prices_settle_only_what_is_in_doubt(announced, notes):
    flags = {"separator": "|", "time_column": "Day", "date_format": "dmy"}
    assert announced("time,kind\n03/04/2026,holiday", ["A"], **flags) == [DATED]
    assert announced("time,kind,asset\n2/25/2026 21:20,earnings,NVDA", ["A"], **flags) == [TIMED]
    assert notes[-1] == "none is for an asset of the prices; they are for NVDA"


def test_several_sources_give_each_thing_once_up_to_the_limit(announced, tmp_path, monkeypatch):
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"time,kind\n2026-04-03,holiday\n"))
    (tmp_path / "XNYS").write_text("time,kind\n2026-04-03,holiday\n2026-04-10,cpi\n")
    (tmp_path / "none, yet").write_text("time,kind\n")
    assert announced(["a.gz,XNYS", "none, yet"]) == [DATED, ("*", "cpi", "2026-04-10")]
    monkeypatch.setattr(schedules, "MOST_ANNOUNCEMENTS", 1)
    with pytest.raises(InputError, match="there are 2 announcements, and a stream holds 1"):
        announced("XNYS")


def test_an_exchange_gives_its_holidays_and_early_closes(announced):
    found = [(kind, when) for _, kind, when in announced("xnys") if "2024-07" < when < "2025"]
    assert found == [
        ("close", "2024-07-03T17:00:00Z"),
        ("holiday", "2024-07-04"),
        ("holiday", "2024-09-02"),
        ("holiday", "2024-11-28"),
        ("close", "2024-11-29T18:00:00Z"),
        ("close", "2024-12-24T18:00:00Z"),
        ("holiday", "2024-12-25"),
    ]
    with pytest.raises(InputError, match=r"no such file, nor an exchange's code such as .*XNYS"):
        announced("XNYZ")


def test_an_exchange_with_another_week_and_few_years(announced):
    days = pd.to_datetime([when for _, kind, when in announced("XSAU") if kind == "holiday"])
    assert pd.Timestamp("2024-09-23") in days and set(days.day_name()).isdisjoint(["Friday"])


def test_without_the_package_the_message_says_what_to_install(announced, monkeypatch):
    monkeypatch.setitem(sys.modules, "exchange_calendars", None)
    with pytest.raises(InputError, match=r"XNYS: .*pip install 'volwatch\[calendars\]'"):
        announced("XNYS")
