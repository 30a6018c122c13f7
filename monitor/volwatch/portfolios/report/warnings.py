"""A forecast's warnings as sentences, each with its cause."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from volwatch.portfolios.profits import YOUNG, Profits
from volwatch.portfolios.report.words import PeriodNames
from volwatch.portfolios.warnings import SILENT_AFTER
from volwatch.terminal.notes import counted, listed
from volwatch_engine.alerts.detector import SHOCK
from volwatch_engine.diagnostics.part import LONGEST_DOUBT
from volwatch_engine.diagnostics.splits import is_like_a_split

_LEAST_SPLIT = 0.3  # A log return. Three for two makes 0.41.
_MOST_SPLITS = 5

_OF_THE_WHOLE = {
    "different_hours": "The members close at different hours, so part of one's move shows in "
    "another's next day. The risk over several days may be too low, and that of a hedge too high.",
    "irregular_members": "The members are trades that seldom share a period, so the risk may be "
    "far off. Give their streams a --bar.",
    "var_exceeded": "Ten or more of the last 250 periods passed the 99% VaR on one side, where two "
    "or three should. Take the risk to be higher than shown.",
    "step_changed": "The length of the periods has changed, and the forecast is still settling.",
    "drift": "The profits lean one way. Their mean is taken for zero, so the risk is too high.",
    "autocorrelation": "Each profit tends to follow or undo the one before, so the risk over "
    "several periods may be off.",
    "stale_prices": "The positions' worth has stood still for unusually long, so the risk may be "
    "too low. Check the feed.",
}


def explained(warnings: list[str], past: Profits, periods: PeriodNames) -> list[str]:
    """The sentences for the warnings after these periods."""
    book, members = past.book, defaultdict(list)
    for warning in warnings:
        code, _, member = warning.partition(":")
        members[code].append(member)
    sentences = []
    if book.unknown:
        sentences.append(
            f"Left out, with no returns at all: {listed(book.unknown)}. "
            "Check the spelling, or send the prices."
        )
    if book.untimed:
        sentences.append(f"Left out, with no times to match the others': {listed(book.untimed)}.")
    for code, names in members.items():
        held = [name for name in names if name in book.names]
        if code == "silent_member":
            sentences += (_silent(name, past, periods) for name in held)
        elif code == "short_history":
            sentences += (_young(name, past) for name in held)
        elif code == "different_step":
            sentences += [_slower(held, periods)] if held else []
        else:
            sentences.append(_OF_THE_WHOLE.get(code, f"The forecast has the warning {code}."))
    if splits := list(_like_splits(past, periods)):
        sentences.append(
            f"A move is about as large as a split would make it: {listed(splits, _MOST_SPLITS)}. "
            "If that was a split or a wrong price, these numbers are far off until you correct it."
        )
    return sentences


def absent(past: Profits) -> list[str]:
    """The members that missed the last period, and are not yet taken for silent."""
    idle = past.idle[-1].tolist()
    return [name for name, own in zip(past.book.names, idle, strict=True) if 0 < own < SILENT_AFTER]


def _like_splits(past: Profits, periods: PeriodNames) -> Iterator[str]:
    """Each member whose price has lately jumped as in a split, with the first such period."""
    first = max(len(past) - LONGEST_DOUBT, YOUNG)
    for column in np.flatnonzero(past.book.are_log).tolist():
        returns = past.returns[:, column]
        for place in np.flatnonzero(abs(returns) > _LEAST_SPLIT).tolist():
            if place < first:
                continue
            deviation = returns[max(place - LONGEST_DOUBT, 0) : place].std()
            move = returns[place]
            if abs(move) > SHOCK * deviation and is_like_a_split(move, deviation):
                yield f"{past.book.names[column]} ({periods.of(place)})"
                break


def _silent(name: str, past: Profits, periods: PeriodNames) -> str:
    idle = int(past.idle[-1, past.book.names.index(name)])
    is_known = 0 <= idle < len(past)
    span = f"since {periods.of(-1 - idle)}" if is_known else "for a long time"
    return (
        f"{name} has had no return {span}. It counts as unchanged, so its risk fades from these "
        "numbers. Restore its feed, or take it out of the positions."
    )


def _young(name: str, past: Profits) -> str:
    count = counted(int(past.ages[-1, past.book.names.index(name)]), "return")
    return (
        f"{name} has only {count}. Until it has {YOUNG}, its risk is rough, "
        "and it is taken to move apart from the others."
    )


def _slower(names: list[str], periods: PeriodNames) -> str:
    return (
        f"The {periods.noun}s are those of {listed(names)}, whose step is the longest. "
        "The other members' returns are added up to match."
    )
