"""What is kept of an asset's newest returns, so that they can be replayed or corrected."""

from math import isnan, nan
from typing import Annotated

from msgspec import Meta, Struct

from volwatch.records.observations import NO_TIME
from volwatch.records.rejects import MAX_SIZE
from volwatch.returns.measures import MAX_MEASURE
from volwatch.returns.price_state import AgendaItem, BarSummary, PriceState, Return

# How many of an asset's newest returns can be corrected.
CORRECTION_WINDOW = 24

# What a restore checks of the numbers that it reads.
_Size = Annotated[float, Meta(ge=-MAX_SIZE, le=MAX_SIZE)]
_Time = Annotated[int, Meta(ge=NO_TIME, le=2**63 - 1)]


class PastReturn(Struct, array_like=True, omit_defaults=True, gc=False):
    """A `Return` as it is stored. What is usual is None, or the default, and takes no room.

    A `final` one was stored by a release that kept too little of it for a correction.
    """

    value: _Size
    time: _Time
    price: _Size | None = None
    measure: Annotated[float, Meta(ge=0, le=MAX_MEASURE)] | None = None
    given_time: _Time | None = None
    adjust: Annotated[float, Meta(ge=1 / MAX_SIZE, le=MAX_SIZE)] | None = None
    timed: bool = True
    of_several: bool = False
    final: bool = False
    agenda: tuple[AgendaItem, ...] = ()
    summary: BarSummary | None = None

    @property
    def stamp(self) -> int:
        """The time at which its closing value was given."""
        return self.time if self.given_time is None else self.given_time


def as_past(new: Return) -> PastReturn:
    """What is kept of a return."""
    return PastReturn(
        value=new.value,
        time=new.time,
        price=None if isnan(new.price) else new.price,
        measure=None if isnan(new.measure) else new.measure,
        given_time=None if new.given_time == new.time else new.given_time,
        adjust=None if new.adjust == 1.0 else new.adjust,
        timed=new.timed,
        of_several=new.of_several,
        agenda=new.agenda,
        summary=new.summary,
    )


def with_origin(rows: list[PastReturn], state: PriceState) -> list[PastReturn]:
    """The rows that `state` follows, with any first price among them as a row of no value."""
    first = state.origin
    if not first or (len(rows) < state.count and not (rows and rows[0].time <= first.time)):
        return list(rows)
    adjust = None if first.adjust == 1.0 else first.adjust
    place = sum(row.time <= first.time for row in rows)
    row = PastReturn(nan, first.time, first.price, first.measure, first.given_time, adjust)
    return [*rows[:place], row, *rows[place:]]
