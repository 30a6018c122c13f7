"""JSON in the shapes that interfaces give, each with the same three days."""

import json

import pandas as pd
import pytest

from volwatch.records.errors import InputError

DAYS = ["2024-01-30", "2024-01-31", "2024-02-01"]
EPOCHS = [1706572800 + 86400 * i for i in range(3)]
PRICES = {"x": [10.5, 10.25, 11.0], "KO": [60.0, 61.5, 61.0], "7203": [30.5, 30.0, 31.0]}
X = PRICES["x"]
VOLUMES = [700, 90, 4000]


def expected(*assets):
    return sorted(
        (asset, day, "price", price)
        for asset in assets
        for day, price in zip(DAYS, PRICES[asset], strict=True)
    )


def records(asset="x"):
    return [{"date": day, "close": price} for day, price in zip(DAYS, PRICES[asset], strict=True)]


def pairs(values=X):
    return list(zip(EPOCHS, values, strict=True))


def by_day(values=X):
    return dict(zip(DAYS, values, strict=True))


ONE_ASSET = {
    "parallel lists": {"s": "ok", "t": EPOCHS, "close": X, "volume": VOLUMES, "ranges": ["1d"]},
    "parallel lists at several depths": {
        "result": [
            {
                "meta": {"ranges": ["1d", "5d"], "price": 3},
                "timestamp": EPOCHS,
                "events": {"dividends": {str(EPOCHS[1]): {"amount": 0.1}}},
                "figures": {"raw": [{"close": VOLUMES}], "adjusted": [{"adjclose": X}]},
            }
        ]
    },
    "times apart from values": {"axis": {"dates": DAYS}, "series": {"close": X}},
    "names beside rows": {"set": {"column_names": ["Date", "Last"], "data": pairs()}},
    "described names": {"fields": [{"name": "time"}, {"name": "price"}], "items": pairs()},
    "names in the first row": {"values": [["time", "price"], *pairs()]},
    "keys that are days": {"about": {"unit": "USD"}, "index": by_day()},
    "keys that are days, of rows": by_day([[p, p + 1, p - 1, p] for p in X]),
    "prices among other lists": {"caps": pairs(VOLUMES), "prices": pairs(), "vols": pairs(VOLUMES)},
    "prices beside longer lists": {"news": [{"title": "a"}] * 9, "bars": records()},
    "one wrapped record": [{"interval": "1d", "last": 99, "bars": records()}],
    "a page's note and its records": [{"page": 1}, records()],
    "records that keep their own price": [r | {"fills": records("KO")} for r in records()],
    "a series": json.loads(pd.Series(X, DAYS, name="close").to_json(orient="split")),
}
TWO = ("KO", "7203")
TWO_ASSETS = {
    "records that hold records": [{"ticker": a, "price": 1, "rows": records(a)} for a in TWO],
    "records that hold lists": [{"symbol": a, "time": EPOCHS, "close": PRICES[a]} for a in TWO],
    "records that hold pairs": {"series": [{"name": a, "data": pairs(PRICES[a])} for a in TWO]},
    "days that hold records": by_day(
        [[{"symbol": a, "close": PRICES[a][i]} for a in TWO] for i in range(3)]
    ),
    "dated records that hold records": [
        {"date": day, "quotes": [{"symbol": a, "close": PRICES[a][i]} for a in TWO]}
        for i, day in enumerate(DAYS)
    ],
    "keys over lists": {a: {"timestamp": EPOCHS, "close": PRICES[a]} for a in TWO},
    "keys over wrapped records": {a: {"meta": {"n": 3}, "values": records(a)} for a in TWO},
    "shared names": {"fields": ["time", "close"]} | {a: pairs(PRICES[a]) for a in TWO},
    "a matrix": {
        "dates": DAYS,
        "names": TWO,
        "close": list(zip(*map(PRICES.get, TWO), strict=True)),
    },
    "keys over pairs": {"result": {a: pairs(PRICES[a]) for a in TWO}},
    "keys over days": {"base": "EUR"} | {a: by_day(PRICES[a]) for a in TWO},
    "keys under shared times": {"dates": DAYS, "data": {a: {"close": PRICES[a]} for a in TWO}},
}


@pytest.mark.parametrize("name", ONE_ASSET | TWO_ASSETS)
@pytest.mark.parametrize("indent", [None, 1])
def test_shapes(read, name, indent):
    rows = read(json.dumps((ONE_ASSET | TWO_ASSETS)[name], indent=indent))
    assert sorted(rows) == (expected("x") if name in ONE_ASSET else expected(*TWO))


def test_lines_that_each_hold_records(read):
    lines = [{"symbol": asset, "data": [record]} for asset in TWO for record in records(asset)]
    content = "\n".join(map(json.dumps, [{"event": "subscribed"}, *lines]))
    assert sorted(read(content)) == sorted(read(content, sheet="data")) == expected(*TWO)


def test_tables_that_tie_are_offered_by_their_paths(read):
    other = [{"time": time, "price": price} for time, price in pairs(PRICES["KO"])]
    content = json.dumps({"a.b": {"spot": records()}, "result": [{"mark": other}]})
    with pytest.raises(InputError, match=r"give --sheet 'a.b.spot', 'result.mark'"):
        read(content)
    assert read(content, sheet="a.b.spot") == read(content, sheet="a.b") == expected("x")
    for path in ("result.mark", "result.0.mark"):
        assert read(content, sheet=path, asset_name="KO") == expected("KO")
    with pytest.raises(InputError, match=r"no 'spot', only 'a.b.spot', 'result.mark'"):
        read(content, sheet="spot")


def test_a_choice_is_told_and_can_be_overruled(read, capsys):
    content = json.dumps(ONE_ASSET["prices among other lists"])
    read(content)
    assert "the table 'prices', not 'caps', 'vols' (--sheet picks)" in capsys.readouterr().err
    assert [row[3] for row in read(content, sheet="caps", values="price")] == VOLUMES
    read(content := json.dumps(ONE_ASSET["records that keep their own price"][:1]))
    assert "own value, not 'fills' (--sheet picks)" in capsys.readouterr().err
    assert read(content, sheet="fills", asset_name="KO") == expected("KO")
    content = json.dumps(TWO_ASSETS["keys over wrapped records"])
    assert read(content, sheet="KO.values", asset_name="KO") == expected("KO")


def test_bids_and_asks_are_not_taken_for_two_assets(read):
    with pytest.raises(InputError, match="--sheet 'bids', 'asks'"):
        read(json.dumps({"bids": records(), "asks": records("KO")}))


def test_a_stated_zone_is_the_clock_of_its_own_table(read):
    rows = [
        {"datetime": "2024-07-01 09:30", "close": 1},
        {"datetime": "2024-12-02 09:30", "close": 2},
    ]
    zones = {"KO": "America/New_York", "SAP": "Europe/Berlin"}
    content = json.dumps({a: {"meta": {"timeZone": z}, "rows": rows} for a, z in zones.items()})
    hours = {(row[0], row[3]): row[1][11:16] for row in read(content, timezone="Asia/Tokyo")}
    assert hours == {
        ("KO", 1): "13:30",
        ("KO", 2): "14:30",
        ("SAP", 1): "07:30",
        ("SAP", 2): "08:30",
    }
    assert {row[1][11:16] for row in read(content, file_timezone="UTC")} == {"09:30"}
    assert read("time,price,tz\n2024-07-01 09:30,1,US/Eastern")[0][1] == "2024-07-01T13:30:00Z"
    assert read(json.dumps({"tz": "US/Eastern", "rows": records()})) == expected("x")
