"""A bank's rows for a simulated market about which something has been announced."""

import numpy as np

from tests.support.clocks import bank_of
from volwatch.records.announcements import announcement_of
from volwatch.records.zones import wall_clock
from volwatch.state.schedule import Schedule


def steady_bank(model, **settings):
    """The constant model is kept to its longest interval, so that its noise hides nothing."""
    if model == "constant":
        settings = {"critical_values": (1000, 1000), **settings}
    return bank_of(model, **settings)


def told(market, announced, zone="UTC", model="constant", **settings):
    """`announced` has pairs of a kind and a time."""
    bank, schedule = steady_bank(model, **settings), Schedule(zone)
    schedule.add(announcement_of("A", kind, str(time)) for kind, time in announced)
    slot, agendas = bank.add(), [schedule.agendas_of("A")] * len(market)
    clock = wall_clock(market.times, zone)
    rows = bank.update(
        np.full(len(market), slot), market.returns, market.times, clock, agendas=agendas
    )
    bank.remove(bank.restore(bank.export(slot)))  # Whatever it has come to must pass the checks.
    bank.remove(slot)
    return rows
