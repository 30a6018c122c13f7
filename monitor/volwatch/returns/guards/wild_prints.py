"""The filter for isolated wild prints.

One price alone cannot tell a bad print from a crash, so a jump waits for the prices after it.

If one of those is nearer to the last good price than to the one on hold, all that is held is
rejected. Otherwise the jump was real, and goes through late, unless its bar has closed by then.
"""

from collections.abc import Iterator

from msgspec.structs import replace

from volwatch.records.observations import Observation
from volwatch.records.rejects import Reason, Reject
from volwatch.returns.adjustments import product
from volwatch.returns.changes import change
from volwatch.returns.price_state import Batch, PriceState, SpikeFilter

_FIRST_MOVES = 10
_MEMORY = 50
_LONG_RUN = 3
# A jump that is more likely a wrong unit than a crash: as a log return, and in differences as a
# multiple of the least jump.
_VAST_RETURN = 0.35
_VAST_JUMPS = 5


class WildPrints:
    """Holds a jump of over `limit` typical moves, and drops it if the price comes back."""

    def __init__(self, limit: float, bar: int, differences: bool) -> None:
        self._limit = limit
        self._bar = bar
        self._differences = differences

    def sift(
        self, state: PriceState, observation: Observation, batch: Batch
    ) -> Iterator[Observation]:
        """The prices that may go on, now that this one is known."""
        price = observation.value
        spike_filter = state.spike_filter = state.spike_filter or SpikeFilter(price)
        newest = max([state.newest, *(each.time for each in spike_filter.held)])
        if self._bar and observation.time < newest and not observation.adjust:
            yield from self._alone(state, spike_filter, observation, batch)
            return
        if held := spike_filter.held:
            adjust = product(*(each.adjust for each in held), observation.adjust)
            from_good = self._move(spike_filter.price, price, adjust)
            if from_good < self._move(held[-1].value, price, observation.adjust):
                _discard(spike_filter, f"between {spike_filter.price:.12g} and {price:.12g}", batch)
                if adjust != 1 or observation.adjust:
                    observation = replace(observation, adjust=adjust)
            elif len(held) < (
                _LONG_RUN if self._is_vast(spike_filter) else self._run(held[0], observation)
            ):
                spike_filter.held += (observation,)
                return
            else:
                yield from self._confirm(spike_filter, observation.arrival)
        move = self._move(spike_filter.price, price, observation.adjust)
        if spike_filter.moves >= _FIRST_MOVES and move > self._limit * spike_filter.typical:
            spike_filter.held = (observation,)
        else:
            self._accept(spike_filter, observation)
            yield observation

    def finish(self, spike_filter: SpikeFilter, batch: Batch) -> Iterator[Observation]:
        """At the end of a file, the prices on hold if a crash would be believed by now."""
        if (held := spike_filter.held) and len(held) > self._run(held[0], held[-1]):
            yield from self._confirm(spike_filter, spike_filter.held[-1].arrival)
        _discard(spike_filter, "at the end of the file", batch)

    def _alone(
        self, state: PriceState, spike_filter: SpikeFilter, tick: Observation, batch: Batch
    ) -> Iterator[Observation]:
        """A tick that comes out of order says nothing of later ones, and none is waited for."""
        told = (
            each for bar in (state.ticks.bars if state.ticks else ()) for each in bar.adjustments
        )
        since = product(*(each.factor for each in told if each.time > tick.time))
        before = product(*(each.adjust for each in spike_filter.held if each.time <= tick.time))
        move = self._move(spike_filter.price, tick.value * since, before)
        if spike_filter.moves < _FIRST_MOVES or move <= self._limit * spike_filter.typical:
            yield tick
        else:
            detail = f"the price {tick.value:.12g} is a jump, and older than the last"
            batch.rejects.append(Reject(tick.source, Reason.WILD_PRINT.value, detail))

    def _run(self, first: Observation, latest: Observation) -> int:
        """How many prices a jump that is not vast is held for.

        One stray order can print several trades. But waiting for more than a bar's would hold up
        the news of a true crash by whole steps.
        """
        return _LONG_RUN if self._bar and latest.time - first.time < self._bar else 1

    def _is_vast(self, spike_filter: SpikeFilter) -> bool:
        first = spike_filter.held[0]
        vast = (
            _VAST_JUMPS * self._limit * spike_filter.typical if self._differences else _VAST_RETURN
        )
        return self._move(spike_filter.price, first.value, first.adjust) > vast

    def _confirm(self, spike_filter: SpikeFilter, now: int) -> Iterator[Observation]:
        held, spike_filter.held = spike_filter.held, ()
        for confirmed in held:
            self._accept(spike_filter, confirmed)
            yield replace(confirmed, arrival=now)

    def _accept(self, spike_filter: SpikeFilter, observation: Observation) -> None:
        # Most ticks repeat the price. Counting those would make every move look wild.
        move = self._move(spike_filter.price, observation.value, observation.adjust)
        if observation.adjust:
            if self._differences:
                spike_filter.typical *= observation.adjust
            # An unchanged price, once adjusted, differs by its rounding.
            move *= move > 1e-9 * spike_filter.typical
        if move:
            if spike_filter.moves >= _FIRST_MOVES:
                # Or one true jump would blind the filter for the next hundred moves.
                move = min(move, self._limit * spike_filter.typical)
            spike_filter.moves = min(spike_filter.moves + 1, _MEMORY)
            spike_filter.typical += (move - spike_filter.typical) / spike_filter.moves
        spike_filter.price = observation.value

    def _move(self, before: float, after: float, adjust: float | None) -> float:
        return abs(change(before, after, self._differences, adjust or 1.0) or 0.0)


def _discard(spike_filter: SpikeFilter, where: str, batch: Batch) -> None:
    for held in spike_filter.held:
        detail = f"the price {held.value:.12g} is an isolated jump {where}"
        batch.rejects.append(
            Reject(source_id=held.source, reason=Reason.WILD_PRINT.value, detail=detail)
        )
    spike_filter.held = ()
