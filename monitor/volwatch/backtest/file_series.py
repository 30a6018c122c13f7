"""A whole file or data frame as one series of returns for each asset and portfolio."""

from collections.abc import Callable
from typing import NamedTuple

from volwatch.files import read_file
from volwatch.files.plan import check_picked
from volwatch.files.sources import TableOrigin, label_for
from volwatch.portfolios.files import for_members, open_books, series_of_portfolios
from volwatch.records.announcements import Announcement
from volwatch.returns import Series, returns_of
from volwatch.settings import Settings
from volwatch.terminal.notes import Tally


class FileSeries(NamedTuple):
    """What a file holds.

    Attributes
    ----------
    label
        What messages call it.
    series
        The returns as `replay` gives them to the engine, after any corrections.
    assets
        The file's own, in its order. Some may have no series, and any other series is a portfolio.
    """

    label: str
    series: dict[str, Series]
    assets: list[str]
    announced: list[Announcement]


def read_series(
    origin: TableOrigin,
    settings: Settings,
    tell: Callable[[str], None],
    announcements_for: Callable[[list[str]], list[Announcement]],
) -> FileSeries:
    """Read it all, and `tell` how it was read and what was left out."""
    rows, rejects = read_file(origin, for_members(settings), tell), Tally()
    assets, books = list(rows.assets), open_books(settings, rows.assets, tell)
    announced = announcements_for(assets)
    series = returns_of(rows, settings, rejects.add_rejects)
    for note in rejects.lines("rejected", "value"):
        tell(note)
    series |= series_of_portfolios(books, series, settings, announced, tell)
    if for_members(settings) is not settings:
        check_picked(settings, [], [*assets, *books])
        series = {
            name: own
            for name, own in series.items()
            if name in settings.only_assets or name in books
        }
        assets = [name for name in assets if name in settings.only_assets]
    return FileSeries(label=label_for(origin), series=series, assets=assets, announced=announced)
