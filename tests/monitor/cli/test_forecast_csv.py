"""The compiled CSV writer, against the obvious way to write the same rows."""

import csv
import io
import json

import numpy as np
import pytest
from msgspec.json import encode

from volwatch.cli import forecast_csv
from volwatch.cli.forecast_csv import CsvColumn, ForecastCsv
from volwatch.cli.formats import spreadsheet_text
from volwatch.cli.main import main
from volwatch.records.batch_result import BatchResult
from volwatch.records.messages import decode_forecast

NAMES = ["AAPL", "^GSPC", "-A", " =B", 'a,"seq":1;\\', "日経225", "x\x7f", "{[", "A B"]


def obvious_rows(messages, breaks):
    columns = forecast_csv.columns_for(decode_forecast(messages[0]))
    yield ",".join(column.name for column in columns)
    for message in map(json.loads, messages):
        own = [e for e in breaks if (e["asset"], e["seq"]) == (message["asset"], message["seq"])]
        message["event"] = " and ".join(f"{e['kind']} {e['direction']}" for e in own)
        cells = []
        for column in columns:
            value = message
            for key in column.keys or [column.name]:
                value = (value or {}).get(key)
            spelled = isinstance(value, str | list)
            cells.append(column.spell(value) if spelled else "" if value is None else repr(value))
        yield ",".join(cells)


@pytest.fixture
def replay(tmp_path, capsys):
    returns = np.random.default_rng(0).standard_t(4, (200, len(NAMES)))
    returns *= np.outer(np.repeat([1, 8], 100), 10.0 ** np.linspace(-9, 9, len(NAMES)))
    rows = [
        (name, np.datetime64("2020-01-01") + np.timedelta64(day, "D"), value)
        for day, values in enumerate(returns.tolist())
        for name, value in zip(NAMES, values, strict=True)
    ]
    csv.writer(text := io.StringIO()).writerows([("asset", "time", "return"), *rows])
    (tmp_path / "x.csv").write_text(text.getvalue(), encoding="utf-8")

    def lines(*flags):
        assert main(["replay", str(tmp_path / "x.csv"), *flags]) == 0
        return capsys.readouterr().out.splitlines()

    return lines


@pytest.mark.parametrize(
    "flags",
    [
        [],
        ["--model", "constant", "--horizons", "1,2,30", "--risk-levels", "0.9,0.975,0.999"],
        pytest.param(["--model", "garch21"], marks=pytest.mark.slow),
    ],
    ids=["blend", "constant", "two lags"],
)
def test_each_row_holds_its_message(replay, flags):
    breaks = list(map(json.loads, replay(*flags, "--breaks", "-")))
    assert len({event["asset"] for event in breaks}) == len(NAMES)
    assert replay(*flags, "--format", "csv") == list(obvious_rows(replay(*flags), breaks))


def written(first, key, values):
    """The cells of the column `key`, for copies of a message that have these values there."""
    messages = [encode(json.loads(first) | {key: value}) for value in values]
    result = BatchResult(assets=[b"A"] * len(messages), forecast_data=messages)
    return [row[key] for row in csv.DictReader(io.StringIO(ForecastCsv()(result).decode()))]


def test_numbers_are_spelled_as_python_spells_them(replay):
    bits = np.random.default_rng(0).integers(0, 0x7FF << 52, 2000).view(np.float64).tolist()
    powers = [float(f"{digits}e{power}") for digits in (1, 1.25) for power in range(-25, 25)]
    numbers = [sign * number for number in [0.0, 5e-324, *powers, *bits] for sign in (1, -1)]
    assert written(replay("--model", "constant")[0], "return", numbers) == list(map(repr, numbers))


def test_a_column_may_spell_a_list_of_objects(replay, monkeypatch):
    first, columns_for = replay("--model", "constant")[0], forecast_csv.columns_for
    notes = CsvColumn(
        "notes", spell=lambda found: spreadsheet_text("|".join(n["t"] for n in found))
    )
    monkeypatch.setattr(forecast_csv, "columns_for", lambda first: [*columns_for(first), notes])
    values = [[{"t": 'a]"', "more": [1]}, {"t": "b"}], [], None]
    assert written(first, "notes", values) == ['a]"|b', "", ""]
