"""What portfolios know of an asset: its newest returns, and what is announced for it."""

from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from volwatch.portfolios.timelines import Stamps, Timeline, timeline_of
from volwatch.records.announcements import Upcoming
from volwatch.settings import Settings
from volwatch_engine.clock.factors import event_sizes

RETURN = np.dtype(
    [
        ("time", "i8"),
        ("value", "f8"),  # As given, and not scaled for missing data.
        ("event_code", "u1"),  # See the engine's `clock.factors`.
        ("history", "?"),  # Whether its entry was marked so.
        ("seen", "f8"),  # When a daemon read it, in seconds since 1970.
        ("source", "O"),  # Its entry's id, if that is known.
    ]
)

Returns = NDArray[Any]


def as_returns(times: Any, values: Any) -> Returns:
    """Returns of which nothing more is known."""
    returns = np.zeros(len(times), RETURN)
    returns["time"], returns["value"], returns["source"] = times, values, None
    return returns


class HeldAsset:
    """A member of any number of portfolios.

    Attributes
    ----------
    is_log
        Whether its returns are logarithms of prices. Others count as they are.
    dropped
        How many returns came before those that are kept.
    last_read
        The `seq` of the last of its forecasts that it was given.
    outlooks
        By the time of a return that had any: what announcements were to add after it.
    """

    def __init__(
        self, returns: Returns, stamps: Stamps, is_log: bool, settings: Settings, dropped: int = 0
    ) -> None:
        self.stamps, self.is_log, self.dropped = stamps, is_log, dropped
        self.outlooks: dict[int, tuple[Upcoming, ...]] = {}
        self.last_read = 0
        self._settings = settings
        self._returns = returns
        self._timeline: Timeline | None = None

    @property
    def returns(self) -> Returns:
        """Oldest first, at rising times."""
        return self._returns

    @property
    def timeline(self) -> Timeline:
        """When its returns were made, and at what pace."""
        if self._timeline is None:
            self._timeline = timeline_of(self._returns["time"], self.stamps, self._settings)
        return self._timeline

    def put(
        self, new: Sequence[tuple[Any, ...]], is_last: bool = False, is_revision: bool = False
    ) -> None:
        """Take returns at rising times, in place of any from the first's to the last's.

        If they are its last, any later ones go too. A revision changes only the values of those
        that there were.
        """
        returns, times = np.array(new, RETURN), self._returns["time"]
        start = times.searchsorted(returns["time"][0])
        stop = len(times) if is_last else times.searchsorted(returns["time"][-1], "right")
        if is_revision:
            _, known, own = np.intersect1d(times, returns["time"], True, return_indices=True)
            for name in ("event_code", "seen", "source"):
                returns[name][own] = self._returns[name][known]
        self._returns = np.concatenate([self._returns[:start], returns, self._returns[stop:]])
        self._timeline = None

    def with_returns(self, returns: Returns) -> "HeldAsset":
        """The same asset, with other returns at the same times."""
        other = copy(self)
        other._returns = returns
        return other

    def without_events(self) -> "HeldAsset":
        """The same asset, with the part of announced events taken out of its returns."""
        values = self._returns["value"] / event_sizes(self._returns["event_code"])
        return self.with_returns(as_returns(self._returns["time"], values))

    def forget(self, count: int) -> None:
        """Give up the oldest returns."""
        self._returns, self._timeline = self._returns[count:].copy(), None
        self.dropped += count
        oldest = self._returns["time"][0]
        self.outlooks = {time: each for time, each in self.outlooks.items() if time >= oldest}
