"""The risk of positions now: the engine's forecast from what they would have made."""

from collections.abc import Collection, Mapping
from copy import copy
from typing import Any, NamedTuple

import numpy as np
from msgspec import Struct, structs

from volwatch.portfolios import record
from volwatch.portfolios.account import Learned
from volwatch.portfolios.forecasts import Remarks
from volwatch.portfolios.learner import Learner, Rows, open_portfolio_bank
from volwatch.portfolios.members import HeldAsset, as_returns
from volwatch.portfolios.outlook import Prospects
from volwatch.portfolios.periods import NEVER
from volwatch.portfolios.profits import YOUNG, Book, Floats, Profits, total
from volwatch.portfolios.stored_members import Evened
from volwatch.portfolios.warnings import hours_warning, member_warnings
from volwatch.records.errors import InputError
from volwatch.records.holdings import Positions
from volwatch.records.messages import RISK_NUMBERS, Horizon, Risk, Scheduled
from volwatch.records.observations import NO_TIME
from volwatch.records.rejects import quoted
from volwatch.records.times import format_time
from volwatch.settings import Settings
from volwatch.settings.portfolios import amounts_of, check_count, is_pattern
from volwatch.tracking.encoding import RowLayout, forecast_messages

FEWEST_PERIODS = 30
MOST_PERIODS = 10_000  # The engine has all but forgotten older ones.
_DECAY = 0.97  # Of the covariances behind the shares.
_WORST = 5


class PastLoss(Struct):
    """What the positions would have lost in a past period."""

    time: str | None
    loss: float


class VarChange(Struct):
    """How far the VaR at the highest level has moved since the last period, and why."""

    market: float
    trades: float


class Exceedances(Struct):
    """How many `periods` had a VaR at the highest level, and how many lost more than it."""

    seen: int
    expected: float
    periods: int


class LastPeriod(Struct):
    """What the positions held in the newest period made, and the VaR that stood for it."""

    profit: float
    var: float | None
    exceeded: bool


class PortfolioRisk(Struct, omit_defaults=True):
    """The risk of some positions over the next period, in the unit of their amounts.

    Attributes
    ----------
    volatility, risk, horizons, warnings, scheduled
        As in a `Forecast`. `var` and `es` are the losses of the positions as they were given.
    contributions
        Each asset's share of the variance. They sum to 1, and that of a hedge is negative.
    time, periods
        The time of the newest period, and how many periods there were since the last asset began.
    worst
        The five past periods that would have cost these positions most, worst first.
    change, exceedances, last_period
        Only for a portfolio, which has a record.
    """

    volatility: float
    risk: dict[str, Risk]
    horizons: dict[str, Horizon]
    contributions: dict[str, float]
    time: str | None
    periods: int
    warnings: list[str]
    worst: list[PastLoss]
    scheduled: list[Scheduled] | None = None
    change: VarChange | None = None
    exceedances: Exceedances | None = None
    last_period: LastPeriod | None = None

    def __getitem__(self, name: str) -> Any:
        return structs.asdict(self)[name]


class Assessment(NamedTuple):
    """The risk of some positions, and the past of theirs that it rests on."""

    risk: PortfolioRisk
    past: Profits


def resolve(positions: Positions, assets: Collection[str], lacking: str) -> Positions:
    """The amount of each of `assets` that is held. `lacking` ends the error for an unknown one."""
    amounts = amounts_of(positions, assets)
    check_count(len(amounts))
    for name in positions:
        if name not in assets and not (is_pattern(name) and amounts_of({name: 1.0}, assets)):
            raise InputError(f"there is no asset {quoted(name)}{lacking}")
    if not amounts:
        raise InputError("every amount is zero")
    return {asset: amounts[asset] for asset in sorted(amounts)}


def whole_past(members: Mapping[str, HeldAsset], amounts: Positions) -> Profits:
    """What `amounts` would have made, or an `InputError` that names the asset in the way."""
    for asset in amounts:
        if (count := len(members[asset].returns) if asset in members else 0) < YOUNG:
            raise _too_little(asset, count, YOUNG)
    book = Book(amounts, members)
    if book.untimed:
        cause = "has no times, so it cannot be set beside the others"
        raise InputError(f"{quoted(book.untimed[0])} {cause}")
    past = book.up_to(NEVER - 1, MOST_PERIODS)
    if len(past) < FEWEST_PERIODS:
        sparsest = min(amounts, key=lambda asset: len(members[asset].returns))
        raise _too_little(sparsest, len(past), FEWEST_PERIODS)
    return past


def estimate(
    past: Profits, settings: Settings, evened: Mapping[str, Evened] | None = None
) -> PortfolioRisk:
    """The risk after these periods.

    A few hundred intraday periods are too few to learn a week's hours from. So the members' own
    clocks are used, if they come `evened`.
    """
    bank, last = open_portfolio_bank(settings), past.last()
    learner = Learner(Learned(timed=past.book.timed and not evened), bank, settings.timezone)
    prospects, learned_from = Prospects(last), _with_next_factors(past, evened) if evened else past
    calendars = prospects.calendars(offset=len(past) - 1)
    rows = learner.restate(learner.lessons_of(past, learned_from.restated(), calendars))
    if evened:
        _scale_horizons(rows[0], bank.layout, learned_from, evened)
    prospects.add_to(rows, bank.layout)
    remarks = Remarks(
        time=int(past.periods.times[-1]) if past.book.timed else NO_TIME,
        warnings=member_warnings(last)[0]
        + hours_warning(int(past.periods.steps[-1]), *record.lead_lag_sums(past)),
        scheduled=prospects.scheduled(0),
    )
    return risk_of(rows, remarks, bank.layout, past, learned_from)


def risk_of(
    row: Rows, remarks: Remarks, layout: RowLayout, past: Profits, evened: Profits | None = None
) -> PortfolioRisk:
    """A forecast, with what the `past` of its positions says about it."""
    (forecast,) = forecast_messages(row, layout, [""], np.array([remarks.time]), [None])
    times = past.periods.times if past.book.timed else np.full(len(past), NO_TIME)
    worst = past.worst(_WORST)
    shares = _shares(evened or past, Prospects(past.last()), forecast.variance or 0.0)
    return PortfolioRisk(
        volatility=forecast.volatility or 0.0,
        risk=forecast.risk,
        horizons=forecast.horizons,
        contributions=dict(zip(past.book.names, shares.tolist(), strict=True)),
        time=forecast.time,
        periods=len(past) - int((past.periods.taken > 0).argmax(axis=0).max()),
        warnings=[*(forecast.warnings or ()), *remarks.warnings],
        worst=[PastLoss(format_time(int(times[at])), 0.0 - float(past.money[at])) for at in worst],
        scheduled=remarks.scheduled or None,
    )


def _shares(past: Profits, prospects: Prospects, variance: float) -> Floats:
    weights = _DECAY ** np.arange(len(past))[::-1]
    # A member that listed late counts as if it had always been as it has been since.
    known = weights @ (past.periods.taken > 0)
    # As in the forecast, a young member's variance is added to the others'.
    parts = np.where((past.ages[-1] > 0) & (past.ages[-1] < YOUNG), 0.0, past.ordinary)
    covariances = (weights * total(parts)) @ parts / np.where(known > 0, known, 1.0)
    if not covariances.sum() > 0:
        # Without any risk, an asset's share is that of its size.
        return abs(past.book.amounts) / abs(past.book.amounts).sum()
    shares, added = covariances / covariances.sum(), prospects.next_variances(0)
    if not (added.any() and variance):
        return shares
    of_added = min(added.sum() / variance, 1.0)
    return (1 - of_added) * shares + of_added * added / added.sum()


def _with_next_factors(past: Profits, evened: Mapping[str, Evened]) -> Profits:
    """The same periods, had each return been over a span like the member's next."""
    book = copy(past.book)
    book.members = [
        member.with_returns(
            as_returns(
                member.returns["time"], evened[name].returns * np.sqrt(evened[name].factors[0])
            )
        )
        for name, member in zip(book.names, book.members, strict=True)
    ]
    return Profits(book, past.before, past.periods, ())


def _scale_horizons(
    row: Any, layout: RowLayout, past: Profits, evened: Mapping[str, Evened]
) -> None:
    factors = np.array([evened[name].factors for name in past.book.names])
    weights = _DECAY ** np.arange(len(past))[::-1]
    variances = weights @ np.square(past.ordinary @ np.sqrt(factors / factors[:, :1]))
    if variances[0]:
        growths, is_longer = variances[1:] / variances[0], np.array(layout.horizons) > 1
        row["horizon_variance"] *= growths
        row["horizon_total"] *= growths
        numbers = len(RISK_NUMBERS) * len(layout.levels)
        row["horizon_risk"] *= np.sqrt(growths[is_longer]).repeat(numbers)


def _too_little(asset: str, count: int, needed: int) -> InputError:
    return InputError(
        f"too little common history: {quoted(asset)} has {count} returns, and {needed} are needed"
    )
