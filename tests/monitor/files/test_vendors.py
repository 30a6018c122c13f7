"""Real downloads, each beside a reading by pandas that is told everything about the file."""

import re

import pandas as pd
import pytest

from tests.support.needs import market_data

US = "%m/%d/%Y"
GERMAN = {"sep": ";"}
# The column or columns of times, the column of prices, the format or unit of times, and the rest.
VENDORS = {
    "ariva_german_sap": ("Datum", "Schlusskurs", "%Y-%m-%d", GERMAN),
    "binance_klines_header_filusdt": ("open_time", "close", "ms", {}),
    "binance_klines_noheader_adabtc": (0, 4, "ms", {"header": None}),
    "bundesbank_german_eurusd": (0, 1, "%Y-%m-%d", GERMAN | {"header": None, "skiprows": 9}),
    "cryptodatadownload_btc": ("Unix", "Close", "ms", {"skiprows": 1}),
    "fred_dot_dexszus": ("DATE", "DEXSZUS", "%Y-%m-%d", {}),
    "fred_empty_dgs10": ("observation_date", "DGS10", "%Y-%m-%d", {}),
    "investing_old_dax": ("Date", "Price", "%b %d, %Y", {}),
    "investing_xauusd": ("Date", "Price", US, {}),
    "metatrader5_eurusd_m5": (["<DATE>", "<TIME>"], "<CLOSE>", "%Y.%m.%d%X", {"sep": "\t"}),
    "nasdaq_com_aapl": ("Date", "Close/Last", US, {}),
    "nasdaq_com_old_aapl": ("Date", " Close/Last", US, {}),
    "stooq_gld": ("Date", "Close", "%Y-%m-%d", {}),
    "yahoo_classic_dax": ("Date", "Adj Close", "%Y-%m-%d", {}),
    "yfinance_3row_btc": ("Price", "Close", "%Y-%m-%d", {"skiprows": [1, 2]}),
    "yfinance_history_dax": ("Date", "Close", "%Y-%m-%d %H:%M:%S%z", {}),
}


def expected(path, time, price, spelling, options):
    frame = pd.read_csv(path, na_values=["."], dtype=str, **options)
    texts = frame[time[0]] + frame[time[1]] if isinstance(time, list) else frame[time]
    how = {"format": spelling}
    if spelling == "ms":
        texts, how = texts.astype(int), {"unit": "ms"}
    marks = "[.]" if options.get("sep") == ";" else "[$,]"
    prices = [float(re.sub(marks, "", str(cell)).replace(",", ".")) for cell in frame[price]]
    series = pd.Series(prices, pd.to_datetime(texts, utc=True, **how)).dropna()
    series = series.sort_index(kind="stable")
    times = [text.removesuffix("T00:00:00") for text in series.index.strftime("%FT%T")]
    return [(t + "Z" * ("T" in t), "price", value) for t, value in zip(times, series, strict=True)]


def test_no_vendor_file_is_left_out():
    stems = {path.stem for path in market_data("vendor").iterdir()}
    assert stems == {*VENDORS, "ecb_eurofxref_hist"}


@pytest.mark.parametrize("name", VENDORS)
def test_vendor_files(read, name):
    path = market_data(f"vendor/{name}.csv")
    rows = read(path)
    assert len({row[0] for row in rows}) == 1
    assert [row[1:] for row in rows] == expected(path, *VENDORS[name])


def test_the_wide_vendor_file(read):
    path = market_data("vendor/ecb_eurofxref_hist.csv")
    rows = read(path)
    for currency in pd.read_csv(path).columns[1:-1]:
        ours = [row[1:] for row in rows if row[0] == currency]
        assert ours == expected(path, "Date", currency, "%Y-%m-%d", {})


@pytest.mark.slow
def test_plain_series(read):
    paths = sorted(market_data("series").glob("*.csv"))
    assert paths
    for path in paths:
        header, *lines = path.read_text().splitlines()
        cells = [line.rpartition(",") for line in lines]
        times = [t.rstrip("Z").removesuffix("T00:00:00") for t, _, _ in cells]
        assert read(path) == [
            (path.stem, time + "Z" * ("T" in time) or None, header.split(",")[-1], float(cell[2]))
            for time, cell in zip(times, cells, strict=True)
        ]
