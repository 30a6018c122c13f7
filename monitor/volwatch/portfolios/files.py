"""The portfolios of a file's assets, for `replay`, `backtest` and `risk`."""

import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from itertools import chain

import numpy as np

from volwatch.files.positions import holdings_of
from volwatch.portfolios.account import Account
from volwatch.portfolios.forecasts import ForecastRun, Publisher
from volwatch.portfolios.learner import open_portfolio_bank
from volwatch.portfolios.members import HeldAsset, as_returns
from volwatch.portfolios.portfolio import Portfolio
from volwatch.portfolios.timelines import Stamps, numbered
from volwatch.records.announcements import Announcement
from volwatch.records.batch_result import BatchResult
from volwatch.records.holdings import Holding
from volwatch.records.observations import NO_TIME
from volwatch.returns.rows import Series
from volwatch.settings import Settings
from volwatch.settings.intake import duration
from volwatch.settings.portfolios import PORTFOLIO, amounts_of
from volwatch.state.schedule import Schedule
from volwatch.terminal.notes import listed
from volwatch.tracking.announced import items_around, outlook_of, rows_with_items
from volwatch.tracking.opening import open_bank
from volwatch.tracking.parallel import Worker, on_all_cores
from volwatch.tracking.timing import run_series

_SOURCE = "portfolio"  # No one line of the file is the source of a period.

Tell = Callable[[str], object]
Books = dict[str, list[Holding]]  # By the names of the portfolios' own assets.


def open_books(settings: Settings, assets: Collection[str], note: Tell) -> Books:
    """The portfolios of the settings that hold any of a file's assets."""
    books = {}
    for name, table in settings.portfolio.items():
        asset = PORTFOLIO + name
        if for_members(settings) is not settings and asset not in settings.only_assets:
            continue
        holdings = holdings_of(table, settings)
        named = dict.fromkeys(chain.from_iterable(each.positions for each in holdings))
        unknown = [each for each in named if not amounts_of({each: 1.0}, assets)]
        if asset in assets:
            note(f"left out {asset}: the file has an asset of that name")
        elif not held_among(holdings, assets):
            note(f"left out {asset}: the file has none of its members")
        else:
            books[asset] = holdings
            if unknown:
                note(f"{asset}: the file has no {listed(unknown)}")
    return books


def held_among(holdings: Iterable[Holding], assets: Collection[str]) -> set[str]:
    """The assets that any of some holdings has."""
    names = {name: 1.0 for each in holdings for name, amount in each.positions.items() if amount}
    return set(amounts_of(names, assets))


def for_members(settings: Settings) -> Settings:
    """The settings for reading the file. A portfolio in `--only-assets` needs all its assets."""
    picked = {PORTFOLIO + name for name in settings.portfolio}.intersection(settings.only_assets)
    return settings.model_copy(update={"only_assets": ()}) if picked else settings


def members_of(
    series: Mapping[str, Series], settings: Settings, announced: Sequence[Announcement] = ()
) -> dict[str, HeldAsset]:
    """Assets as portfolios see them. With announcements, each goes through the engine first."""
    members = {}
    for asset, own in series.items():
        times, stamps = own.times, Stamps.BAR_ENDS if settings.bar else Stamps.GIVEN
        if times[0] == NO_TIME:
            times, stamps = numbered(np.arange(1, len(times) + 1)), Stamps.NUMBERS
        members[asset] = HeldAsset(as_returns(times, own.returns), stamps, own.is_log, settings)

    def open_worker() -> Worker[None]:
        bank, schedule = open_bank(settings, threads=1), Schedule(settings.timezone)
        schedule.add(announced)

        def note_events(asset: str, own: Series, advance: Callable[[int], None]) -> None:
            member, agendas, slot = members[asset], schedule.agendas_of(asset), bank.add()
            rows = run_series(bank, slot, own, slice(None), settings.timezone, agendas)
            bank.remove(slot)
            member.returns["event_code"] = rows["event_code"]
            for place in rows_with_items(rows):
                outlook = outlook_of(rows[place], items_around(rows[place], agendas), schedule)
                if outlook.upcoming:
                    member.outlooks[int(own.times[place])] = outlook.upcoming
            advance(len(rows))

        return note_events

    if announced and series:
        with closing(on_all_cores(dict(series), open_worker)) as done:
            list(done)
    return members


def follow_books(
    books: Books,
    series: Mapping[str, Series],
    settings: Settings,
    announced: Sequence[Announcement] = (),
) -> Iterator[tuple[Portfolio, ForecastRun]]:
    """Each portfolio at the end of the file, with all its forecasts."""
    if not books:
        return
    held = held_among(chain.from_iterable(books.values()), series)
    members = members_of({asset: series[asset] for asset in sorted(held)}, settings, announced)
    bank = open_portfolio_bank(settings)
    for asset, holdings in books.items():
        portfolio = Portfolio(Account(asset, holdings), members, bank, settings.timezone)
        yield portfolio, portfolio.close()


def results_of_portfolios(
    books: Books,
    series: Mapping[str, Series],
    settings: Settings,
    announced: Sequence[Announcement],
) -> Iterator[BatchResult]:
    """The portfolios' messages."""
    for portfolio, made in follow_books(books, series, settings, announced):
        publisher = Publisher(
            portfolio.layout, _SOURCE, time.time_ns(), duration(settings.history_after)
        )
        yield publisher.publish(portfolio.account, made, last_seq=0)


def series_of_portfolios(
    books: Books,
    series: Mapping[str, Series],
    settings: Settings,
    announced: Sequence[Announcement],
    note: Tell,
) -> dict[str, Series]:
    """The portfolios' own series, which bring their forecasts with them."""
    found = {}
    for portfolio, made in follow_books(books, series, settings, announced):
        asset = portfolio.account.asset
        if not len(made):
            note(f"left out {asset}: the file has no returns from when its positions were held")
            continue
        if warnings := made.remarks[-1].warnings:
            note(f"{asset} ends with the warnings {', '.join(warnings)}")
        rows, times = made.rows, made.times
        found[asset] = Series(
            times=times,
            returns=np.array([each.scaled for each in made.remarks]),
            measures=np.full(len(rows), np.nan),
            given_times=times,
            rows=rows,
        )
    return found
