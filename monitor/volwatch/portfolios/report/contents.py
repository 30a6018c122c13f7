"""What the report says, as sentences and tables of plain text."""

from collections.abc import Callable
from typing import NamedTuple

from volwatch.portfolios.outlook import Prospects
from volwatch.portfolios.profits import Profits
from volwatch.portfolios.report.warnings import absent, explained
from volwatch.portfolios.report.words import Money, PeriodNames, moment, percent
from volwatch.portfolios.what_if.estimate import Assessment, PortfolioRisk, VarChange
from volwatch.terminal.notes import counted, listed

_MOST_NAMED = 4  # Members, for one announcement.


class Section(NamedTuple):
    """A table whose `numeric` columns are set to the right."""

    title: str
    header: list[str]
    rows: list[list[str]]
    numeric: range


class Contents:
    """The report on some positions, or on the portfolio `asset`."""

    def __init__(self, assessment: Assessment, asset: str | None) -> None:
        self._risk, self._past = assessment
        self._periods = PeriodNames(self._past)
        self._money = Money(self._risk.volatility)
        self._noun = self._periods.noun
        self._level = max(self._risk.risk, key=float, default=None)
        self._newest = self._periods.at(self._risk.time) if self._risk.time else None
        subject = asset or counted(len(self._past.book.names), "position")
        self.title = f"Risk of {subject}" + (f" after {self._newest}" if self._newest else "")

    def summary(self) -> list[str]:
        """The answers that come first."""
        sentences = (self._held(), self._next(), self._change(), self._last(), self._record())
        return [sentence for sentence in (*sentences, self._absent()) if sentence]

    def warnings(self) -> list[str]:
        """Why the numbers may mislead."""
        return explained(self._risk.warnings, self._past, self._periods)

    def losses(self) -> Section:
        """The VaR and the shortfall at each horizon and level."""
        header = [f"{self._noun}s", "level", "VaR", "shortfall"]
        return Section("What could be lost", header, loss_rows(self._risk, self._money), range(4))

    def carriers(self, most: int) -> Section:
        """The positions with the largest shares of the risk, in at `most` so many rows."""
        shares, amounts = self._risk.contributions, self._past.book.held()
        names = sorted(shares, key=lambda name: -abs(shares[name]))
        groups = [(name, [name]) for name in names]
        if len(names) > most:
            others = names[most - 1 :]
            groups[most - 1 :] = [(f"{len(others):,} others", others)]
        var = self._risk.risk[self._level].var if self._level else None
        rows = []
        for label, group in groups:
            share, amount = (sum(each[name] for name in group) for each in (shares, amounts))
            rows.append(
                [label, self._money(amount), f"{share:z.1%}", self._money(var and share * var)]
            )
        header = ["asset", "position", "share of risk", "part of VaR"]
        return Section("Who carries the risk", header, rows, range(1, 4))

    def worst(self) -> Section:
        """The past periods that would have cost most, and who would have lost most in each."""
        past, rows = self._past, []
        places = past.worst(len(self._risk.worst))
        for place, period in zip(places, self._risk.worst, strict=True):
            column = int(past.by_position[place].argmin())
            largest = self._money(-past.by_position[place, column])
            rows.append(
                [
                    self._periods.of(place),
                    self._money(period.loss),
                    largest,
                    past.book.names[column],
                ]
            )
        span = counted(len(past) - past.first_whole, self._noun)
        title = f"The worst of the last {span} for these positions"
        return Section(title, [self._noun, "loss", "largest part", "from"], rows, range(1, 3))

    def scheduled(self, most: int) -> Section:
        """What is announced within the longest horizon, in at `most` so many rows."""
        rows = [
            [moment(time), kind, _members(names, self._past)]
            for (kind, time), names in Prospects(self._past.last()).announced(0).items()
        ]
        if len(rows) > most:
            rows[most - 1 :] = [["later", f"{len(rows) - most + 1:,} more", ""]]
        horizon = max(map(int, self._risk.horizons))
        span = counted(horizon, self._noun) if horizon > 1 else self._noun
        title = f"{'Scheduled' if rows else 'Nothing is scheduled'} for the next {span}"
        return Section(title, ["when", "what", "for"], rows, range(0))

    def _held(self) -> str:
        amounts = self._past.book.amounts
        sides = {"long": amounts[amounts > 0].sum(), "short": -amounts[amounts < 0].sum()}
        sizes = " and ".join(f"{self._money(size)} {side}" for side, size in sides.items() if size)
        return f"The book is {sizes}, in {counted(len(amounts), 'position')}."

    def _next(self) -> str:
        risk = self._risk.risk[self._level] if self._level else None
        if not (self._level and risk and risk.var is not None):
            return f"There is no VaR yet, after {counted(len(self._past), self._noun)}."
        return (
            f"The {percent(self._level)} VaR for the next {self._noun} is {self._money(risk.var)}, "
            f"and the expected shortfall is {self._money(risk.es)}."
        )

    def _change(self) -> str | None:
        change, last = self._risk.change, self._risk.last_period
        if not (change and last):
            return None
        whole = change.market + change.trades
        moved = (
            f"{'up' if whole > 0 else 'down'} {self._money(abs(whole))}" if whole else "unchanged"
        )
        return f"The VaR is {moved}: {_causes(change, self._money)}."

    def _last(self) -> str | None:
        last = self._risk.last_period
        if not last:
            return None
        when = f"In the last {self._noun}"
        if self._newest and self._noun == "day":
            when = f"On {self._newest}"
        verb = "lost" if last.profit < 0 else "made"
        result = f"{when} the book {verb} {self._money(abs(last.profit))}"
        var = self._money(last.var)
        if last.var is None:
            return f"{result}. It had no VaR yet."
        if last.profit >= 0:
            return f"{result}. Its VaR was {var}."
        if last.exceeded:
            return f"{result}, which is MORE than its VaR of {var}."
        if -last.profit > last.var:
            return f"{result}. Data was missing, so that spans more than its VaR of {var} did."
        return f"{result}, within its VaR of {var}."

    def _record(self) -> str | None:
        record = self._risk.exceedances
        if not (record and record.periods):
            return None
        return (
            f"Losses have passed the VaR in {record.seen:,} of "
            f"{counted(record.periods, self._noun)}, where {record.expected:,.1f} are expected."
        )

    def _absent(self) -> str | None:
        names = absent(self._past)
        if not names:
            return None
        return f"Counted as unchanged, with no price in the last {self._noun}: {listed(names)}."


def loss_rows(risk: PortfolioRisk, money: Callable[[float | None], str]) -> list[list[str]]:
    """The steps, level, VaR and shortfall of each horizon and level."""
    tables = {"1": risk.risk} | {steps: h.risk for steps, h in risk.horizons.items() if h.risk}
    return [
        [steps, percent(level), money(own.var), money(own.es)]
        for steps, table in tables.items()
        for level, own in table.items()
    ]


def _causes(change: VarChange, money: Money) -> str:
    def part(cause: str, size: float) -> str:
        return f"{cause} {'took off' if size < 0 else 'added'} {money(abs(size))}"

    trades = part("trades", change.trades) if change.trades else "nothing came from trades"
    return f"{part('the market', change.market)}, and {trades}"


def _members(names: list[str], past: Profits) -> str:
    is_all = len(names) == len(past.book.names) > 1
    return "all members" if is_all else listed(names, _MOST_NAMED)
