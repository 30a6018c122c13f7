"""A slow twin of the engine's clock, for a market whose hours are given rather than learned.

It walks through time minute by minute, keeps every return in a list, and shares no code with the
engine. It knows no time of day, so its markets must have none.
"""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from statistics import fmean, median

MINUTE = timedelta(minutes=1)
WEEK = timedelta(weeks=1)
USUAL_STEPS = 3
LATE_OPEN = timedelta(minutes=75)  # A session may open this late.
FIRST_SHARES = {"break": 0.005, "night": 0.04}
# The level's two means forget at these rates a week.
RATES = (3.5, 0.5)


@dataclass
class Hours:
    """For each weekday from Monday, its sessions as hours of the day."""

    sessions: dict[int, list[tuple[float, float]]]
    step: timedelta

    def is_open(self, minute: datetime) -> bool:
        """During the minute that starts then."""
        hour = minute.hour + minute.minute / 60
        return any(start <= hour < end for start, end in self.sessions.get(minute.weekday(), ()))

    def open_steps(self, start: datetime, end: datetime) -> float:
        minutes = (start + n * MINUTE for n in range((end - start) // MINUTE))
        return sum(map(self.is_open, minutes)) * MINUTE / self.step

    def next_return(self, time: datetime) -> datetime:
        """The end of the next step of open time."""
        while not self.is_open(time):
            time += MINUTE
        return time + self.step

    def closure_before(self, time: datetime) -> str | None:
        """The kind of closure that ends with the step up to `time`, if one does."""
        closed = time - self.step
        while not self.is_open(closed - MINUTE):
            closed -= MINUTE
        hours = (time - closed) / timedelta(hours=1)
        if closed == time - self.step:
            return None
        return "break" if hours < 3 else "night" if hours < 40 else "weekend"

    def kind_of_span(self, start: datetime, end: datetime) -> str:
        """A `closure`, `missing` data, or a `step`, which may lack a bar or two."""
        steps = self.open_steps(start, end)
        recent = (end - n * self.step for n in range(LATE_OPEN // self.step + 1))
        opens = [time for time in recent if self.is_open(time - MINUTE) and time > start]
        if any(self.closure_before(time) in ("night", "weekend") for time in opens):
            return "closure"  # With any early close or holiday before it.
        if steps > USUAL_STEPS:
            return "missing"
        return "closure" if steps * self.step < end - start else "step"


@dataclass
class Closures:
    """The variance of each kind of closure, from all the returns that it has been given."""

    week_steps: float
    squares: list[float] = field(default_factory=list)
    shares: dict[str, list[float]] = field(default_factory=dict)

    def level(self) -> float:
        return fmean(self._mean(rate / self.week_steps) for rate in RATES)

    def note(self, value: float, closure: str | None) -> None:
        if closure is None:
            self.squares.append(value**2)
        else:
            share = (value**2 / self.level() - 1) / self.week_steps
            self.shares.setdefault(closure, []).append(share)

    def variance(self, closure: str) -> float:
        return self.level() * (1 + self._share(closure) * self.week_steps)

    def _share(self, closure: str) -> float:
        """The mean of those seen and a first guess, which counts for two and then fades."""
        seen = self.shares.get(closure, [])
        first = self._share("night") if closure == "weekend" else FIRST_SHARES[closure]
        weight = 2 / (1 + (len(seen) / 8) ** 2)
        return (sum(seen) + weight * first) / (len(seen) + weight)

    def _mean(self, rate: float) -> float:
        """Exponential, but the squares of its first memory count alike."""
        count, even = len(self.squares), min(int(1 / rate), len(self.squares))
        weights = [(1 - rate) ** (count - even) / even] * even
        weights += [rate * (1 - rate) ** age for age in reversed(range(count - even))]
        return sum(weight * square for weight, square in zip(weights, self.squares, strict=True))


def weekday_factors(times: list[datetime], returns: list[float]) -> dict[int, float]:
    """Each weekday's variance over the median one's, by its size against the weeks before."""
    ratios: dict[int, list[float]] = {}
    for time, value in zip(times, returns, strict=True):
        weeks = [abs(r) for t, r in zip(times, returns, strict=True) if time - 4 * WEEK < t <= time]
        ratios.setdefault(time.weekday(), []).append(abs(value) / fmean(weeks))
    usual = median(map(fmean, ratios.values()))
    return {weekday: (fmean(each) / usual) ** 2 for weekday, each in ratios.items()}
