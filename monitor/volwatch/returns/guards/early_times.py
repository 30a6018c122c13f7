"""The guard against a live entry that is stamped ahead, and would make all after it late.

One entry cannot tell a wrong time from a producer whose clock is ahead, so it waits for those after
it. Only the entries and their ids decide, never the moment at which they are read.

An entry waits if it is ahead of its id by more than `--lateness`, or a second if that is more. One
with an earlier time refutes it. It is accepted when its time has come, or when enough others are as
far ahead. A wrong time that is still in the past cannot be told from a gap.
"""

from collections.abc import Callable
from math import inf

from msgspec.structs import replace

from volwatch.records.observations import NO_TIME, Observation
from volwatch.records.rejects import Reason, Refusal
from volwatch.records.times import SECOND, format_time
from volwatch.returns.price_state import Batch, PriceState
from volwatch.settings.intake import Intake, duration

# A known skew may grow by a quarter from one entry to the next, and fades by an eighth.
SKEW_GROWTH = 4
SKEW_KEPT, SKEW_PARTS = 7, 8
# The producer's clock is believed after this many entries over this long, or after the most.
_RUN, _RUN_TIME = 4, 10 * SECOND
_LONGEST_RUN = 16
# Where ids are not times, a time is in doubt if it leaps by both of these.
_LEAP_STEPS, _LEAP = 10, 3600 * SECOND


def tolerance_of(settings: Intake) -> int:
    """How far ahead a tick can be without closing a bar before its time."""
    return max(duration(settings.lateness), SECOND)


class EarlyTimes:
    """Hands observations on to `take`, and those that prove wrong to `reject`."""

    def __init__(
        self,
        settings: Intake,
        take: Callable[[PriceState, Observation, Batch], None],
        reject: Callable[[PriceState, Observation, Refusal, Batch], None],
    ) -> None:
        self._take, self._reject = take, reject
        self._tolerance = tolerance_of(settings)
        self._has_bars = bool(settings.bar)

    def doubts(self, state: PriceState, observation: Observation) -> bool:
        """Whether its time is further ahead than its producer's clock is known to run."""
        if observation.arrival == NO_TIME:
            leap = max(_LEAP_STEPS * state.step, _LEAP)
            return state.step > 0 and observation.timed and observation.time - state.newest > leap
        # Without bars, a time that is less than a step ahead is in nobody's way.
        allowed = self._tolerance if self._has_bars else self._tolerance + state.step
        ahead = observation.time - observation.arrival
        return ahead > state.clock_skew + max(allowed, state.clock_skew // SKEW_GROWTH)

    def take(self, state: PriceState, observation: Observation, batch: Batch) -> None:
        """Hold an observation or hand it on, and settle those on hold that it speaks to."""
        in_doubt = self.doubts(state, observation)
        if state.early and observation.timed:
            # Ticks may come a little out of order without contradicting each other.
            bound = observation.time + (self._tolerance if in_doubt else 0)
            self._drop_after(state, bound, observation, batch)
        state.early += (observation,)
        if in_doubt and self._is_confirmed(state):
            self._release(state, observation.arrival, batch)
        while not in_doubt and state.early:
            self._release(state, observation.arrival, batch)

    def deadline(self, state: PriceState) -> float:
        """When the time of the first on hold has come, on the clock of the ids; or never."""
        return state.early[0].time if state.early and state.early[0].arrival != NO_TIME else inf

    def close_due(self, state: PriceState, now: float, batch: Batch) -> None:
        """Hand on those whose time had come before `now`."""
        while self.deadline(state) < now:
            self._release(state, state.early[0].time, batch)

    def _is_confirmed(self, state: PriceState) -> bool:
        first, last, count = state.early[0], state.early[-1], len(state.early)
        if first.arrival == NO_TIME or not (self._has_bars or state.step):
            # A leap may be any closed market, and until its step is known an asset may be daily.
            return last.time > first.time or count >= _LONGEST_RUN
        return count >= _LONGEST_RUN or (count >= _RUN and last.time - first.time >= _RUN_TIME)

    def _release(self, state: PriceState, now: int, batch: Batch) -> None:
        """Believe the first on hold, and with it those that are then no longer in doubt."""
        while True:
            first, state.early = state.early[0], state.early[1:]
            _learn_skew(state, first)
            self._take(state, replace(first, arrival=now), batch)
            if not state.early or self.doubts(state, state.early[0]):
                return

    def _drop_after(
        self, state: PriceState, bound: int, witness: Observation, batch: Batch
    ) -> None:
        for held in state.early:
            if held.time > bound:
                detail = (
                    f"{format_time(held.time)} is ahead of its time, since a later entry is "
                    f"stamped {format_time(witness.time)}; check the producer's clock"
                )
                self._reject(state, held, Refusal(Reason.FUTURE_TIME, detail), batch)
        state.early = tuple(held for held in state.early if held.time <= bound)


def _learn_skew(state: PriceState, observation: Observation) -> None:
    if observation.arrival != NO_TIME:
        faded = state.clock_skew * SKEW_KEPT // SKEW_PARTS
        state.clock_skew = max(observation.time - observation.arrival, faded)
