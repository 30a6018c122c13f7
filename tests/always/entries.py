"""An entry as a producer sends it, in a form that a person can read."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime
from math import log

PRICE_FIELDS = ("price", "open", "high", "low", "bid", "ask")
FED_AT = 1_750_000_000  # June 2025, after every history has ended.


@dataclass(frozen=True)
class Sent:
    """`time` is its stamp, and `arrival` when Redis received it. Both are epoch seconds."""

    asset: str
    time: int
    arrival: float
    fields: dict
    dated: bool = False  # Whether its time is sent as a bare date.

    def __str__(self):
        fields = " ".join(
            f"{name} {value if isinstance(value, str) else format(value, '.6g')}"
            for name, value in self.fields.items()
        )
        return f"at {iso(self.arrival)}: asset {self.asset} time {self.written_time} {fields}"

    @property
    def written_time(self):
        return iso(self.time)[: 10 if self.dated else None]

    @property
    def is_announcement(self):
        return "scheduled" in self.fields

    @property
    def is_one_sided(self):
        return ("bid" in self.fields) != ("ask" in self.fields)

    def at(self, arrival):
        return replace(self, arrival=arrival)

    def plus(self, **fields):
        return replace(self, fields=self.fields | fields)

    def without(self, *names):
        kept = {name: value for name, value in self.fields.items() if name not in names}
        return replace(self, fields=kept)

    def rescaled(self, factor):
        """With every price multiplied. A return stays as it is."""
        prices = self.fields.keys() & PRICE_FIELDS
        return self.plus(**{name: self.fields[name] * factor for name in prices})

    def moved(self, factor):
        """As if the market had moved by `factor` more than it did."""
        if "return" in self.fields:
            return self.plus(**{"return": self.fields["return"] + log(factor)})
        return self.rescaled(factor)


def iso(seconds):
    return datetime.fromtimestamp(int(seconds), UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def fed_at_once(entries):
    """The entries as they arrive from a file that is fed afterwards, at full speed."""
    return [entry.at(FED_AT + number / 100) for number, entry in enumerate(entries)]
