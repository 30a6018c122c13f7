"""Putting right a value that was given earlier, so that the returns are as if it had been right.

A correction replaces or adds an observation on the asset's `tape`, and the converter runs the tape
again. What is older than the tape was plain, and is amended in its return: see `closed`.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise, takewhile
from operator import eq
from typing import Protocol

from msgspec.structs import replace

from volwatch.records.observations import NO_TIME, Observation
from volwatch.records.rejects import Reason, Refusal, Reject, quoted
from volwatch.records.updates import is_forming
from volwatch.returns import closed, tape
from volwatch.returns.converter import Converter
from volwatch.returns.guards.checks import check_numbers
from volwatch.returns.past import CORRECTION_WINDOW, PastReturn, as_past
from volwatch.returns.price_state import Batch, PriceState, Return
from volwatch.settings import Settings


@dataclass(slots=True)
class Correction:
    """An asset's newest `returns` as they should have been, from `first_changed` on."""

    asset: str
    source: str
    history: bool
    arrival: int
    returns: list[PastReturn]
    first_changed: int


class Journals(Protocol):
    """Whoever takes a converter's returns, and keeps each asset's newest."""

    def newest(self, asset: str) -> list[PastReturn]:
        """Use up the returns that are in the batch, and give the asset's newest."""

    def revise(self, correction: Correction) -> None:
        """Put others in the place of those that `newest` gave."""


class Corrector:
    """Works out what a correction changes, and hands that to the `journals`."""

    def __init__(self, settings: Settings, converter: Converter, journals: Journals) -> None:
        self._settings, self._converter, self._journals = settings, converter, journals

    def correct(self, given: Observation, batch: Batch) -> bool:
        """Put `given` in the place of what was given for its time, or raise `Refusal`.

        If it is not marked `correct`, and would change nothing, the answer is False.
        """
        state = self._check(given)
        past = self.newest(given, batch)
        start, inputs = tape.rewind(state)
        given = self._as_stamped(given, past, inputs)
        # The oldest row only gives the next its price, unless it is the asset's first.
        is_cut = len(past) > CORRECTION_WINDOW or 0 < len(past) < state.count
        if is_cut and self._is_up_to(given, past[-CORRECTION_WINDOW - 1 :][0]):
            raise closed.too_old(given)

        untaped = len(past) - (state.count - start.count)
        rows = past[: max(untaped, 0)]
        if self._is_closed(given, start):
            end = self._converter.period_end(given.time)
            rows = closed.amend(given, end, start, rows, self._settings)
        elif any(each.time == given.time for each in inputs):
            inputs = self._replace(given, inputs)
        elif self._converter.bars and given.time <= start.newest:
            self._converter.bars.amend(start, given)
        else:
            inputs = self._insert(given, inputs, start, state, past)
        again = self._converter.run_again(given.asset, start, inputs, given.arrival)
        oldest = past[0].time if past and untaped < 0 else NO_TIME
        _extend(rows, (each for each in again.returns if each.time >= oldest), past)
        if past and not rows:
            raise Refusal(Reason.WILD_PRINT, "that is a jump, and would leave no return at all")
        if not given.correct and rows == past and _values(start.held) == _values(state.held):
            return False

        batch.rejects += self._not_yet_told(again.rejects, given, state)
        for name in state.__struct_fields__:
            setattr(state, name, getattr(start, name))
        self._publish(given, past, rows, again.returns, batch)
        batch.changed[given.asset] = state
        return True

    def newest(self, given: Observation, batch: Batch) -> list[PastReturn]:
        """The newest returns of an observation's asset, as they are when it arrives."""
        self._converter.catch_up(given.asset, given.arrival, batch)
        return self._journals.newest(given.asset)

    def _check(self, given: Observation) -> PriceState:
        if not given.timed:
            raise Refusal(Reason.MISSING_FIELD, "a correction needs the time that it is for")
        numbers = replace(given, value=1.0) if closed.only_adjusts(given) else given
        check_numbers(numbers, self._settings.differences)
        if state := self._converter.price_states.get(given.asset):
            return state
        raise Refusal(Reason.NOTHING_TO_CORRECT, f"this stream has no {quoted(given.asset)}")

    def _is_up_to(self, given: Observation, row: PastReturn) -> bool:
        """Whether it is for that return, or for an earlier one."""
        return given.time <= row.stamp or self._converter.period_end(given.time) <= row.time

    def _is_closed(self, given: Observation, state: PriceState) -> bool:
        """Whether the price state is past the period that it is for."""
        bars = self._converter.bars
        if bars and bars.has_closed(state, bars.ends.of(given.time)):
            return True
        return given.time <= (state.given_time if bars else state.time)

    def _as_stamped(
        self, given: Observation, past: list[PastReturn], inputs: list[Observation]
    ) -> Observation:
        """With the time of the tick that is meant, where it names a bar."""
        if given.time in [*(row.stamp for row in past), *(each.time for each in inputs)]:
            return given
        for row in past:
            # Under --bar, a candle that is stamped at its end counts a nanosecond earlier.
            if row.stamp + 1 == row.time == given.time:
                return replace(given, time=row.stamp)
            if closed.only_adjusts(given) and row.time == self._converter.period_end(given.time):
                return replace(given, time=closed.time_to_adjust(row, given.time))
        return given

    def _replace(self, given: Observation, inputs: list[Observation]) -> list[Observation]:
        """Without bars the first observation of a time counts, and with them the last."""
        has_bars = bool(self._converter.bars)
        same = [each for each in inputs if each.time == given.time]
        old = same[-1] if has_bars or is_forming(same[-1]) else same[0]
        closed.check_kind(given, old.is_price)
        gone = [each for each in same if not has_bars or each.value == old.value]
        if closed.only_adjusts(given):
            new = replace(old, adjust=given.adjust)
        else:
            new = replace(given, arrival=old.arrival, correct=False)
        if not (given.correct or given.adjust):
            new.adjust = next((each.adjust for each in (old, *gone) if each.adjust), None)
        if given.correct and given.adjust:
            # It takes the place of an `adjust` that resent history told of.
            gone += (each for each, after in pairwise(inputs) if after is old and not each.source)
        kept = (each for each in inputs if each is old or not any(each is one for one in gone))
        return [new if each is old else each for each in kept]

    def _insert(
        self,
        given: Observation,
        inputs: list[Observation],
        start: PriceState,
        state: PriceState,
        past: list[PastReturn],
    ) -> list[Observation]:
        """With `given` where it would have come: as long after its time as the next one did."""
        place = next((at for at, each in enumerate(inputs) if each.time > given.time), len(inputs))
        if place == len(inputs) and not self._is_closed(given, state):
            raise closed.nothing_at(given, "a new value needs no `correct`")
        if not self._converter.bars:
            sent = [each.time for each in inputs if each.source]
            closed.check_room(given, [row.stamp for row in past] + sent)
        arrivals = [*(each.arrival for each in inputs), given.arrival]
        first = start.ticks.arrival if start.ticks else arrivals[0]
        earliest, latest = arrivals[place - 1] if place else first, arrivals[place]
        delay = latest - inputs[place].time if place < len(inputs) else 0
        new = replace(given, arrival=min(max(given.time + delay, earliest), latest), correct=False)
        if closed.only_adjusts(given):
            new.source = ""  # It is refused for having no price, and hands its `adjust` on.
        return [*inputs[:place], new, *inputs[place:]]

    def _not_yet_told(
        self, rejects: list[Reject], given: Observation, state: PriceState
    ) -> list[Reject]:
        """Those that the tape did not give before it was corrected."""
        if not rejects:
            return []
        before = self._converter.run_again(given.asset, *tape.rewind(state), given.arrival)
        told = {"", *(reject.source_id for reject in before.rejects)}
        return [reject for reject in rejects if reject.source_id not in told]

    def _publish(
        self,
        given: Observation,
        past: list[PastReturn],
        rows: list[PastReturn],
        returns: list[Return],
        batch: Batch,
    ) -> None:
        """Revise the returns up to the newest that there was. Those after it are simply new."""
        newest = max((row.time for row in past), default=NO_TIME)
        new = [each for each in returns if each.time > newest]
        rows = rows[: len(rows) - len(new)]
        if rows and (rows != past or (given.correct and self._is_up_to(given, rows[-1]))):
            same = sum(1 for _ in takewhile(bool, map(eq, rows[:-1], past)))
            correction = Correction(
                given.asset, given.source, given.history, given.arrival, rows, same
            )
            self._journals.revise(correction)
        batch.returns += (replace(each, arrival=given.arrival) for each in new)


def _extend(rows: list[PastReturn], returns: Iterable[Return], past: list[PastReturn]) -> None:
    """Add returns, each with the agendas of the `past` rows whose time it now covers."""
    for each in returns:
        start = rows[-1].time if rows else NO_TIME
        gone = (item for row in past if start < row.time < each.time for item in row.agenda)
        agenda = dict.fromkeys([*gone, *closed.agenda_at(each.time, past)])
        rows.append(replace(as_past(each), agenda=tuple(agenda)))


def _values(observations: Sequence[Observation]) -> list[Observation]:
    return [replace(each, source="", history=False) for each in observations]
