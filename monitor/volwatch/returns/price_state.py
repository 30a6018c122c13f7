"""What is remembered of an asset between observations, and what a batch of them yields.

The structs are stored as arrays, in the order of their fields: see `state.recent`.
"""

from collections import Counter
from dataclasses import dataclass, field
from math import nan
from typing import Annotated

from msgspec import Meta, Struct

from volwatch.records.observations import NO_TIME, Observation
from volwatch.records.rejects import Reject


class AgendaItem(Struct, array_like=True, frozen=True, gc=False):
    """Something announced, as the engine's agenda has it: a local time, and its kind's code."""

    time: Annotated[int, Meta(ge=-(2**63) + 1, lt=2**63 - 1)]
    code: Annotated[int, Meta(gt=0, lt=2**31)]


class Adjustment(Struct, array_like=True, gc=False):
    """Prices from before `time` must be multiplied by `factor`."""

    time: int
    factor: float


class BarSummary(Struct, array_like=True, omit_defaults=True, frozen=True, gc=False):
    """What is left of a closed bar's ticks, for a correction: see `bars.summary`.

    Attributes
    ----------
    points
        The few prices before its close that matter most to its realised variance.
    rest
        The variance that they do not account for. For candles, that of all but the last.
    from_start
        Whether the move from the close before counted.
    """

    points: bytes = b""
    rest: float = 0.0
    from_start: bool = True
    of_candles: bool = False
    adjustments: tuple[Adjustment, ...] = ()


class Return(Struct, gc=False):
    """What the engine takes.

    Attributes
    ----------
    timed
        False where `time` is only a label.
    history, arrival
        Those of the observation that gave its closing value.
    measure
        The period's realised variance, or the estimate from its range; NaN where there is none.
    price, adjust
        The price that it ends at (NaN if a return was given), and what the price before was
        multiplied by. A correction works the return out again from these.
    given_time
        The time of the observation that gave its closing value: `time` itself, without bars.
    of_several
        Whether it is a bar's, to whose value or measure earlier ticks have added.
    agenda
        What was announced around it. Unless it brings that itself, the forecaster fills it in.
    summary
        Of the ticks in a bar of several prices.
    """

    asset: str
    value: float
    time: int
    timed: bool
    source: str
    history: bool
    arrival: int
    measure: float = nan
    price: float = nan
    adjust: float = 1.0
    given_time: int = NO_TIME
    of_several: bool = False
    agenda: tuple[AgendaItem, ...] = ()
    summary: BarSummary | None = None


class Origin(Struct, array_like=True, omit_defaults=True, gc=False):
    """A price that gave no return, since there was none before it. The fields are a `Return`'s."""

    time: int
    price: float
    given_time: int
    adjust: float = 1.0
    measure: float | None = None


class Candles(Struct, array_like=True, gc=False):
    """The `count` candles in an open bar, whose variances are ranges or were given.

    The variance of the `last`, stamped `time`, is kept apart from the sum of the `earlier` ones,
    since that candle may be sent again.
    """

    count: int = 0
    earlier: float = 0.0
    last: float = 0.0
    time: int = NO_TIME
    are_ranges: bool = True


class Trading(Struct, array_like=True, gc=False):
    """How an asset trades within its bars, as running means.

    Attributes
    ----------
    changes
        How often its path changes in a bar, over about its last `bars` bars.
    autocorrelation
        Of its last `moves` moves or so. A bounce between bid and ask takes it towards -0.5.
    """

    changes: float = 0.0
    bars: int = 0
    autocorrelation: float = 0.0
    moves: int = 0


class Bar(Struct, array_like=True, gc=False):
    """An open bar: its last price or its sum of returns, and the tick that came last in it.

    Attributes
    ----------
    path, candles
        What its measure will be made of: see `bars.paths`.
    last_return
        In a bar of returns, the last tick's.
    """

    end: int
    value: float
    is_price: bool
    time: int
    source: str
    history: bool
    path: bytes = b""
    candles: Candles | None = None
    adjustments: tuple[Adjustment, ...] = ()
    last_return: float = 0.0
    arrival: int = NO_TIME


class Ticks(Struct, array_like=True, gc=False):
    """An asset's open bars, oldest first, and the clocks that close them.

    Attributes
    ----------
    newest, arrival
        The greatest event time so far, and when the last entry arrived.
    backfill
        How much event time has come in faster than live since the last pause. Each tick adds what
        it advances `newest`, less twice the wait for it: so an hour of ticks sent in one second
        adds nearly an hour, and a live feed nothing. A bar's length of it means history.
    """

    bars: list[Bar]
    newest: int
    arrival: int
    backfill: int


class SpikeFilter(Struct, array_like=True, gc=False):
    """The wild-print filter's last good price, its mean of `moves` moves, and those on hold."""

    price: float
    typical: float = 0.0
    moves: int = 0
    held: tuple[Observation, ...] = ()


class Pending(Struct, array_like=True, gc=False):
    """What `updates` remembers of an asset.

    Attributes
    ----------
    bid, ask, bid_time, ask_time
        The last of each side of its quote, and their times.
    candle, counted
        The last update of the candle that is forming, and the end of the last such that counted.
    series, series_time, other_series
        The series that it follows, that series' last time, and the entries of others since.
    """

    bid: float | None = None
    ask: float | None = None
    candle: Observation | None = None
    counted: int = NO_TIME
    series: str = ""
    series_time: int = NO_TIME
    other_series: int = 0
    bid_time: int = NO_TIME
    ask_time: int = NO_TIME

    @property
    def quote_time(self) -> int:
        """The time of the later side."""
        return max(self.bid_time, self.ask_time)


class Stretch(Struct, array_like=True, gc=False):
    """A price state and the `count` observations that followed it, all as MessagePack."""

    checkpoint: bytes
    inputs: bytes = b""
    count: Annotated[int, Meta(ge=0, le=1000)] = 0


class Tape(Struct, array_like=True, gc=False):
    """See `tape`. It was recorded under the settings `rules`, and its last so many are `plain`."""

    rules: int
    stretches: Annotated[list[Stretch], Meta(min_length=1, max_length=2)]
    plain: int = 0


class Resent(Struct, array_like=True, gc=False):
    """Values that are being sent again, with no new one in between.

    Attributes
    ----------
    since
        The oldest time for which a value is stored, to compare with.
    count, ratio, time
        How many prices have come at one `ratio` to the stored ones, and the time of the last.
    """

    since: int
    count: int = 0
    ratio: float = 1.0
    time: int = NO_TIME


class PriceState(Struct, array_like=True, gc=False):
    """The price and time at which an asset's last return ended, and a quick median `step`.

    That is only for the guards of times, which act before the engine's clock can be asked.

    Attributes
    ----------
    reopened
        Not used. It holds its place in the stored array.
    given_time, last_return
        The last `Return`'s `given_time`, and its value if it was given as a return.
    pending_adjustments, settled
        The `adjust` of rejected prices, which waits for the next good one; and the last that has
        been counted so.
    early, clock_skew
        Observations on hold for being stamped ahead, and how far ahead of the ids its producer's
        clock is known to run.
    count
        How many returns it has made. Fewer are kept, once the oldest have left its journal.
    """

    price: float | None = None
    time: int = NO_TIME
    step: int = 0
    reopened: int = NO_TIME
    ticks: Ticks | None = None
    spike_filter: SpikeFilter | None = None
    pending: Pending | None = None
    origin: Origin | None = None
    given_time: int = NO_TIME
    last_return: float | None = None
    pending_adjustments: tuple[Adjustment, ...] = ()
    early: tuple[Observation, ...] = ()
    clock_skew: int = 0
    trading: Trading | None = None
    count: int = 0
    tape: Tape | None = None
    resent: Resent | None = None
    settled: Adjustment | None = None

    @property
    def newest(self) -> int:
        """The latest time that it has taken, in a closed bar or an open one."""
        return self.ticks.newest if self.ticks else self.time

    @property
    def held(self) -> tuple[Observation, ...]:
        """The observations that a guard holds back."""
        return (*(self.spike_filter.held if self.spike_filter else ()), *self.early)


@dataclass(slots=True)
class Batch:
    """The returns and rejects of some observations, and the price states that they changed."""

    returns: list[Return] = field(default_factory=list)
    rejects: list[Reject] = field(default_factory=list)
    changed: dict[str, PriceState] = field(default_factory=dict)
    passed_over: Counter[str] = field(default_factory=Counter)
