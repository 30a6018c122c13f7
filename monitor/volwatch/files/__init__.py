"""Market data files, as vendors and spreadsheets write them, read into observations.

    bytes (source) -> rows (table) -> header -> columns -> numbers and times -> spool

Each step says on standard error what it took for what, or stops and names the flag that settles it.
"""

from volwatch.files.reader import read_file

__all__ = ["read_file"]
