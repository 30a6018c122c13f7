"""Parquet and Feather files, through pyarrow."""

import io
import json
import re
import struct
from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO, Any

import numpy as np

from volwatch.files.sources.text import TextSource
from volwatch.files.sources.typed.arrow_sizes import running_sizes
from volwatch.files.sources.typed.periods import period_starts
from volwatch.files.sources.typed.writing import (
    CELLS_AT_A_TIME,
    check_cost,
    csv_pieces,
    library,
    spelled,
    written,
)
from volwatch.files.sources.unpack import Content
from volwatch.records.errors import InputError

_PARQUET, _FEATHER, _OLD_FEATHER, _STREAM = b"PAR1", b"ARROW1", b"FEA1", b"\xff\xff\xff\xff"
MAGIC = (_PARQUET, _FEATHER, _OLD_FEATHER, _STREAM)
_BYTES_AT_A_TIME = 1 << 24
_TEXTS = ("string", "large_string", "binary", "large_binary")
_DAMAGE = (OSError, EOFError, ValueError, OverflowError, LookupError, TypeError, struct.error)


def as_text(content: Content, stack: ExitStack) -> TextSource:
    """The file's table as CSV."""
    what = "Parquet" if content.read(0, 4) == _PARQUET else "Feather"
    pyarrow = library("pyarrow", "pyarrow", "parquet", what)
    try:
        table = written(_pieces(content.seekable_file(stack), content), content, stack)
    except InputError:
        raise
    except (pyarrow.ArrowException, *_DAMAGE) as error:
        raise InputError(f"cannot be read as {what}: {str(error)[:200]}") from None
    return TextSource(table, "utf-8", typed=True, named=True)


def _pieces(file: IO[bytes], origin: Content) -> Iterator[bytes]:
    import pyarrow
    from pyarrow import csv

    done = 0
    for number, batch in enumerate(_batches(file, origin)):
        batch.validate(full=True)
        table = _index_first(pyarrow.Table.from_batches([batch]), done)
        while any(map(pyarrow.types.is_struct, table.schema.types)):
            table = table.flatten()
        if not number:
            # pandas gives this name to an index that has none.
            names = [re.sub(r"__index_level_\d+__", "", name) for name in table.column_names]
            yield from csv_pieces([names if any(names) else ["0"] * len(names)])
        columns = list(map(_typed, table.schema, table.columns))
        longest_row = sum(map(_longest_entry, columns))
        rows = min(_rows_at_a_time(len(columns)), _BYTES_AT_A_TIME // (longest_row + 1) + 1)
        for start in range(0, table.num_rows, rows):
            plain = [_plain(column.slice(start, rows)) for column in columns]
            options, text = csv.WriteOptions(include_header=False), io.BytesIO()
            csv.write_csv(pyarrow.table(plain, names=table.column_names), text, options)
            yield text.getvalue()
        done += table.num_rows


def _batches(file: IO[bytes], origin: Content) -> Iterator[Any]:
    from pyarrow import feather, ipc

    magic = file.read(6)
    file.seek(0)
    if magic.startswith(_PARQUET):
        return _parquet_batches(file, origin)
    if magic.startswith(_OLD_FEATHER):
        return iter(feather.read_table(file).to_batches())
    for cells, size in running_sizes(file, has_footer=magic == _FEATHER):
        check_cost(origin, cells=cells, size=size)
    file.seek(0)
    if magic == _FEATHER:
        batches = ipc.open_file(file)
        return map(batches.get_batch, range(batches.num_record_batches))
    return iter(ipc.open_stream(file))


def _parquet_batches(file: IO[bytes], origin: Content) -> Iterator[Any]:
    from pyarrow import parquet

    # Texts stay in their dictionaries, where a long one that is repeated takes no room.
    texts = [field.name for field in parquet.read_schema(file) if str(field.type) in _TEXTS]
    reader = parquet.ParquetFile(file, read_dictionary=texts, buffer_size=1 << 16, pre_buffer=False)
    about = reader.metadata
    groups = list(map(about.row_group, range(about.num_row_groups)))
    # A cell that holds a list has many values.
    values = sum(group.column(j).num_values for group in groups for j in range(group.num_columns))
    cells = max(values, about.num_rows * about.num_columns)
    check_cost(origin, cells=cells, size=sum(group.total_byte_size for group in groups))
    return reader.iter_batches(_rows_at_a_time(about.num_columns), use_threads=False)


def _rows_at_a_time(columns: int) -> int:
    return min(max(CELLS_AT_A_TIME // max(columns, 1), 16), 16_384)


def _index_first(table: Any, rows_above: int) -> Any:
    """The table with pandas' index in front. Evenly spaced numbers are in the metadata alone."""
    import pyarrow

    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    comes_later = [name not in index for name in table.column_names]
    table = table.select(np.argsort(comes_later, kind="stable").tolist())
    for level in index:
        if isinstance(level, dict) and level.get("name") is not None:
            numbers = level["start"] + level["step"] * (rows_above + np.arange(table.num_rows))
            table = table.add_column(0, str(level["name"]), pyarrow.array(numbers))
    return table


def _typed(field: Any, column: Any) -> Any:
    """A column as its metadata says to read it: pandas stores periods as their numbers."""
    import pyarrow

    about = field.metadata or {}
    name, details = about.get(b"ARROW:extension:name"), about.get(b"ARROW:extension:metadata")
    if isinstance(field.type, pyarrow.BaseExtensionType):
        # pyarrow takes these out of the metadata, once pandas has told it of the type.
        name = field.type.extension_name.encode()
        details = getattr(field.type, "__arrow_ext_serialize__", bytes)()
        column = pyarrow.chunked_array([c.storage for c in column.chunks], field.type.storage_type)
    kind = column.type
    if pyarrow.types.is_dictionary(kind) and str(kind.value_type).endswith("_view"):
        # polars' categories, which pyarrow can neither measure nor look up as they are.
        return column.cast(pyarrow.dictionary(kind.index_type, pyarrow.large_string()))
    if name != b"pandas.period":
        return column
    starts = period_starts(column.fill_null(0).to_numpy(), json.loads(details or "")["freq"])
    return pyarrow.array(starts, mask=column.is_null().to_numpy())


def _longest_entry(column: Any) -> int:
    """The length of the longest text in a column's dictionary, if it has one."""
    from pyarrow import compute, types

    if not types.is_dictionary(column.type) or str(column.type.value_type) not in _TEXTS:
        return 0
    lengths = (compute.binary_length(chunk.dictionary) for chunk in column.chunks)
    return max((compute.max(each).as_py() or 0 for each in lengths), default=0)


def _plain(column: Any) -> Any:
    """A column in a type that is written without loss, or empty if it can hold no value or name."""
    import pyarrow
    from pyarrow import types

    kind = column.type
    if types.is_dictionary(kind):
        return _plain(column.cast(kind.value_type))
    if types.is_floating(kind):
        return column.cast(pyarrow.float64())
    if types.is_timestamp(kind) and kind.tz:
        return column.cast(pyarrow.timestamp(kind.unit, "UTC"))
    if types.is_string_view(kind):
        return column.cast(pyarrow.string())
    if "binary" in str(kind) and not types.is_nested(kind):
        return pyarrow.array(list(map(spelled, column.to_pylist())), pyarrow.string())
    scalar = (types.is_integer, types.is_decimal, types.is_boolean, types.is_temporal)
    if any(test(kind) for test in (*scalar, types.is_string, types.is_large_string)):
        return column
    return pyarrow.nulls(len(column), pyarrow.string())
