"""The filter for isolated wild prints.

One price alone cannot tell a bad print from a crash, so a jump waits for the price after it.
"""

from collections.abc import Iterator

from volwatch.observations import Observation
from volwatch.rejects import Reason, Reject
from volwatch.returns.changes import change
from volwatch.returns.track import Batch, Prints, Track

_FIRST_MOVES = 10
_MEMORY = 50


class WildPrints:
    """Holds a price that moved over `limit` typical moves, and drops it if the next comes back."""

    def __init__(self, limit: float, differences: bool) -> None:
        self._limit = limit
        self._differences = differences

    def sift(self, track: Track, observation: Observation, batch: Batch) -> Iterator[Observation]:
        """The prices that may go on, now that this one is known: none, one or two."""
        _, price, _, _, _, arrival, _, _ = observation
        prints = track.prints = track.prints or Prints(price)
        if held := prints.held:
            prints.held = None
            if self._move(held[1], price) <= self._move(prints.price, price):
                self._accept(prints, held[1])
                yield (*held[:5], arrival, *held[6:])
            else:
                detail = f"{held[1]:.12g} stands alone between {prints.price:.12g} and {price:.12g}"
                batch.rejects.append(Reject(held[6], Reason.WILD_PRINT.value, detail))
        move = self._move(prints.price, price)
        if prints.moves >= _FIRST_MOVES and move > self._limit * prints.typical:
            prints.held = observation
        else:
            self._accept(prints, price)
            yield observation

    def _accept(self, prints: Prints, price: float) -> None:
        # Most ticks repeat the price. Counting those would make every move look wild.
        if move := self._move(prints.price, price):
            prints.moves = min(prints.moves + 1, _MEMORY)
            prints.typical += (move - prints.typical) / prints.moves
        prints.price = price

    def _move(self, before: float, after: float) -> float:
        return abs(change(before, after, self._differences) or 0.0)
