"""Everything that one batch gives rise to, ready to be committed or printed."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

from volwatch.records.messages import Break, Forecast, decode_forecast
from volwatch.records.rejects import Reject


@dataclass
class BatchResult:
    """The results of one stream's batch, in order.

    Attributes
    ----------
    assets, forecast_data, volatility
        One item per return or correction: the asset's name in UTF-8, its message as JSON, and the
        volatility in that message, which is NaN while the asset is warming.
    breaks, break_data
        The breaks and shocks, and each as JSON.
    rejects
        The entries that were refused.
    writes
        Stored state: for each name in `state.HASHES` that changes, its fields and their values.
        The same for the schedule, where an empty value deletes its field.
    passed_over
        How many sound entries held no observation, by what they were instead.
    retracted, withdrawn
        The events that corrections retracted, and the ids of those not published again since.
    given
        By the place of a forecast whose `return` does not say all: the returns that it sets, as
        they were given, in a JSON object by time. That is after a correction or a gap.
    warnings
        By the place of a forecast that has any: the codes of the engine's warnings.
    historical
        The places of the forecasts that came from history, and so must page nobody.
    beyond_var
        How many new live returns passed their value at risk, by the highest level that each passed
        and by its side, `long` or `short`.
    notes
        By the place of a forecast that has one: the JSON of its `Note`.
    removed
        The assets of which nothing is to be kept.
    last_breaks
        For each asset whose events a correction changed, the newest that stands, or nothing.
    """

    assets: list[bytes] = field(default_factory=list)
    forecast_data: list[bytes] = field(default_factory=list)
    volatility: list[float] = field(default_factory=list)
    breaks: list[Break] = field(default_factory=list)
    break_data: list[bytes] = field(default_factory=list)
    rejects: list[Reject] = field(default_factory=list)
    writes: dict[str, dict[bytes, bytes]] = field(default_factory=dict)
    passed_over: Counter[str] = field(default_factory=Counter)
    retracted: list[Break] = field(default_factory=list)
    withdrawn: set[str] = field(default_factory=set)
    last_breaks: dict[bytes, bytes] = field(default_factory=dict)
    given: dict[int, bytes] = field(default_factory=dict)
    warnings: dict[int, tuple[str, ...]] = field(default_factory=dict)
    notes: dict[int, bytes] = field(default_factory=dict)
    removed: set[bytes] = field(default_factory=set)
    historical: set[int] = field(default_factory=set)
    beyond_var: Counter[tuple[float, str]] = field(default_factory=Counter)

    def extend(self, later: "BatchResult") -> None:
        """Add the messages of a result that follows this one."""
        self.given |= {len(self.assets) + place: text for place, text in later.given.items()}
        self.warnings |= {len(self.assets) + at: codes for at, codes in later.warnings.items()}
        self.notes |= {len(self.assets) + place: text for place, text in later.notes.items()}
        self.removed = self.removed.difference(later.assets) | later.removed
        self.historical |= {len(self.assets) + place for place in later.historical}
        self.beyond_var.update(later.beyond_var)
        self.assets += later.assets
        self.forecast_data += later.forecast_data
        self.volatility += later.volatility
        self.breaks += later.breaks
        self.break_data += later.break_data
        self.retracted += later.retracted
        self.withdrawn.difference_update(event.id for event in later.breaks)
        self.withdrawn |= later.withdrawn
        self.last_breaks |= later.last_breaks

    @cached_property
    def forecasts(self) -> list[Forecast]:
        """The forecasts as typed messages. Decoding them costs more than making them did."""
        return list(map(decode_forecast, self.forecast_data))
