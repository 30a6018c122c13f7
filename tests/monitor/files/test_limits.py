"""Files that are too large or damaged: each is read or refused, and quickly."""

import gzip
import io
import json
import random
import sys
import zipfile
from contextlib import suppress

import numpy as np
import openpyxl
import pandas as pd
import pyarrow
import pytest
import xlwt
from pyarrow import parquet

from volwatch.files import reader
from volwatch.files.sources import unpack
from volwatch.files.sources.typed import arrow, writing
from volwatch.records.errors import InputError


def test_a_bomb_is_refused_before_its_rows_are_read(read):
    bomb = gzip.compress(b"time,price\n") + gzip.compress(b"1,1\n" * (1 << 20)) * 1024
    with pytest.raises(InputError, match="over 256 MB and over 200 times"):
        read(bomb)


def test_a_large_file_that_packs_as_real_ones_do_is_read(read, monkeypatch):
    monkeypatch.setattr(unpack, "ALWAYS_UNPACKED", 1000)
    rows = "".join(f"{i},{'x' * 100}\n" for i in range(6000))
    assert len(read(gzip.compress(f"return,note\n{rows}".encode()))) == 6000


@pytest.mark.parametrize(
    ("piece", "count", "cause"),
    [("x", 17 << 20, "over 16 MB"), ("1,", 200_000, "100,000 fields"), ("\n", 3 << 20, "blank")],
)
def test_limits_on_lines(read, piece, count, cause):
    with pytest.raises(InputError, match=cause):
        read("time,price\n2024-01-31,5\n" + piece * count)


def test_too_many_assets_are_announced_while_reading(read, capsys, monkeypatch):
    content = "asset,return\n" + "".join(f"A{i},1\n" for i in range(50))
    assert len(read(content, max_assets=10)) == 50
    assert "more assets than --max-assets (10)" in capsys.readouterr().err.splitlines()[0]
    monkeypatch.setattr(reader, "_MOST_SURPLUS_ASSETS", 20)
    with pytest.raises(InputError, match="over 30 assets"):
        read(content, max_assets=10)


def seeds():
    closes = [10.0, 10.5, 5.5, 5.25, 5.0, 5.5]
    days = pd.date_range("2024-01-28", periods=6)
    frame = pd.DataFrame({"date": days, "symbol": "A", "close": closes, "high": 11, "low": 4})
    frame = frame.assign(split=[0, 0, 2, 0, 0, 0], dividend=0.1)
    text = frame.to_csv(index=False, date_format="%d/%m/%y %H:%M")
    yield text.encode()
    yield f"Title\n{text}\nAgain\n{text}".replace(",", ";").encode("utf-16")
    yield frame[["date", "close", "date", "high"]].to_csv(date_format="%Y%m%d").encode()
    yield gzip.compress(text.encode(), mtime=0)
    yield frame.to_json(orient="records", lines=True, date_format="iso").encode()
    yield json.dumps({"a": {"columns": ["t", "p"], "data": [[1700000000, 2]]}, "b": [{}]}).encode()
    for write in (frame.to_parquet, frame.to_feather, frame.to_excel):
        write(file := io.BytesIO())
        yield file.getvalue()
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo("x.csv"), text)
    yield file.getvalue()
    yield frame.set_index(["date", "symbol"]).to_json(orient="split", date_format="iso").encode()
    yield json.dumps([{"id": "A", "m": {"tz": "UTC"}, "t": [1, 2], "q": [{"c": [3, 4]}]}]).encode()


WORDS = [
    b"",
    b",",
    b"\n",
    b'"',
    b"-",
    b"0",
    b"1e999",
    b"-99.99",
    b"\xff",
    b"[]",
    b"{",
    b"date",
    b":",
]


def mutated(content, dice):
    data = bytearray(content)
    for _ in range(dice.randint(1, 4)):
        at, start = dice.randrange(len(data) + 1), dice.randrange(len(data) + 1)
        new = dice.choice([dice.choice(WORDS), dice.randbytes(1), data[start : start + 30]])
        data[at : at + dice.choice([0, len(new), len(new), 12])] = new
    return bytes(data)


def test_damaged_files_are_read_or_refused(read):
    dice = random.Random(0)
    outcomes = 0
    for content in seeds():
        for _ in range(40):
            with suppress(InputError):
                values = [row[3] for row in read(mutated(content, dice))]
                assert values and np.isfinite(values).all()
                outcomes += 1
    assert outcomes > 50


def sheets(**cells):
    """A workbook whose sheet P holds a table, with these further cells by sheet."""
    book = openpyxl.Workbook()
    book.active.title = "About"
    table = book.create_sheet("P")
    for row in [["return"], *([0.5] for _ in range(50))]:
        table.append(row)
    for name, (place, value) in cells.items():
        book[name][place] = value
        book[name][place].font = openpyxl.styles.Font(bold=True)
    book.save(file := io.BytesIO())
    return file.getvalue()


def test_a_far_cell_matters_only_if_it_holds_something_on_the_table_s_sheet(read):
    assert len(read(sheets(P=("XFD1048576", None)))) == 50
    assert len(read(sheets(About=("XFD1048576", "end")))) == 50
    assert len(read(sheets(P=("AZ20000", "end")))) == 50
    with pytest.raises(InputError, match=r"'P' spans over .* column XFD and row 1,048,576"):
        read(sheets(About=("A1", 2024), P=("XFD1048576", "end")))


def open_document(rows):
    namespaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        table = f'<table:table table:name="S">{rows}</table:table>'
        archive.writestr("content.xml", f"<office:body {namespaces}>{table}</office:body>")
    return file.getvalue()


def ods_row(text, rows=1, columns=1, after=0):
    gap = f'<table:table-cell table:number-columns-repeated="{after}"/>' * bool(after)
    cell = f'<table:table-cell table:number-columns-repeated="{columns}">{text}</table:table-cell>'
    return f'<table:table-row table:number-rows-repeated="{rows}">{gap}{cell}</table:table-row>'


def test_the_repeats_of_an_ods_file_cost_only_what_they_hold(read):
    comment = "<office:annotation><text:p>see below</text:p></office:annotation>"
    table = ods_row(comment + "<text:p>return</text:p>") + ods_row("<text:p>0.5</text:p>", rows=9)
    far = ods_row("", 90_000, 16_000) + ods_row("<text:p>end</text:p>", after=1000)
    assert read(open_document(table + far)) == [("x", None, "return", 0.5)] * 9
    with pytest.raises(InputError, match="over 2,000,000 cells"):
        read(open_document(table + ods_row("<text:p>1</text:p>", 1_000_000, 16_000)))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can cap a process's memory")
def test_an_xls_file_is_refused_before_its_sheets_are_spread_out(read):
    book = xlwt.Workbook()
    sheet = book.add_sheet("S")
    sheet.write(0, 0, 1)
    sheet.write(65_535, 255, 1)
    book.save(file := io.BytesIO())
    with pytest.raises(InputError, match="needs far more memory"):
        read(file.getvalue())


@pytest.mark.parametrize("form", ["file", "stream", "parquet"])
@pytest.mark.parametrize("vast", ["rows", "lists", "texts"])
def test_a_vast_batch_is_refused_from_its_metadata(read, monkeypatch, form, vast):
    monkeypatch.setattr(writing, "ALWAYS_CELLS", 10_000)
    monkeypatch.setattr(writing, "ALWAYS_HELD", 100_000)
    column = {"rows": [0.0] * 200_000, "lists": [[True] * 200_000], "texts": ["x" * 2_000_000]}
    table, file = pyarrow.table({"return": column[vast]}), io.BytesIO()
    if form == "parquet":
        parquet.write_table(table, file, compression="zstd", write_statistics=False)
    else:
        options = pyarrow.ipc.IpcWriteOptions(compression="zstd")
        with getattr(pyarrow.ipc, f"new_{form}")(file, table.schema, options=options) as writer:
            writer.write(table)
    monkeypatch.setattr(arrow, "_index_first", None)  # No batch may get this far.
    with pytest.raises(InputError, match=r"cells and over 20 for each|over 200 times"):
        read(file.getvalue())


def test_json_that_would_spread_over_a_vast_table_is_refused(read):
    series = {f"S{i}": {str(1_700_000_000 + i): 1} for i in range(3000)}
    with pytest.raises(InputError, match="over 2,000,000 cells"):
        read(json.dumps(series))
    record = {f"k{i}": 1 for i in range(100_001)}
    for content in (json.dumps(record), json.dumps([record]), f"{json.dumps(record)}\n" * 2):
        with pytest.raises(InputError, match="over 100,000 keys"):
            read(content)
