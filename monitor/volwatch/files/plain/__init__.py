"""The compiled path for plain, regular rows. It gives what the careful path gives, or declines.

It is used from about 4 MB on, for rows with one column of ISO 8601 or epoch times, and numbers
without thousands marks or currency signs. Any other row sends its block down the careful path.
"""

from typing import TYPE_CHECKING

from volwatch.files.rows.converter import RowConverter
from volwatch.files.sources.table import TextTable

if TYPE_CHECKING:
    from volwatch.files.plain.lines import PlainReader

# The careful path reads this many bytes in the time that it takes to load numba.
WORTH_COMPILING = 1 << 22


def plain_reader(
    table: TextTable, width: int, converters: list[RowConverter]
) -> "PlainReader | None":
    """A reader for a table of `width` columns, if it is large and its layout allows one."""
    block, clock = converters[0].block, converters[0].clock
    read = [*block.times, *block.names, *converters[0].numeric]
    if (
        table.source.content.likely_size < WORTH_COMPILING
        or len(converters) > 1
        or len(block.times) > 1
        or len(block.names) > 1
        or len(set(read)) < len(read)
        or table.separator not in ",;|\t"
        or (clock and clock.zone_column)
        or (clock and clock.format not in ("ymd", "dmy", "mdy", "epoch"))
    ):
        return None
    from volwatch.files.plain.lines import PlainReader

    return PlainReader(table.separator, width, converters[0])
