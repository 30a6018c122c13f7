"""A sheet, whichever program saved it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from volwatch.files.sources.table import Row
from volwatch.records.errors import InputError


@dataclass(frozen=True, slots=True)
class Merge:
    """The first and last row and column of a merged cell."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass
class Sheet:
    """`rows` starts at the sheet's first row and first used column. A blank row has no cells."""

    rows: Callable[[], Iterator[Row]]
    merges: list[Merge]


class SheetTooLarge(InputError):
    """A sheet that cannot be loaded. Unless it `holds_a_table`, another may be read instead."""

    holds_a_table = False
