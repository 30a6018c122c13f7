"""Returns' times as the engine's clock takes them: in UTC, and on the clock of a zone."""

from collections.abc import Sequence
from math import nan
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from volwatch.records.observations import NO_TIME
from volwatch.records.times import DAY
from volwatch.records.zones import wall_clock
from volwatch.returns.past import PastReturn
from volwatch.returns.price_state import Return
from volwatch.returns.rows import Series
from volwatch.state.schedule import Agendas
from volwatch.tracking.announced import own_agendas
from volwatch_engine.bank.bank import Bank

Times = NDArray[np.int64]


class Timing(NamedTuple):
    """When some returns ended: their `moments` in UTC, and those on the zone's `clock`.

    `idles` are the times from the last prices of daily bars to those moments.
    """

    moments: Times
    clock: Times
    idles: Times | None


def timing_of(times: Times, given_times: Times | None, bar: int, zone: str) -> Timing:
    """The timing of returns at `times`, whose closing values were stamped `given_times`.

    A price that stands at the very start of its bar, or at a date, is the only one in it. Its
    return ended there, so such prices run the same clock with and without bars.
    """
    moments, idles = times, None
    if bar and given_times is not None:
        is_alone = given_times == times - bar
        if bar >= DAY:
            is_alone |= wall_clock(given_times, zone) % DAY == 0
        moments = np.where(is_alone, given_times, times)
        if bar >= DAY:
            idles = np.where(moments == NO_TIME, 0, np.clip(moments - given_times, 0, bar))
    return Timing(moments, wall_clock(moments, zone), idles)


def run_returns(
    bank: Bank,
    slots: Times,
    returns: Sequence[Return | PastReturn],
    zone: str,
    agendas: Sequence[Agendas] = (),
) -> NDArray[Any]:
    """The bank's rows for one return in each of the `slots`. By default each brings its agenda."""
    if not agendas and any(each.agenda for each in returns):
        agendas = list(map(own_agendas, returns))
    values = np.array([each.value for each in returns], np.float64)
    measures = np.array([each.measure or nan for each in returns], np.float64)
    times = np.array([each.time for each in returns], np.int64)
    timed = np.array([each.time if each.timed else NO_TIME for each in returns], np.int64)
    bar = bank.layout.bar
    given = np.array([each.given_time or each.time for each in returns], np.int64) if bar else None
    timing = timing_of(timed, given, bar, zone)
    return bank.update(
        slots, values, times, timing.clock, measures, timing.moments, agendas, timing.idles
    )


def run_series(
    bank: Bank, slot: int, series: Series, part: slice, zone: str, agendas: Agendas | None = None
) -> NDArray[Any]:
    """The bank's rows for a part of one asset's series."""
    if series.rows is not None:
        return series.rows[part]
    times = series.times[part]
    timing = timing_of(times, series.given_times[part], bank.layout.bar, zone)
    slots, returns, measures = (
        np.full(len(times), slot),
        series.returns[part],
        series.measures[part],
    )
    return bank.update(
        slots,
        returns,
        times,
        timing.clock,
        measures,
        timing.moments,
        [agendas] * len(times) if agendas else (),
        timing.idles,
    )
