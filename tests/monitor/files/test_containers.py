"""The same table gives the same result in every container, and from Python."""

import gzip
import subprocess
import sys
from itertools import product

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xlwt

from tests.support.needs import market_data
from volwatch import settings
from volwatch.cli.main import main
from volwatch.files import read_file
from volwatch.files.sources import read_rows
from volwatch.records.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore:.*deprecated")

COUNT = 24
DAYS = pd.bdate_range("2024-01-02", periods=COUNT, name="Date")
TICKERS = ["BRK.B", "LOW", "^N225"]


def candles(seed, index=DAYS):
    random = np.random.default_rng(seed)
    close = 50 * (seed + 1) * np.exp(0.01 * random.standard_normal(COUNT + 1).cumsum())
    ends, reach = np.array([close[:-1], close[1:]]), 0.1 + random.random(COUNT)
    columns = {"Open": ends[0], "High": ends.max(0) + reach, "Low": ends.min(0) - reach}
    return pd.DataFrame(columns | {"Close": ends[1]}, index).round(2)


CANDLES = {ticker: candles(seed) for seed, ticker in enumerate(TICKERS)}
ONE = CANDLES["LOW"]
CLOSES = pd.DataFrame({name: candles(seed).Close for seed, name in enumerate(["KO", "XOM"])})
BY_TICKER = pd.concat(CANDLES, axis=1)
LONG = pd.concat(CANDLES, names=["Ticker"])
KEPT = np.arange(COUNT) % 3 != 1
HOURS = pd.date_range("2024-03-09 18:00", periods=COUNT, freq="h", name="Date")


def rows_of(assets, fields=("Close", "Open", "High", "Low")):
    """What must be read: asset, time, value, open, high and low."""
    return sorted(
        (asset, time.value, *row, *[None] * (4 - len(fields)))
        for asset, frame in assets.items()
        for time, *row in frame[list(fields)].dropna().itertuples()
    )


def closes_of(frame):
    return rows_of({name: frame[name].to_frame("Close") for name in frame}, ["Close"])


def periods(frequency):
    index = pd.period_range("1968-11-04", periods=COUNT, freq=frequency, name="Date")
    return CLOSES.set_axis(index), closes_of(CLOSES.set_axis(index.to_timestamp()))


def quotes():
    bid = (ONE * 4).round() / 4
    return pd.concat({"bid": bid, "ask": bid + 0.5}, axis=1), rows_of({"x": bid + 0.25})


YEARS = pd.date_range("2001", periods=COUNT, freq="YS")
LATE = CLOSES.assign(KO=CLOSES.KO.where(DAYS[5] < DAYS))
TABLES = {
    "candles": (ONE, rows_of({"x": ONE})),
    "hours": (ONE.set_axis(HOURS), rows_of({"x": ONE.set_axis(HOURS)})),
    "days and times of day": (
        ONE.set_axis(HOURS.normalize()).assign(Time=HOURS.strftime("%X")).reset_index(),
        rows_of({"x": ONE.set_axis(HOURS)}),
    ),
    "wide": (LATE, closes_of(LATE)),
    "an index with no name": (CLOSES.rename_axis(None), closes_of(CLOSES)),
    "a leftover index": (CLOSES.reset_index()[KEPT][::-2], closes_of(CLOSES[KEPT][::-2])),
    "years": (
        CLOSES.set_axis(pd.RangeIndex(2001, 2001 + COUNT, name="Year")),
        closes_of(CLOSES.set_axis(YEARS)),
    ),
    "tickers over fields": (BY_TICKER, rows_of(CANDLES)),
    "fields over tickers": (
        BY_TICKER.swaplevel(axis=1).sort_index(axis=1).rename_axis(columns=["Price", "Ticker"]),
        rows_of(CANDLES),
    ),
    "groups over tickers": (pd.concat({"US": CLOSES}, axis=1), closes_of(CLOSES)),
    "sides over fields": quotes(),
    "long": (LONG.reset_index().astype({"Ticker": "category"}), rows_of(CANDLES)),
    "long by ticker": (LONG, rows_of(CANDLES)),
    "long with no names": (LONG.rename_axis([None, None]), rows_of(CANDLES)),
    "long by date": (LONG.swaplevel().sort_index(), rows_of(CANDLES)),
    **{f"periods {each}": periods(each) for each in ("D", "W-FRI", "M", "Q", "Y", "h")},
}


def to_xls(frame, path):
    """pandas no longer writes xls, so this copies what it writes as xlsx."""
    import openpyxl

    frame.to_excel(path.with_suffix(".xlsx"))
    source, book = openpyxl.load_workbook(path.with_suffix(".xlsx")).active, xlwt.Workbook()
    sheet, dated = book.add_sheet("S"), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm")
    for cell in (cell for row in source.rows for cell in row if cell.value is not None):
        style = dated if cell.is_date else xlwt.Style.default_style
        sheet.write(cell.row - 1, cell.column - 1, cell.value, style)
    for cells in source.merged_cells.ranges:
        sheet.merged_ranges.append(
            (cells.min_row - 1, cells.max_row - 1, cells.min_col - 1, cells.max_col - 1)
        )
    book.save(path)


def with_index_as_columns(frame):
    if frame.index.names == [None, None]:
        frame = frame.rename_axis(["symbol", "time"])
    return frame.reset_index(drop=frame.index.names == [None] and frame.index.dtype.kind == "i")


def as_polars(frame):
    flat = with_index_as_columns(frame)
    for name in flat.columns[[isinstance(kind, pd.PeriodDtype) for kind in flat.dtypes]]:
        flat[name] = flat[name].dt.to_timestamp()
    return pl.from_pandas(flat.set_axis(map(str, flat.columns), axis=1))


def to_json(orient, **how):
    return lambda frame, path: frame.to_json(path, orient=orient, **how)


CONTAINERS = {
    "csv": lambda frame, path: frame.to_csv(path),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "feather": lambda frame, path: frame.to_feather(path),
    "xlsx": lambda frame, path: frame.to_excel(path),
    "xls": to_xls,
    "ods": lambda frame, path: frame.to_excel(path),
    **{f"{o}.json": to_json(o, date_format="iso") for o in ("columns", "index", "split", "table")},
    "epoch.json": to_json("columns", date_format="epoch"),
    "records.json": lambda frame, path: to_json("records", date_format="iso", lines=True)(
        with_index_as_columns(frame), path
    ),
    "polars.parquet": lambda frame, path: as_polars(frame).write_parquet(path),
    "polars.arrow": lambda frame, path: as_polars(frame).write_ipc(path, compression="zstd"),
    "polars.arrows": lambda frame, path: as_polars(frame).write_ipc_stream(path),
    "polars.json": lambda frame, path: as_polars(frame).write_json(path),
    "pandas": lambda frame, path: frame,
    "polars": lambda frame, path: as_polars(frame),
}


def seen(origin, **flags):
    chunks = read_file(origin, settings.validate(flags), lambda note: None)
    return sorted(
        ({"asset": "x"}.get(row.asset, row.asset), row.time, row.value, row.open, row.high, row.low)
        for chunk in chunks
        for row in chunk
    )


def saved(frame, container, folder):
    path = folder / f"x.{container.rpartition('.')[2]}"
    in_memory = CONTAINERS[container](frame, path)
    return path if in_memory is None else in_memory


def can_be_saved(table, container):
    if table.startswith("periods"):
        return container not in ("split.json", "records.json")
    return container != "table.json" or TABLES[table][0].columns.nlevels == 1


PAIRS = [pair for pair in product(TABLES, CONTAINERS) if can_be_saved(*pair)]


@pytest.mark.parametrize(("table", "container"), PAIRS)
def test_a_table_is_the_same_in_every_container(tmp_path, table, container):
    frame, expected = TABLES[table]
    assert seen(saved(frame, container, tmp_path)) == expected


def test_replay_prints_the_same_for_every_container(tmp_path, capsys):
    printed = set()
    for container in CONTAINERS.keys() - {"pandas", "polars"}:
        path = saved(TABLES["long by date"][0], container, tmp_path)
        assert main(["replay", str(path), "--model", "constant", "--format", "csv"]) == 0
        rows = [line.split(",") for line in capsys.readouterr().out.splitlines()]
        printed.add(str([row[:3] + row[4:] for row in rows]))
    assert len(printed) == 1 and len(rows) == 1 + 3 * (COUNT - 1)


@pytest.mark.parametrize("container", [c for c in CONTAINERS if not c.startswith(("xls", "ods"))])
def test_times_with_a_zone_keep_their_instants(tmp_path, container):
    frame = ONE.set_axis(HOURS.tz_localize("UTC").tz_convert("America/New_York"))
    assert seen(saved(frame, container, tmp_path), timezone="Asia/Tokyo") == rows_of({"x": frame})


@pytest.mark.parametrize(
    "frequency",
    ["B", "2D", "min", "ms", "Q-MAR", "Y-JUN", *(f"W-{day}" for day in ("SUN", "WED", "SAT"))],
)
def test_a_stored_period_is_the_time_at_which_it_starts(tmp_path, frequency):
    frame, expected = periods(frequency)
    assert seen(saved(frame, "parquet", tmp_path)) == expected


def test_periods_are_read_where_pandas_has_not_been_loaded(tmp_path):
    path = saved(periods("Q")[0], "feather", tmp_path)
    command = [sys.executable, "-m", "volwatch", "replay", path, "--model", "constant"]
    assert '"time":"1969-01-01T00:00:00Z"' in subprocess.check_output(command, text=True)[:80]


def test_a_series_is_named_after_itself_unless_its_name_is_a_field():
    assert seen(CLOSES.KO) == closes_of(CLOSES[["KO"]])
    assert seen(ONE.Close) == seen(ONE.Close.rename(None)) == rows_of({"x": ONE}, ["Close"])
    as_text = CLOSES.KO.set_axis(DAYS.strftime("%F"))
    assert seen(as_text, asset_name="Coke") == closes_of(CLOSES.KO.to_frame("Coke"))


@pytest.mark.parametrize("kind", [pd.Series, pl.Series])
def test_a_frame_loses_no_bit_and_tells_each_row_s_place(kind):
    values, notes = [0.1 + 0.2, None, -5e-324, 1e22, -3.0], []
    series = kind(name="return", **{"data" if kind is pd.Series else "values": values})
    rows = [
        row for chunk in read_file(series, settings.validate({}), notes.append) for row in chunk
    ]
    assert [(int(row.source), row.value) for row in rows] == [
        (place, value) for place, value in enumerate(values, 1) if value is not None
    ]
    assert "read 4 values of asset" in notes


@pytest.mark.parametrize("kind", ["Float64", "float32", "float64[pyarrow]", "object", "string"])
def test_the_types_of_pandas(kind):
    frame = (LATE * 4).round() / 4
    assert seen(frame.astype(kind)) == closes_of(frame)
    assert seen(frame.reset_index().convert_dtypes(dtype_backend="pyarrow")) == closes_of(frame)


def test_what_is_no_table_or_has_no_rows_is_refused():
    with pytest.raises(InputError, match="the list: give a path, or a DataFrame"):
        seen([1.0, 2.0])
    with pytest.raises(InputError, match="the DataFrame: found no rows"):
        seen(ONE[:0])


@pytest.mark.parametrize("container", ["csv", "xlsx", "ods", "parquet", "split.json", "polars"])
def test_a_small_table_s_rows_come_as_they_are(tmp_path, container):
    frame = pd.DataFrame({"kind": ["earnings", None]}, pd.Index(["KO", "XOM"], name="asset"))
    names, rows = read_rows(saved(frame, container, tmp_path), settings.validate({}))
    assert (names[1:], list(rows.values())) == (["kind"], [["KO", "earnings"], ["XOM", ""]])


@pytest.mark.parametrize("container", ["csv", "parquet", "xlsx", "split.json", "pandas"])
def test_a_name_is_one_asset_however_its_accents_are_stored(tmp_path, container):
    frame = ONE.assign(asset=["Nestl\u00e9", "Nestle\u0301"] * (COUNT // 2))
    origin, expected = saved(frame, container, tmp_path), rows_of({"Nestl\u00e9": ONE})
    assert seen(origin) == seen(origin, only_assets="Nestle\u0301") == expected


def test_a_packed_spreadsheet(tmp_path):
    path = saved(BY_TICKER, "ods", tmp_path)
    path.write_bytes(gzip.compress(path.read_bytes()))
    assert seen(path) == rows_of(CANDLES)


FLAGS = {"coinbase_candles": {"column": "5"}}


def test_the_containers_in_the_market_data(read):
    folder = market_data("containers")
    answers = sorted(folder.glob("*.expected.csv"))
    assert answers
    for answer in answers:
        name = answer.name.partition(".")[0]
        (path,) = set(folder.glob(f"{name}.*")) - {answer}
        for flag in FLAGS.get(name, ()):
            with pytest.raises(InputError, match=f"--{flag}"):
                read(path)
        rows = pd.DataFrame(read(path, **FLAGS.get(name, {})), columns=["asset", "time", "is", "x"])
        rows["x"] = np.log(rows.x).groupby(rows.asset).diff()
        rows = rows.dropna().sort_values("asset", kind="stable")
        right = pd.read_csv(answer).sort_values("asset", kind="stable")
        assert rows.asset.tolist() == right.asset.tolist(), name
        assert rows.time.tolist() == right.time.str.removesuffix("T00:00:00Z").tolist(), name
        assert rows.x.tolist() == pytest.approx(right["return"].tolist(), abs=1e-12), name
