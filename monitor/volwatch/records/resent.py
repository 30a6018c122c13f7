"""What a reject says of a value that was sent again, and the tally that `feed` makes of that."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field

from volwatch.records.rejects import Reason, Reject
from volwatch.records.times import format_time

# So many prices at one ratio to the stored ones are an adjustment.
FEWEST_RESCALED = 3
SENT_BEFORE = "it was sent before"
_OLDER = "is older than the stored values, so it was not compared"
_TOLD = re.compile(
    r"(.*) at \S+: \S+ (?:differs from the stored |is the stored price times (\S+),)", re.DOTALL
)


def same(time: int) -> str:
    """The detail for a value that is stored already."""
    return f"{format_time(time)} already has this value: {SENT_BEFORE}"


def older(time: int) -> str:
    """The detail for a value from before those that are stored."""
    return f"{format_time(time)} {_OLDER}"


def differs(asset: str, time: int, value: float, stored: float, adjust: float) -> str:
    """The detail for a value that is not the stored one. Both include a later `adjust`."""
    raw = f" (a correction must give it unadjusted, as {value / adjust:.8g})" * (adjust != 1)
    return (
        f"{asset} at {format_time(time)}: {value:.8g} differs from the stored {stored:.8g}{raw}; "
        "to replace that, send correct=1 or use `volwatch correct`"
    )


def rescaled(asset: str, time: int, value: float, ratio: float) -> str:
    """The detail for a price that has been rescaled, like the ones before it."""
    return (
        f"{asset} at {format_time(time)}: {value:.8g} is the stored price times {ratio:.6g}, "
        "like those before it, which counts as `adjust`"
    )


@dataclass
class ResentTally:
    """Rejects of values that were sent again.

    Attributes
    ----------
    rescaled, ratios
        For each asset, how many prices were rescaled, and by what.
    differing
        For each asset, the details of the values that differ in any other way.
    """

    same: int = 0
    older: int = 0
    rescaled: Counter[str] = field(default_factory=Counter)
    ratios: dict[str, str] = field(default_factory=dict)
    differing: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    def add(self, reject: Reject) -> bool:
        """Count a reject, if it is one of these."""
        if reject.reason not in (Reason.LATE_TIME, Reason.DUPLICATE_TIME):
            return False
        if told := _TOLD.match(reject.detail):
            asset, ratio = told.groups()
            if ratio:
                self._add_rescaled(asset, ratio)
            else:
                self.differing[asset].append(reject.detail.rpartition(";")[0])
        elif SENT_BEFORE in reject.detail:
            self.same += 1
        elif _OLDER in reject.detail:
            self.older += 1
        else:
            return False
        return True

    def _add_rescaled(self, asset: str, ratio: str) -> None:
        if asset not in self.rescaled:
            # The first were rejected before the ratio had shown.
            first = slice(1 - FEWEST_RESCALED, None)
            self.rescaled[asset] += len(self.differing[asset][first])
            del self.differing[asset][first]
        self.rescaled[asset] += 1
        self.ratios[asset] = ratio
