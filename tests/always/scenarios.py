"""A `Scenario` is a few plain choices, from which a whole history follows."""

import random
from bisect import bisect_left
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import accumulate
from operator import attrgetter

from tests.always.entries import fed_at_once
from tests.always.markets import CALENDARS, FORMS, STAMPS, STEPS, calm_series, trading_times
from tests.always.mishaps import (
    ANNOUNCED,
    EVENTS,
    HAD_IT_BEEN_RIGHT,
    MISTAKES,
    NOISE,
    NOTICES,
    UNTAKEN,
    Mishap,
    names_an_adjusted_bar,
)

# The values that each field of a scenario takes. A failure shrinks towards the first.
CHOICES = {
    "form": tuple(FORMS),
    "step": tuple(STEPS),
    "ticks": (1, 4),
    "calendar": tuple(CALENDARS),
    "stamp": tuple(STAMPS),
    "assets": ("A", "A", "AB"),
    "portfolio": (False, True),
    "seed": range(100),
    "warm_up": (0, 0, 12, 12, 12, 18, 18, 60),
    "live": (False, True),
    "model": ("constant",) * 7 + ("blend",),
    "bar": (False, True),
    "measures": ("off", "auto"),
    "wild_prints": (None, 10),
    "on_repeat": ("reject", "correct"),
    "gaps": ("scale", "keep"),
    "timezone": ("UTC", "America/New_York", "Asia/Tokyo"),
    "announced": ("nothing", *ANNOUNCED),
    "notice": tuple(NOTICES),
}
POSITIONS = {"A": 1_000_000, "B": -400_000}
AFTER_TRADE = {"A": -300_000, "B": 900_000}
BEFORE_ALL = 1_600_000_000
CALM_STEPS_AT_END = 6


@dataclass(frozen=True)
class Scenario:
    """A market, what goes wrong in it, and the settings under which it is followed.

    Attributes
    ----------
    ticks
        Entries in a step. With `bar`, a step is a bar.
    warm_up
        Calm steps before the first mishap.
    live
        Whether entries arrive as they happen. If not, they are fed afterwards, at full speed.
    announced, notice
        What is on the schedule, and how long before each thing it is sent.
    batches, restarts
        The sizes of the daemon's reads, in turn; and how many entries before the end it restarts.
    """

    form: str
    step: str
    ticks: int
    calendar: str
    stamp: str
    assets: str
    portfolio: bool
    seed: int
    warm_up: int
    live: bool
    model: str
    bar: bool
    measures: str
    wild_prints: int | None
    on_repeat: str
    gaps: str
    timezone: str
    announced: str
    notice: str
    mishaps: list[Mishap]
    batches: list[int]
    restarts: list[int]

    @property
    def settings(self):
        names = ("model", "measures", "wild_prints", "on_repeat", "gaps", "timezone")
        settings = {name: getattr(self, name) for name in names}
        return settings | {"bar": self.step if self.bar else None}

    @property
    def positions(self):
        """By the time from which they are held. The trade falls among the mishaps."""
        if not self.portfolio:
            return {}
        trade = calm_series(self, "A", (self.warm_up + self.seed % 5) * self.ticks + 1)[-1].time
        books = {BEFORE_ALL: POSITIONS, trade: AFTER_TRADE}
        return {time: {asset: book[asset] for asset in self.assets} for time, book in books.items()}

    @cached_property
    def sent(self):
        """The entries as they were sent, with mistakes and their corrections."""
        return self._entries(NOISE | MISTAKES)

    @cached_property
    def clean(self):
        """The same, had each entry that was corrected been right from the start."""
        return self._entries(NOISE | HAD_IT_BEEN_RIGHT)

    def __str__(self):
        choices = ", ".join(f"{each.name}={getattr(self, each.name)!r}" for each in fields(self))
        lines = (f"{number:4} {entry}" for number, entry in enumerate(self.sent))
        return "\n".join([f"Scenario({choices})", *lines])

    def _entries(self, deliveries):
        entries = [entry for asset in self.assets for entry in self._series(asset, deliveries)]
        entries += self._announcements()
        entries.sort(key=attrgetter("arrival"))
        return entries if self.live else fed_at_once(entries)

    def _announcements(self):
        """Events fall among the mishaps, or just around them."""
        generator = random.Random(self.seed)
        times = trading_times(self.step, self.calendar, self.timezone)
        last = self.warm_up + sum(each.after + each.delay for each in self.mishaps) // self.ticks
        near = times[max(self.warm_up - 2, 0) : last + CALM_STEPS_AT_END]
        seconds = [moment.timestamp() for moment in times]
        entries = []
        for sent in ANNOUNCED[self.announced](sorted(generator.sample(near, 3))):
            place = bisect_left(seconds, sent.time, hi=len(seconds) - 4)
            before = seconds[max(place - generator.choice((1, 2, 12)), 0)] + 0.3
            entries += NOTICES[self.notice](sent, before, seconds[place + 3] + 0.3)
        return [entry.at(entry.arrival or seconds[0] - 20) for entry in entries]

    def _series(self, asset, deliveries):
        # Each asset meets the same mishaps, at other points of its bars and quotes.
        start = self.warm_up * self.ticks + self.assets.index(asset)
        places = [start + after for after in accumulate(each.after for each in self.mishaps)]
        room = sum(each.after + each.delay + 1 for each in self.mishaps)
        series = calm_series(self, asset, start + room + CALM_STEPS_AT_END * self.ticks)
        for place, each in zip(places, self.mishaps, strict=True):
            if each.kind in EVENTS:
                EVENTS[each.kind](series, place, each)

        delivered = {}
        for place, each in zip(places, self.mishaps, strict=True):
            # A correction needs both sides of its quote.
            can_be_corrected = not series[place].is_one_sided
            if each.kind == "untold split":
                can_be_corrected = not (self.bar and names_an_adjusted_bar(series, place))
            if each.kind in NOISE or (each.kind in MISTAKES and can_be_corrected):
                answer = place + each.delay
                while each.kind in UNTAKEN and answer in places:
                    answer += 1
                answered, following = series[answer:][:2]
                later = following.arrival - 0.5 if each.waits else answered.arrival + 0.5
                delivered.setdefault(place, deliveries[each.kind](series[place], later))
        return [sent for at, entry in enumerate(series) for sent in delivered.get(at, [entry])]
