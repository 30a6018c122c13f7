"""All that is stored of a portfolio. Its members' returns are not: they are stored with them."""

from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct, field

from volwatch.records.holdings import Holding, Positions
from volwatch.records.observations import NO_TIME
from volwatch.records.rejects import MAX_SIZE
from volwatch.returns.price_state import AgendaItem
from volwatch.state.envelope import Damaged, seal, unseal
from volwatch.state.recent import Published


class Lesson(Struct, array_like=True, omit_defaults=True, gc=False):
    """A return for the engine, which sees it at `time`. `stamp` and `cut` are its period's."""

    value: Annotated[float, Meta(ge=-MAX_SIZE, le=MAX_SIZE)]
    time: int
    stamp: int
    cut: int
    agenda: tuple[AgendaItem, ...] = ()


class Learned(Struct):
    """The engine's state: that in the snapshot `base`, followed by the `lessons`.

    Attributes
    ----------
    base_size, base_cut
        The mean size of the first lessons when the base was taken, or 0 if it cannot be resized;
        and the cut of its last period.
    resized
        How many times larger the lessons are now.
    restated_at
        The `seq` of the period after which the lessons were last restated.
    shift
        How long after its date the engine sees a daily period.
    """

    base: bytes = b""
    base_size: float = 0.0
    base_cut: int = NO_TIME
    resized: float = 1.0
    restated_at: int = 0
    shift: int = 0
    timed: bool = True
    lessons: list[Lesson] = field(default_factory=list)


class Period(Struct, gc=False):
    """One period of the record, and how the record stood after it. See `periods.Periods`.

    Attributes
    ----------
    held
        The time of the holding under which it made its `profit`, with so many `members`' returns.
    scaled, beyond
        That profit as over one step, if data was missing; and the highest level that it passed.
    var
        The VaR that stands for the next period: at each level for losses, and then for gains.
    var_before_trades
        That at the highest level, had the positions not changed since its close.
    checked, exceeded
        How many periods so far had a VaR, and how many of them lost more than the highest.
    passed
        The recent periods beyond the 99% VaR, by their `seq`, which is negative for a gain.
    last_break
        The `seq` of the last break, which is negative for a fall.
    lead_lag, lead_lag_squares
        Fading sums of `Profits.lead_lags`.
    outlook
        A checksum of what was announced after it.
    """

    seq: int = 0
    time: int = NO_TIME
    cut: int = NO_TIME
    end: int = NO_TIME
    reach: int = NO_TIME
    step: int = 0
    held: int = NO_TIME
    profit: float = 0.0
    members: int = 0
    scaled: float = 0.0
    beyond: float | None = None
    var: tuple[float, ...] = ()
    var_before_trades: float | None = None
    checked: int = 0
    exceeded: int = 0
    passed: tuple[int, ...] = ()
    last_break: int = 0
    lead_lag: float = 0.0
    lead_lag_squares: float = 0.0
    outlook: int = 0


class Account(Struct):
    """A portfolio, which is the asset of this name.

    Attributes
    ----------
    holdings
        In order of time: those of the `record`, the one from the time `held`, and any to come.
    record
        The newest periods. The first stays as it is, and corrections reach the others.
    levels
        Those of the record's VaR.
    events, last_event
        Those that a correction may yet retract, and the JSON of the last one before them.
    revisions
        How many forecasts have been published since the first for the newest period.
    made_at, changed_at
        When the portfolio was made, so that all before is history; and when positions last came.
    configured, is_configured
        A checksum of its positions in the settings, and whether no command has changed them since.
    settings
        The daemon's that shape its forecasts, so that another process can carry them on.
    """

    asset: str
    holdings: list[Holding]
    held: int = NO_TIME
    record: list[Period] = field(default_factory=lambda: [Period()])
    levels: tuple[float, ...] = ()
    learned: Learned = field(default_factory=Learned)
    events: tuple[Published, ...] = ()
    last_event: bytes = b""
    revisions: int = 0
    made_at: int = NO_TIME
    changed_at: int = NO_TIME
    configured: int = 0
    is_configured: bool = False
    settings: dict[str, Any] = field(default_factory=dict)

    @property
    def positions(self) -> Positions:
        """What it holds now."""
        return self.positions_from(self.held)

    @property
    def coming(self) -> list[Holding]:
        """What it is to hold later."""
        return [each for each in self.holdings if since(each) > self.held]

    def positions_from(self, time: int) -> Positions:
        """Those of the holding with this time."""
        return next((each.positions for each in self.holdings if since(each) == time), {})


def since(holding: Holding) -> int:
    """Its time. An undated one that is in an account has been held for all its past."""
    return NO_TIME if holding.time is None else holding.time


_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(Account).decode


def stored(account: Account) -> bytes:
    """The value that stores an account."""
    return seal(account.asset.encode(), _encode(account))


def restored(asset: str, value: bytes) -> Account:
    """The account in a value of this release's format; raises `Damaged` or `NewerFormat`."""
    body = unseal(asset.encode(), value)
    try:
        account = _decode(body)
    except msgspec.DecodeError as error:
        raise Damaged(f"it is malformed: {error}") from None
    if not account.record:
        raise Damaged("its record is empty")
    return account
