"""Members' returns that arrive one by one, and are corrected, around a dated trade."""

import numpy as np
import pandas as pd
import pytest

from tests.support.books import BOOK, correlated
from volwatch.portfolios.account import Account
from volwatch.portfolios.learner import open_portfolio_bank
from volwatch.portfolios.live import live_portfolio
from volwatch.portfolios.members import HeldAsset, as_returns
from volwatch.portfolios.periods import are_complete
from volwatch.portfolios.portfolio import Portfolio
from volwatch.portfolios.timelines import Stamps
from volwatch.records.holdings import Holding
from volwatch.settings import Settings

SETTINGS = Settings(model="constant")
TIMES = pd.date_range("2024-01-02", periods=600, freq="min").to_numpy("M8[ns]").view(np.int64)
RETURNS = dict(zip("ABC", correlated(600, 3, correlation=0.3).T, strict=True))
FIRST, SECOND = {"A": 1e6, "B": -4e5}, {"B": 2e6, "C": 5e6}


def portfolio_of(trade, count):
    """It has so many returns of each member, and trades at the close of the one at `trade`."""
    members = {
        name: HeldAsset(as_returns(TIMES[:count], own[:count]), Stamps.GIVEN, False, SETTINGS)
        for name, own in RETURNS.items()
    }
    account = Account(BOOK, [Holding(FIRST), Holding(SECOND, int(TIMES[trade]))])
    return Portfolio(account, members, open_portfolio_bank(SETTINGS), "UTC")


def put(portfolio, name, place, value=None):
    value = RETURNS[name][place] if value is None else value
    portfolio.members[name].put(as_returns([TIMES[place]], [value]).tolist())


def when_complete(profits):
    return are_complete(profits.book.members, profits.periods)


@pytest.mark.parametrize("order", ["ABC", "CBA"])
def test_a_trade_waits_for_its_time_and_for_the_members_that_it_buys(order):
    live, variances = portfolio_of(trade=65, count=60), []
    live.close(when_complete)
    for place in range(60, 70):
        for name in order:
            put(live, name, place)
            if made := live.close(when_complete):
                variances += made.rows["variance"].tolist()
        assert live.account.positions == (FIRST if place < 65 else SECOND)
    assert variances == portfolio_of(trade=65, count=70).close().rows["variance"][60:].tolist()


def test_a_correction_reaches_a_member_that_was_bought_after_the_wrong_return():
    live = portfolio_of(trade=90, count=100)
    put(live, "C", 85, 2.3)
    wrong = live.close().rows["variance"][-1]
    put(live, "C", 85)
    right = portfolio_of(trade=90, count=100).close().rows["variance"][-1]
    assert live.revise().rows["variance"][-1] == right != wrong
    assert not live.revise()


def test_a_corrected_return_leaves_no_trace_in_a_later_trade():
    """The engine's base is taken at the 480th period, while the return is wrong."""
    live = portfolio_of(trade=550, count=485)
    put(live, "A", 475, 2.3)
    live.close()
    put(live, "A", 475)
    live.revise()
    for name, own in RETURNS.items():
        live.members[name].put(as_returns(TIMES[485:], own[485:]).tolist())
    clean = portfolio_of(trade=550, count=600)
    assert live.close().rows["var"].tolist() == clean.close().rows["var"][485:].tolist()


def test_returns_that_are_read_back_to_seven_digits_revise_nothing():
    live = portfolio_of(trade=90, count=100)
    live.close()
    for member in live.members.values():
        member.returns["value"] = member.returns["value"].astype(np.float32)
    assert not live.revise()


def test_a_book_that_is_slow_to_look_at_still_comes_to_rest(monkeypatch):
    monkeypatch.setattr(live_portfolio, "_WORK_FOR", 0.0)
    portfolio, patience = portfolio_of(trade=90, count=100), live_portfolio.Patience(0, 0)
    live = live_portfolio.LivePortfolio(portfolio, patience, publish=lambda *_: None)
    has_more = [live.work(settled=1.0, now=1.0, awaited=None, homes={}) for _ in range(4)]
    assert (has_more, portfolio.newest.seq) == ([True, True, False, False], 100)
