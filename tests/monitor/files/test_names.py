"""What names mean, and what happens where the values say otherwise."""

import numpy as np
import pandas as pd
import pytest

from volwatch.records.errors import InputError

DAYS = pd.bdate_range("2024-01-02", periods=120, name="Date")
MOVES = 0.01 * np.random.default_rng(0).standard_normal((2, len(DAYS)))
GROWTH, OTHER = np.exp(MOVES.cumsum(axis=1))


def table(**columns):
    return pd.DataFrame(columns, DAYS).to_csv()


def taken(rows):
    found = {}
    for asset, _, kind, value in rows:
        found.setdefault((asset, kind), []).append(value)
    return found


@pytest.mark.parametrize("name", ["Total Return", "S&P 500 Total Return", "return"])
@pytest.mark.parametrize("levels", [17_000 * GROWTH, 100 * 1.0002 ** np.arange(120)])
def test_an_index_s_levels_are_prices_whatever_their_name(read, name, levels):
    content = table(**{name: levels})
    assert taken(read(content)) == {("x", "price"): levels.tolist()}
    assert read(content, column=name) == read(content)
    assert {row[2] for row in read(content, values="return")} == {"return"}


def test_such_levels_among_other_assets(read):
    wide = table(**{"DAX Total Return": 9000 * GROWTH, "Gold": 1800 * OTHER})
    assert list(taken(read(wide))) == [("DAX Total Return", "price"), ("Gold", "price")]
    long = pd.DataFrame({"A": 900 * GROWTH, "B": 40 * OTHER}, DAYS).rename_axis(columns="ticker")
    content = long.stack().rename("Total Return").to_csv()
    assert taken(read(content)) == {(name, "price"): long[name].tolist() for name in long}


@pytest.mark.parametrize(
    "values", [GROWTH, 1 + MOVES[0], 100 * (GROWTH - 1)], ids=["growth", "gross", "cumulative"]
)
def test_smaller_levels_named_as_returns_are_asked_about(read, values):
    with pytest.raises(InputError, match=r"'Return' is named as returns, but .* --values price"):
        read(table(Return=values))
    assert taken(read(table(Return=values), values="return")) == {("x", "return"): values.tolist()}


@pytest.mark.parametrize(
    "values",
    [100 * MOVES[0], 1e4 * MOVES[0], 1e-4 * GROWTH, np.where(MOVES[1] > 0.01, MOVES[0], 0)],
    ids=["percent", "basis points", "a bill", "seldom traded"],
)
def test_unusual_returns_are_still_returns(read, values):
    assert taken(read(table(Return=values))) == {("x", "return"): values.tolist()}


def test_returns_named_as_prices_are_asked_about(read):
    content = table(Open=MOVES[1], Close=MOVES[0], Volume=MOVES[1])
    with pytest.raises(InputError, match=r"'Close' is named as prices, but .* --values return"):
        read(content)
    assert taken(read(content, values="return")) == {("x", "return"): MOVES[0].tolist()}
    assert taken(read(content, differences=True)) == {("x", "price"): MOVES[0].tolist()}


CLOSE = (400 * GROWTH).round() / 4
OPEN = np.roll(CLOSE, 1)
CANDLE = {"open": OPEN, "high": np.fmax(OPEN, CLOSE) + 1, "low": np.fmin(OPEN, CLOSE) - 1}
CANDLE["close"] = CLOSE


def candles(spelling, **offsets):
    return {
        spelling.format(of=of, Of=of.title(), part=part, Part=part.title(), p=part[0]): values + by
        for of, by in offsets.items()
        for part, values in CANDLE.items()
    }


def seen(rows, asset="x"):
    return [[row.open, row.high, row.low, row.value] for row in rows if row.asset == asset]


@pytest.mark.parametrize(
    "spelling", ["{of}.{p}", "{of}_{part}", "{Of}{Part}", "{part}_{of}", "{part}Price.{of}"]
)
@pytest.mark.parametrize(
    "sides",
    [{"bid": -0.25, "ask": 0.25}, {"bid": -0.25, "mid": 0, "ask": 0.5}, {"mid": 0}, {"ask": 0}],
    ids=lambda sides: " ".join(sides),
)
def test_the_candles_of_a_quote_are_one_asset_at_the_middle(observed, spelling, sides):
    rows = observed(table(**candles(spelling, **sides)))
    assert len(rows) == len(DAYS) and seen(rows) == np.transpose(list(CANDLE.values())).tolist()


def test_candles_under_other_prefixes(observed):
    whole = np.transpose(list(CANDLE.values()))
    for spelling in ("{p}.{of}", "('{of}', '{p}')"):
        assert seen(observed(table(**candles(spelling, bid=-1, ask=1)))) == whole.tolist()
    assert seen(observed(table(**candles("{of}.{p}", kline=0)))) == whole.tolist()
    rows = observed(table(**candles("{of}.{p}", KO=0, XOM=50)))
    assert (seen(rows, "KO"), seen(rows, "XOM")) == (whole.tolist(), (whole + 50).tolist())
    sides = {"KO.bid": -1, "KO.ask": 1, "XOM.bid": 49, "XOM.ask": 51}
    assert observed(table(**candles("{of}.{p}", **sides)))[-1].high == rows[-1].high


def test_one_side_of_several_assets_keeps_its_names(read):
    rows = read(table(KO_bid=60 * GROWTH, XOM_bid=90 * OTHER))
    assert list(taken(rows)) == [("KO_bid", "price"), ("XOM_bid", "price")]


@pytest.mark.parametrize("separator", ",;")
def test_rows_may_have_more_fields_than_there_are_names(read, separator):
    content = "Date,Close,Volume\n2024-01-30,5.25,1200,5.2\n2024-01-31,5.5,900,5.4\n"
    assert [row[3] for row in read(content.replace(",", separator))] == [5.25, 5.5]


@pytest.mark.parametrize("cells", ["1,234.50,9", "1.234,50,9", "Acme, Inc,5.25"])
def test_a_cell_that_fell_in_two_is_no_spare_field(read, cells):
    names = "Date,Name,Close" if "Acme" in cells else "Date,Close,Volume"
    with pytest.raises(InputError):
        read(f"{names}\n2024-01-30,{cells}\n2024-01-31,{cells}\n")


@pytest.mark.parametrize(("name", "encoding"), [("Газпром", "cp1251"), ("トヨタ自動車", "cp932")])
def test_a_name_that_the_guessed_code_page_garbles_is_asked_about(read, name, encoding):
    for text in (table(ticker=name, close=CLOSE), table(**{name: CLOSE, "KO": OPEN})):
        with pytest.raises(InputError, match="--encoding"):
            read(text.encode(encoding))
        assert read(text.encode(encoding), encoding=encoding)[0][0] == name
    assert read(table(ticker="Ações", close=CLOSE).encode("cp1252"))[0][0] == "Ações"


def test_tickers_that_are_out_of_line_with_their_columns_are_not_used(read):
    with pytest.raises(InputError, match="--column"):
        read(",A,,B,\nClose,Open,Close,Open,Date\n5,5,9,9,2024-01-30\n6,5,8,9,2024-01-31")
