"""Observations whose meaning depends on their asset's earlier ones, and the rule for quotes."""

from msgspec.structs import astuple

from volwatch.records.observations import Observation
from volwatch.records.rejects import Reason, Refusal

# The widest and the most crossed quote that still has a middle: as ask / bid, and as bid / ask.
WIDEST = 5.0
MOST_CROSSED = 1.02
_PLAIN_FIELDS = len(Observation.__struct_fields__)


class PartialObservation(Observation, gc=False):
    """An observation that `returns.updates` must complete or admit.

    Attributes
    ----------
    bid, ask
        The sides of a quote that were given. With only one, `value` is that side.
    forming
        True for a candle that may yet change. `time` is its end.
    series
        Which of an instrument's series it is from, where one stream may carry several.
    """

    bid: float | None = None
    ask: float | None = None
    forming: bool = False
    series: str = ""

    def plain(self) -> Observation:
        """Without the fields that only this class has."""
        return Observation(*astuple(self)[:_PLAIN_FIELDS])


def midpoint(bid: float, ask: float, differences: bool) -> float:
    """The middle of a quote, or a `Refusal` if nobody would trade near it.

    Yields and spreads, which take `differences`, lie near zero, where a ratio says nothing.
    """
    middle = (bid + ask) / 2
    if not differences and middle > 0:
        if bid > MOST_CROSSED * ask:
            raise Refusal(Reason.BAD_QUOTE, f"the bid {bid:.12g} is far above the ask {ask:.12g}")
        if ask > WIDEST * bid:
            raise Refusal(Reason.BAD_QUOTE, f"the bid {bid:.12g} is far below the ask {ask:.12g}")
    return middle


def is_forming(observation: Observation) -> bool:
    """Whether it is a candle that has not ended, whose time is rightly ahead of the clock."""
    return isinstance(observation, PartialObservation) and observation.forming


def is_lone_side(observation: Observation) -> bool:
    """Whether it is a bid with no ask, or the reverse."""
    if not isinstance(observation, PartialObservation):
        return False
    return (observation.bid is None) != (observation.ask is None)
