"""What is stored when an asset goes over one of the user's limits, or comes back under it."""

from contextlib import suppress
from typing import Literal

from msgspec import Struct, json

Measure = Literal["annualised_volatility", "volatility", "var"]

# Two keys of a stream. The queue has every crossing. The hash has, for each asset that is over any
# limit, a list of the crossings that took it there.
CROSSINGS, OVER_LIMIT = "crossings", "over_limit"


class Crossing(Struct, frozen=True, gc=False):
    """The asset's forecast `seq`, of `time`, had the `value` that crossed the limit `name`."""

    name: str
    asset: str
    value: float
    limit: float
    over: bool
    measure: Measure
    seq: int
    time: str | None


CROSSING = json.Decoder(Crossing)
_STANDING = json.Decoder(list[Crossing])


def standing_crossings(data: bytes) -> list[Crossing]:
    """A value of the hash. What some other program has left there holds none."""
    with suppress(ValueError):
        return _STANDING.decode(data)
    return []
