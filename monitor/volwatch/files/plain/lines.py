"""Hand blocks of lines to the compiled scanner, and give its results the careful path's form."""

import csv
from functools import cache, lru_cache

import numpy as np

from volwatch.files.rows.converter import Parsed, RowConverter
from volwatch.files.sources.table import Row
from volwatch.records import scanner
from volwatch.records.observations import NO_TIME, numbered


class PlainReader:
    """Reads the columns that `converter` does, from lines of `width` fields."""

    def __init__(self, separator: str, width: int, converter: RowConverter) -> None:
        self._separator, self._converter = separator, converter
        block, clock = converter.block, converter.clock
        self._uses = np.full(width, scanner.IGNORED)
        for column in block.names:
            self._uses[column.index] = scanner.NAME
        if clock:
            self._uses[block.times[0].index] = (
                scanner.EPOCH if clock.format == "epoch" else scanner.ISO
            )
        for slot, column in enumerate(converter.numeric):
            self._uses[column.index] = slot
        self._mark = ord("." if converter.decimal == "point" else ",")
        self._unit = (clock and clock.unit) or 0

    def parse(self, text: str, first_line: int) -> Parsed | None:
        """Whole lines as columns, or None if anything in them needs the careful path."""
        converter = self._converter
        data = text.encode(errors="replace") + scanner.PADDING
        codes = np.frombuffer(data, np.uint8)
        count = int(np.count_nonzero(codes == scanner.NEWLINE))
        if count * len(self._uses) > len(data):
            return None
        numbers = np.empty((len(converter.numeric), count))
        times, local = np.full(count, NO_TIME), np.zeros(count, bool)
        name_numbers, spans = np.zeros(count, np.int32), np.empty((count, 2), np.int64)
        slots = np.full(1 << (2 * count).bit_length() if converter.block.names else 1, -1, np.int32)
        found = scanner.scan(
            codes,
            ord(self._separator),
            self._mark,
            self._unit,
            self._uses,
            numbers,
            times,
            local,
            name_numbers,
            spans,
            slots,
        )
        if found == scanner.ODD:
            return None
        if converter.clock and converter.clock.zone and local.any():
            offset = converter.clock.zone.steady_offset(times[local])
            if offset is None:
                return None
            times[local] -= offset
        written = [data[start:end].decode().strip() for start, end in spans[:found].tolist()]
        names, renumbered = numbered(written or [""])

        @cache
        def lines() -> list[str]:
            return text.split("\n")

        @lru_cache(1)
        def row_at(i: int) -> Row:
            return next(csv.reader([lines()[i]], delimiter=self._separator, skipinitialspace=True))

        return Parsed(
            lines=np.arange(first_line, first_line + count),
            times=times,
            names=names,
            name_numbers=renumbered.take(name_numbers),
            numbers=dict(zip(converter.numeric, numbers, strict=True)),
            row_at=row_at,
        )
