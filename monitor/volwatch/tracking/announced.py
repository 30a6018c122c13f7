"""What announcements mean for the engine's rows: what is told of them, and what a journal keeps.

A journal's row keeps the items that its return's state depends on: those up to the end of the next
return. So it replays the same, whatever has been announced or withdrawn since.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from volwatch.records.announcements import CLOSE, Upcoming
from volwatch.records.messages import Scheduled
from volwatch.returns.past import PastReturn
from volwatch.returns.price_state import AgendaItem, Return
from volwatch.state.schedule import NO_AGENDAS, Agendas, Item, Schedule, agenda_of
from volwatch_engine.clock.agenda import LOOK_BACK, NOTHING_ANNOUNCED

MOST_SCHEDULED = 10


class Outlook(NamedTuple):
    """The announcements within a forecast's horizon: as it names them, and with what they add.

    `event_code` is for what events added to the return itself.
    """

    scheduled: list[Scheduled]
    upcoming: tuple[Upcoming, ...]
    event_code: int


def own_agendas(each: Return | PastReturn) -> Agendas:
    """The agendas of a return that brings its own items."""
    return agendas_of(each.agenda)


def agendas_of(kept: Sequence[AgendaItem]) -> Agendas:
    """The agendas that hold these items."""
    if not kept:
        return NO_AGENDAS
    items = (Item(item.time, item.code, 0) for item in kept)
    return Agendas(agenda_of(items), NOTHING_ANNOUNCED)


def to_keep(items: Sequence[Item], until: int) -> tuple[AgendaItem, ...]:
    """Items up to a local time, as a journal has them."""
    return tuple(AgendaItem(each.time, each.code) for each in items if each.time <= until)


def rows_with_items(rows: NDArray[Any]) -> list[int]:
    """The places of the rows with an item in their span or their horizon, or a past one's trace."""
    has_items = rows["first_item"] <= rows["horizon_end"]
    return np.flatnonzero(has_items | (rows["event_code"] > 0) | (rows["lingering"] > 0)).tolist()


def rows_by_kind(
    rows: NDArray[Any], agendas: Agendas, schedule: Schedule
) -> Iterator[tuple[str, int]]:
    """Each kind of event that fell in a row's return, with that row's place."""
    for place in np.flatnonzero(rows["announced"]).tolist():
        items = agendas.between(rows["start"][place], rows["end"][place])
        for kind in sorted({schedule.announcement_at(item).kind for item in items} - {CLOSE}):
            yield kind, place


def items_around(row: Any, agendas: Agendas) -> list[Item]:
    """The items from the start of a row's return to the end of its horizon."""
    return agendas.between(row["start"] - LOOK_BACK, row["horizon_end"])


def outlook_of(row: Any, items: Sequence[Item], schedule: Schedule) -> Outlook:
    """What is still to come of the items around a row."""
    end = int(row["end"])
    ahead = [item for item in items if item.time > end]
    announcements = list(map(schedule.announcement_at, ahead[: 2 * MOST_SCHEDULED]))
    named = list(dict.fromkeys(announcements))[:MOST_SCHEDULED]
    told = zip(
        announcements,
        ahead,
        row["item_steps"].tolist(),
        row["item_variances"].tolist(),
        strict=False,
    )
    upcoming = [
        Upcoming(kind=each.kind, when=each.when, local=item.time, steps=steps, variance=variance)
        for each, item, steps, variance in told
        if steps
    ]
    if (lingering := float(row["lingering"])) > 0:
        upcoming.append(Upcoming(kind="", when="", local=end, steps=1, variance=lingering))
    return Outlook(
        scheduled=[Scheduled(kind=each.kind, time=each.when) for each in named],
        upcoming=tuple(upcoming),
        event_code=int(row["event_code"]),
    )
