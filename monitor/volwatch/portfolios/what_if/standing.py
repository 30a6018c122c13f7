"""The risk of a portfolio: its own forecast, and what its record says."""

from math import inf
from typing import Any

from volwatch.portfolios import record
from volwatch.portfolios.account import Account, restored
from volwatch.portfolios.files import held_among
from volwatch.portfolios.forecasts import ForecastRun
from volwatch.portfolios.learner import open_portfolio_bank
from volwatch.portfolios.members import HeldAsset
from volwatch.portfolios.portfolio import Portfolio
from volwatch.portfolios.stored_members import StateReader, read_back
from volwatch.portfolios.what_if.estimate import (
    MOST_PERIODS,
    Assessment,
    Exceedances,
    LastPeriod,
    VarChange,
    risk_of,
)
from volwatch.portfolios.what_if.server import homes_of
from volwatch.records.errors import InputError
from volwatch.records.holdings import CHANGE, CHANGES, Holding, decode_change
from volwatch.records.keys import Keys, portfolios_stream
from volwatch.records.rejects import quoted
from volwatch.returns.past import CORRECTION_WINDOW
from volwatch.settings import Settings, validate
from volwatch.settings.portfolios import PORTFOLIO
from volwatch.state.envelope import Damaged


def standing_assessment(portfolio: Portfolio, made: ForecastRun) -> Assessment:
    """That of a portfolio whose newest forecast is the last that is `made`."""
    account, period, book = portfolio.account, portfolio.newest, portfolio.book()
    past = book.past(period.cut, period.end, period.step, MOST_PERIODS) if book.members else None
    if not (len(made) and past):
        raise InputError(f"{account.asset} holds nothing that has returns yet")
    found = risk_of(made.rows[-1:], made.remarks[-1], portfolio.layout, past)
    if not account.levels:
        return Assessment(found, past)
    level, var = account.levels[-1], record.highest_var(period)
    before = record.highest_var(account.record[-2]) if len(account.record) > 1 else None
    found.exceedances = Exceedances(
        period.exceeded, round((1 - level) * period.checked, 9), period.checked
    )
    found.last_period = LastPeriod(
        period.profit, before, period.beyond == level and period.profit < 0
    )
    if var is not None and before is not None:
        untraded = before if period.var_before_trades is None else period.var_before_trades
        found.change = VarChange(market=untraded - before, trades=var - untraded)
    return Assessment(found, past)


def stored_portfolio(
    client: Any, settings: Settings, streams: list[str], name: str
) -> tuple[Portfolio, ForecastRun]:
    """A daemon's portfolio, carried on to its members' newest returns. Nothing is written.

    So it waits for no member that has a holiday, and for no daemon.
    """
    asset, keys = PORTFOLIO + name, Keys(settings.prefix, portfolios_stream(settings.prefix))
    # In this order, a change that is being taken is seen in one or in both.
    queued = (decode_change(fields[CHANGE]) for _, fields in client.xrange(keys(CHANGES)))
    changes = [change.holdings for change in queued if change.name == name]
    value = client.hget(keys("accounts"), asset)
    try:
        account = restored(asset, value) if value else Account(asset, [])
    except Damaged as error:
        raise InputError(
            f"{asset} cannot be read until a daemon has taken it up: {error}"
        ) from None
    if not (changes[-1] if changes else account.holdings):
        raise InputError(f"there is no portfolio {quoted(name)}; `volwatch positions` lists them")
    unset = {
        key: each for key, each in account.settings.items() if key not in settings.model_fields_set
    }
    if unset:
        adopted = validate(unset)
        settings = settings.model_copy(update={key: getattr(adopted, key) for key in unset})

    holdings = [*account.holdings, *(each for change in changes for each in change)]
    members = _members(client, settings, streams, holdings, account)
    portfolio = Portfolio(account, members, open_portfolio_bank(settings), settings.timezone)
    steps = [portfolio.revise(), portfolio.close()]
    for change in filter(None, changes):
        steps += [portfolio.hold(change), portfolio.close()]
    if not any(steps) and portfolio.newest.seq:
        steps.append(portfolio.tell_again())
    return portfolio, next(filter(None, reversed(steps)), ForecastRun())


def _members(
    client: Any, settings: Settings, streams: list[str], holdings: list[Holding], account: Account
) -> dict[str, HeldAsset]:
    homes = homes_of(client, settings, streams)
    members: dict[str, HeldAsset] = {}
    held, newest = held_among(holdings, homes), account.record[-1]
    for stream in streams:
        reader = StateReader(client, settings, stream)
        own = sorted(asset for asset in held if homes[asset][-1] == stream)
        found = {state.name: reader.member(state) for state in reader.states(own, [])}
        behind = ((each.returns["time"] > newest.time).sum() for each in found.values())
        if max(behind, default=0) > CORRECTION_WINDOW:
            read_back(client, Keys(settings.prefix, stream), found, inf, 0.0)
        members |= found
    return members
