"""Why a portfolio's numbers may not be those of all its positions."""

from collections.abc import Iterable
from itertools import compress

import numpy as np

from volwatch.portfolios.periods import is_slower
from volwatch.portfolios.profits import YOUNG, Profits
from volwatch_engine.clock.units import DAY

SILENT_AFTER = 3  # Periods in a row without a return.
_GONE_AFTER = 100  # Nobody asked for a glob's match by name, so after this many it has left.
_MOST_NAMED = 10
_LEAD_LAG_ERRORS = 3.3

Warnings = tuple[str, ...]


def member_warnings(profits: Profits) -> list[Warnings]:
    """Those of each period."""
    book, idle, steps = profits.book, profits.idle, profits.periods.steps[:, None]
    is_named = np.array([name in book.named for name in book.names])
    is_present, awaited = profits.counts > 0, profits.at_last("awaited")
    is_in_doubt = (idle >= SILENT_AFTER) & (is_named | (idle < _GONE_AFTER))
    silent = is_in_doubt | (is_named & (idle < 0))
    young = (profits.ages > 0) & (profits.ages < YOUNG)
    is_faster = is_present & is_slower(steps, profits.at_last("steps")) & (profits.counts > 1)
    slower = is_present & ~is_faster & is_faster.any(axis=1, keepdims=True)
    # Trades with no bars seldom share a period, which hides how they move together.
    is_scattered = ~awaited.any(axis=1) & (idle > 0).any(axis=1) & (steps[:, 0] < DAY) & book.timed

    def named(marks: Iterable[bool]) -> list[str]:
        return list(compress(book.names, marks))

    def of(row: int) -> Warnings:
        return (
            *naming("silent_member", [*book.unknown, *named(silent[row])]),
            *naming("different_step", [*book.untimed, *named(slower[row])]),
            *naming("short_history", named(young[row])),
            *(["irregular_members"] if is_scattered[row] else ()),
        )

    has_any = (
        (silent | slower | young).any(axis=1) | is_scattered | bool(book.unknown + book.untimed)
    )
    return [of(row) if wanted else () for row, wanted in enumerate(has_any.tolist())]


def hours_warning(step: int, lead_lag: float, squares: float) -> Warnings:
    """Markets that close at other hours follow each other from one day to the next."""
    is_clear = lead_lag**2 > _LEAD_LAG_ERRORS**2 * squares
    return ("different_hours",) if is_clear and step == DAY else ()


def naming(code: str, members: list[str]) -> list[str]:
    """Warnings that name the first few members."""
    return [f"{code}:{member}" for member in sorted(members)[:_MOST_NAMED]]
