"""A column as its name and a sample of its cells describe it."""

import re
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from volwatch.files.cells.numbers import is_missing, parse_numbers
from volwatch.files.cells.vocabulary import squash
from volwatch.files.sources.table import Row
from volwatch.records.errors import InputError
from volwatch.terminal.notes import listed

_ENOUGH_TO_JUDGE = 250


@dataclass(eq=False)
class Column:
    """One column. `role` and `rank` are what its name means, `kind` what its cells look like."""

    index: int
    name: str
    kind: str
    cells: list[str]
    role: str = ""
    rank: int = 0
    ticker: str = ""

    def holds(self, pattern: str) -> bool:
        """Whether most of the sample's cells match a regular expression."""
        matches = sum(map(bool, map(re.compile(pattern).fullmatch, self.present)))
        return matches > 0.8 * len(self.present)

    @cached_property
    def present(self) -> list[str]:
        """The sample's cells that are not missing."""
        return [cell for cell in self.cells if not is_missing(cell)]

    @cached_property
    def numbers(self) -> NDArray[np.float64]:
        """The first cells with the decimal mark that reads more of them, and NaN for the rest."""
        cells = self.cells[:_ENOUGH_TO_JUDGE]
        readings = (parse_numbers(cells, mark) for mark in ("point", "comma"))
        return max(readings, key=lambda values: np.isfinite(values).sum())

    @property
    def as_flag(self) -> str:
        """How a flag names this column."""
        if not self.name or "," in self.name:
            return str(self.index + 1)
        return self.name if re.fullmatch(r"\w[\w.-]*", self.name) else repr(self.name)

    def __str__(self) -> str:
        return repr(self.name[:60]) if self.name else f"column {self.index + 1}"


@dataclass
class Header:
    """The columns, and what stands around their names.

    Attributes
    ----------
    first_line
        Where the data starts.
    above, passed
        The rows above the names, and the numbered rows passed over between them and the data.
    names
        The row of names as it was written; empty if there is none.
    """

    columns: list[Column]
    first_line: int
    names: Row = field(default_factory=list)
    above: list[Row] = field(default_factory=list)
    passed: list[tuple[int, Row]] = field(default_factory=list)

    def find(self, name: str, flag: str) -> Column:
        """The column that a flag gives by name or by number."""
        for form in (str, squash):
            found = [c for c in self.columns if c.name and form(c.name) == form(name)]
            if len(found) == 1:
                return found[0]
            if found:
                raise InputError(f"{flag}: several columns are named {name!r}; give a number")
        if name.isdecimal() and len(name) < 10 and 1 <= int(name) <= len(self.columns):
            return self.columns[int(name) - 1]
        raise InputError(f"{flag}: there is no column {name!r}, only {listed(self.columns)}")


def cell_at(row: Row, index: int) -> str:
    """A row's cell, or nothing if the row is short."""
    return row[index] if index < len(row) else ""
