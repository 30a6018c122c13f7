"""A slow twin of the engine's announced events, for a market that is always open.

It keeps every event with all that its returns have shown, and works each size out afresh from
those. It shares no code with the engine, and is told the forecasts that know nothing of events.
"""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from math import sqrt
from statistics import fmean

WINDOW = timedelta(hours=3)
FIRST_WEIGHT, KEPT = 2.0, 0.9
LAST_BIN = 6


def bin_of(lag: int) -> int:
    """0, 1, 2-3, 4-7 and so on."""
    return min(lag.bit_length(), LAST_BIN)


def first_size(number: int) -> float:
    return 1.05 * 0.75 ** (number - 1) if number else 7.0


@dataclass
class Event:
    """One that has begun, in the return of this `place`. `shown` has a list for each bin."""

    kind: str
    place: int
    weight: float
    shown: dict[int, list[float]] = field(default_factory=dict)


class SlowEvents:
    """Return number `place` ends at `start + place * step`."""

    def __init__(self, schedule: list[tuple[datetime, str]], start: datetime, step: timedelta):
        self._last_lag = max(WINDOW // step, 1)
        self._due = [(-((start - time) // step), kind) for time, kind in schedule]
        self._begun: list[Event] = []
        self._place = -1

    def factors(self, variances: list[float], long_run: float) -> list[float]:
        """What events multiply the next returns' variances by, given those without events."""
        events, factors = list(self._begun), []
        for place, variance in enumerate(variances, self._place + 1):
            events += self._beginning(place, variance, long_run)
            factors.append(1 + sum(self._added(event, place) for event in events))
        return factors

    def take(self, value: float, variance: float, long_run: float) -> float:
        """Learn from the next return, and give its factor."""
        (factor,), place = self.factors([variance], long_run), self._place + 1
        self._begun += self._beginning(place, variance, long_run)
        surprise = min(value**2 / variance, 10 * factor)
        live = [event for event in self._begun if place - event.place <= self._last_lag]
        shown = [(surprise - factor + self._added(event, place)) / event.weight for event in live]
        for event, size in zip(live, shown, strict=True):
            event.shown.setdefault(bin_of(place - event.place), []).append(size)
        self._place = place
        return factor

    def _beginning(self, place: int, variance: float, long_run: float) -> list[Event]:
        weight = min(max(sqrt(long_run / variance), 0.2), 5.0)
        return [Event(kind, place, weight) for due, kind in self._due if due == place]

    def _added(self, event: Event, place: int) -> float:
        lag = place - event.place
        return event.weight * self._size(event, bin_of(lag)) if lag <= self._last_lag else 0.0

    def _size(self, event: Event, number: int) -> float:
        """An exponential mean of what this bin has shown in the earlier events of the kind."""
        total, weight = FIRST_WEIGHT * first_size(number), FIRST_WEIGHT
        for other in self._begun:
            if other.kind == event.kind and other.place < event.place:
                total, weight = KEPT * total + fmean(other.shown[number]), KEPT * weight + 1
        return max(total / weight, 0.0)
