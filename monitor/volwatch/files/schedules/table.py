"""A schedule file: the columns `time`, `kind` and, unless it is for all assets, `asset`."""

from volwatch.files.cells.vocabulary import squash
from volwatch.files.layout.times import given_time_columns
from volwatch.files.named_table import clock_of, find_time_columns, read_named_table
from volwatch.files.rows.clock import Clock
from volwatch.files.sources import TableOrigin
from volwatch.files.sources.table import Row
from volwatch.records.announcements import Announcement, announcement_of, spelled_time
from volwatch.records.errors import InputError
from volwatch.records.observations import NO_TIME
from volwatch.records.rejects import Reason, Refusal, quoted
from volwatch.records.times import DAY
from volwatch.settings import Settings
from volwatch.terminal.notes import counted, listed

_KIND_NAMES = ("kind", "scheduled", "event", "eventtype", "type")  # An earlier one is preferred.
_NEEDS = "a schedule needs the columns time and kind, and asset unless it is for all"
_MOST_NAMED = 10  # Bad rows.


def read_table(origin: TableOrigin, settings: Settings) -> tuple[list[Announcement], list[str]]:
    """Its announcements, and notes for the user, which name the rows that were skipped."""
    table = read_named_table(origin, settings, lambda row: _kind_index(row) is not None, _NEEDS)
    rows = list(table.rows.values())
    if not rows:
        return [], []
    header = table.header()
    kind = header.columns[_kind_index(table.names) or 0]
    named = [column for column in header.columns if column.role == "asset"]
    asset = min(named, key=lambda column: column.rank, default=None)
    assets = [cell or "*" for cell in asset.cells] if asset else ["*"] * len(rows)
    times = given_time_columns(header, settings.time_column) or find_time_columns(header.columns)
    if not times:
        raise InputError(f"a schedule needs a column 'time'; this has {listed(header.columns)}")
    clock = clock_of(times, header, rows, settings)

    found, bad = [], []
    cells = zip(assets, kind.cells, _times(clock, rows, assets), clock.texts(rows), strict=True)
    for line, (name, word, time, written) in zip(table.rows, cells, strict=True):
        try:
            if not time:
                raise Refusal(Reason.BAD_TIME, f"the time {quoted(written)} cannot be read")
            found.append(announcement_of(name, word, time))
        except Refusal as refusal:
            bad.append(f"line {line}: {refusal.detail}")
    if not found:
        raise InputError(f"no row can be used; {bad[0]}")
    whose = f"assets from {asset}" if asset else "no column 'asset', so for all assets"
    notes = [f"times from {clock.note}; kinds from {kind}; {whose}"]
    notes += [f"skipped {each}" for each in bad[:_MOST_NAMED]]
    if len(bad) > _MOST_NAMED:
        notes.append(f"skipped {counted(len(bad) - _MOST_NAMED, 'more row')}")
    return found, notes


def _kind_index(names: Row) -> int | None:
    squashed = list(map(squash, names))
    return next((squashed.index(name) for name in _KIND_NAMES if name in squashed), None)


def _times(clock: Clock, rows: list[Row], assets: list[str]) -> list[str]:
    """Each row's time or bare date as an entry has it, or nothing if it cannot be read."""
    times, dates = clock.times(rows, assets).tolist(), clock.dates(rows)
    if clock.format == "epoch" and not any(time % DAY for time in times if time != NO_TIME):
        dates = times
    return [
        spelled_time(time, False) if date == NO_TIME else spelled_time(date, True)
        for time, date in zip(times, dates, strict=True)
    ]
