"""What the typed containers share: their libraries, their limits, and the temporary table."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from datetime import date, time
from importlib import import_module
from typing import Any

from volwatch.files.sources.unpack import Content, check_expansion, temporary
from volwatch.records.errors import InputError

# Any file may hold what takes a second or two to read. A real table of more is large itself.
ALWAYS_CELLS, CELLS_A_BYTE = 2_000_000, 20
ALWAYS_HELD = 1 << 25
CELLS_AT_A_TIME = 200_000


def library(module: str, package: str, extra: str, what: str) -> Any:
    """An optional library, or an error that says how to get it."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"this is {what}, and reading it needs {package}: pip install 'volwatch[{extra}]'"
        ) from None


def check_cost(origin: Content, *, cells: int = 0, size: int = 0) -> None:
    """Stop if a file this small cannot be a real table of so many cells, or of so many bytes."""
    check_expansion(size, origin.stored_size, ALWAYS_HELD)
    if cells > max(ALWAYS_CELLS, CELLS_A_BYTE * origin.stored_size):
        raise InputError(
            f"its table has over {ALWAYS_CELLS:,} cells and over {CELLS_A_BYTE} for each byte of "
            "the file, so nearly all are empty or alike; if it is real, save its values as CSV"
        )


def spelled(cell: object) -> str:
    """A typed cell as text."""
    if isinstance(cell, float):
        # Whole numbers may be dates, epoch times or the codes of assets.
        return f"{cell:.0f}" if cell.is_integer() and abs(cell) < 1e19 else repr(float(cell))
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    if cell is None or isinstance(cell, list | dict):
        return ""
    return cell.isoformat() if isinstance(cell, date | time) else str(cell)


def csv_pieces(rows: Iterable[Sequence[str]]) -> Iterator[bytes]:
    """Rows as CSV, each on one line, about a megabyte at a time."""
    text = io.StringIO()
    write = csv.writer(text, lineterminator="\n").writerow
    for row in rows:
        if "\n" in (joined := "".join(row)) or "\r" in joined:
            row = [cell.replace("\n", " ").replace("\r", " ") for cell in row]
        write(row)
        if text.tell() > 1 << 20:
            yield text.getvalue().encode(errors="replace")
            text.truncate(text.seek(0))
    yield text.getvalue().encode(errors="replace")


def written(pieces: Iterable[bytes], origin: Content, stack: ExitStack) -> Content:
    """Some CSV in a temporary file, within the limit on unpacked size."""
    file = temporary(stack)
    for piece in pieces:
        file.write(piece)
        check_cost(origin, size=file.tell())
    return Content(file, origin.stem)
