"""How a part of an asset declares its state, its checks, its settings and its output columns.

The bank lays all of these out, and stores and restores the state by name. A part's kernels get

- `state`, its own record of the asset;
- `plan`, with every part's `settings`;
- `context`, which is `CONTEXT` and the address of every `Sized` array, by the array's name;
- `row`, with every part's `columns`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

# What is known of the return in hand. Parts see it adjusted: divided by the root of `factor`.
CONTEXT = np.dtype(
    [
        ("seq", "i8"),
        ("time", "i8"),  # A label, for events.
        ("moment", "i8"),  # When the return ended: before `time`, if that is a bar's end.
        ("idle", "i8"),  # How long before that a daily bar had its last price.
        ("clock", "i8"),  # `moment` on the zone's clock, if the return has a time.
        ("local", "i8"),  # That, or else `time`.
        ("end", "i8"),  # The same, but the day's end if that is a daily return's date.
        ("places", "i8"),  # The address of its `agenda.PLACES`, if anything has been announced.
        ("agenda", "i8"),  # The address of the items that are near, if there are any.
        ("has_calendar", "i8"),  # Whether early closes and holidays are announced.
        ("given", "f8"),  # The return as it came.
        ("factor", "f8"),  # The clock's variance factor, for the return as it is published.
        ("scale", "f8"),  # The part of it that is for the length of the step.
        ("step_changed", "i8"),  # Whether that is not settled.
        ("new_step", "i8"),  # Whether this return has confirmed a change of step.
        ("stale", "i8"),  # Whether the zeros before this return are stale prices.
        ("value", "f8"),  # The adjusted return.
        ("measure", "f8"),  # Its adjusted realised variance, or NaN.
        ("expected", "f8"),  # The variance that was forecast for it; 0 unless that was ok.
        ("newest", "i8"),  # The address of the adjusted returns: [0] is this, [-1] the one before.
        ("times", "i8"),  # The address of the newest times, by `seq` modulo their number.
        ("var_exceeded", "i8"),  # Whether the value at risk is failing.
        # The rest are set once the asset is warm.
        ("flat", "i8"),  # Whether the returns have long been zero.
        ("level", "f8"),  # The variance that stands for 1 in `plan.path`.
        ("fit", "i8"),  # The address of the first local model's fit on its chosen interval.
        ("uneven_tails", "i8"),  # Whether `plan.closed_path` and `plan.sudden_path` count.
    ]
)

# Limits, as (least, most). `SEQ` stands for the asset's count of returns.
SEQ = "seq"
Limits = tuple[float, float | str]
LARGEST = 1e100  # A number with no limits of its own is within this of zero.
ANY: Limits = (-(2**63), 2**63 - 1)  # For a whole number that is never an index, count or size.
COUNT: Limits = (0, 2**62)
NOT_NEGATIVE: Limits = (0.0, LARGEST)


class Sized(NamedTuple):
    """An array whose shape depends on the `Spec`."""

    name: str
    kind: str
    shape: Callable[[Any], int | tuple[int, ...]]


class Setting(NamedTuple):
    """A field of the plan, made from the `Spec` for each thread. An array gives its address."""

    name: str
    kind: str
    value: Callable[[Any], Any]


@dataclass(frozen=True)
class Part:
    """One concern of an asset. All zeros must be the state of a new asset.

    Stored state outside its `limits` is refused as damaged, and every whole number must have some.
    `sized_state` starts afresh when a change of settings alters its shape. A row starts with NaN in
    its columns of floats, and with zero in the others.
    """

    name: str  # Its fields are stored as "name.field".
    state: np.dtype[Any] = field(default_factory=lambda: np.dtype([]))
    sized_state: Sequence[Sized] = ()
    limits: Mapping[str, Limits] = field(default_factory=dict)
    settings: Sequence[Setting] = ()
    columns: Sequence[tuple[Any, ...]] = ()  # As in a numpy dtype.
    sized_columns: Sequence[Sized] = ()

    def __post_init__(self) -> None:
        kinds = {name: self.state[name].base for name in self.state.names or ()}
        kinds |= {array.name: np.dtype(array.kind) for array in self.sized_state}
        whole = {name for name, kind in kinds.items() if kind.kind != "f"}
        if unchecked := whole - self.limits.keys():
            raise TypeError(f"the part {self.name} needs limits for {sorted(unchecked)}")
        if unknown := self.limits.keys() - kinds.keys():
            raise TypeError(f"the part {self.name} has limits but no state for {sorted(unknown)}")
