"""What can happen to a series. A new kind of input is a function and a row in one of the tables."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from math import nan

from tests.always.entries import PRICE_FIELDS, Sent
from tests.always.markets import EARLY_CLOSE, HOLIDAYS


@dataclass(frozen=True)
class Mishap:
    """It strikes `after` entries past the one before, and is answered `delay` entries later.

    If it `waits`, the answer comes only just before the next entry, so that a bar can close first.
    """

    kind: str
    after: int = 0
    delay: int = 0
    waits: bool = False


# Events change the true series, from the entry at `place` on.


def adjustment(factor):
    def event(series, place, mishap):
        if "return" not in series[place].fields:
            series[place:] = [entry.rescaled(factor) for entry in series[place:]]
            earlier = series[place].fields.get("adjust", 1)
            series[place] = series[place].plus(adjust=earlier * factor)

    return event


def crash(series, place, mishap):
    series[place] = series[place].moved(0.8)
    series[place + 1 :] = [entry.rescaled(0.8) for entry in series[place + 1 :]]


def outage(series, place, mishap):
    del series[place + 1 : place + 2 + mishap.delay]


EVENTS = {
    "split": adjustment(0.25),
    "dividend": adjustment(0.94),
    "untold split": adjustment(0.25),
    "crash": crash,
    "outage": outage,
}


# Noise and mistakes give what is sent in place of the `right` entry. `later` is an arrival time.


def unusable(entry):
    return entry.plus(**{"return": nan}) if "return" in entry.fields else entry.rescaled(0)


def correction(right, later):
    return right.at(later).plus(correct=1)


def untold_split(right, later):
    if "adjust" not in right.fields:
        return [right]
    return [right.without("adjust"), correction(right, later).without(*PRICE_FIELDS)]


def names_an_adjusted_bar(series, place):
    """An `adjust` alone for a bare date would replace the one that a later tick of the day has."""
    start = series[place].time
    later = (each for each in series[place + 1 :] if each.time < start + 86_400)
    return start % 86_400 == 0 and any("adjust" in each.fields for each in later)


def early_wrong_price(right, later):
    return [right.moved(1.01).at(right.arrival - 10), correction(right, right.arrival - 9)]


# Nobody puts noise right, so the clean series has it too.
NOISE = {
    "resend": lambda right, later: [right, right.at(later)],
    "bad price": lambda right, later: [unusable(right)],
    "wild print": lambda right, later: [right.moved(1.2)],
}

# A mistake is put right, so the clean series has the right entry alone.
MISTAKES = {
    "wild price": lambda right, later: [right.moved(1.2), correction(right, later)],
    "wrong price": lambda right, later: [right.moved(1.01), correction(right, later)],
    "rejected price": lambda right, later: [unusable(right), correction(right, later)],
    "lost price": lambda right, later: [correction(right, later)],
    "early price": early_wrong_price,
    "untold split": untold_split,
}

HAD_IT_BEEN_RIGHT = dict.fromkeys(MISTAKES, lambda right, later: [right]) | {
    "early price": lambda right, later: [right.at(right.arrival - 10)],
}

# A correction adds a value only before a later one, so these wait for an entry that goes well.
UNTAKEN = ("rejected price", "lost price")

# What is announced, given some `moments` of the series on its own clock. Each is an entry that
# arrives at its moment.


def announcement(asset, kind, when):
    is_date = type(when) is date
    stamp = datetime.combine(when, time(), UTC) if is_date else when
    seconds = int(stamp.timestamp())
    return Sent(asset, seconds, seconds, {"scheduled": kind}, dated=is_date)


def timed_events(moments):
    """The first is at the very time of a price, and is also told by a glob."""
    first, second, third = moments
    return [
        announcement("A", "earnings", first),
        announcement("*", "earnings", first),
        announcement("*", "fomc", second.replace(second=20)),
        announcement("A", "earnings", third.replace(second=59)),
    ]


def dated_events(moments):
    return [announcement("[AB]", "earnings", moment.date()) for moment in moments]


def exchange_calendar(moments):
    """It is wrong for the markets that have no such days, or only some."""
    close = announcement("*", "close", EARLY_CLOSE.replace(tzinfo=moments[0].tzinfo))
    return [close, *(announcement("*", "holiday", day) for day in HOLIDAYS)]


ANNOUNCED = {
    "nothing": lambda moments: [],
    "timed events": timed_events,
    "dated events": dated_events,
    "a calendar": exchange_calendar,
}

# How an announcement is sent, given the arrivals of the prices `before` it and `after`.
NOTICES = {
    "long": lambda sent, before, after: [sent.at(0)],
    "twice": lambda sent, before, after: [sent.at(0), sent.at(before)],
    "short": lambda sent, before, after: [sent.at(before)],
    "withdrawn": lambda sent, before, after: [sent.at(0), sent.at(before).plus(cancel=1)],
    "too late": lambda sent, before, after: [sent.at(after)],
}

ADJUSTMENTS = ("split", "dividend", "untold split")
KINDS = tuple(EVENTS | NOISE | MISTAKES)
