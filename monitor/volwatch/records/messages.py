"""The published messages. These classes are the source of the JSON Schemas."""

from typing import Literal

from msgspec import Struct, field, json


class Params(Struct, omit_defaults=True, gc=False):
    """The fit on the selected interval. `gamma` is the asymmetry of gjr, egarch and qgarch."""

    omega: float
    alpha: list[float]
    beta: list[float]
    gamma: list[float] | None = None


class Risk(Struct, gc=False):
    """Value at risk and expected shortfall, as positive falls, and as rises for a short seller."""

    var: float | None
    es: float | None
    short_var: float | None = None
    short_es: float | None = None


class Horizon(Struct, omit_defaults=True, gc=False):
    """The variance of the return that many steps ahead, and the sum over all steps up to it.

    Beyond one step, `risk` is that of the sum of the returns.
    """

    variance: float | None
    total_variance: float | None
    risk: dict[str, Risk] | None = None


class Band(Struct, gc=False):
    """A likelihood-based confidence band for the volatility."""

    low: float
    high: float


class Member(Struct, gc=False):
    """One member of the blend: its forecast of the next variance, and its weight."""

    variance: float
    weight: float


class Scheduled(Struct, gc=False):
    """An announcement within the longest horizon. Its `time` may be a bare date."""

    kind: str
    time: str


class Forecast(Struct, omit_defaults=True, gc=False):
    """The forecast for return `seq + 1` of one asset. Numbers are null while it is warming."""

    v: int
    """The message's version, 1."""
    asset: str
    """The asset's name."""
    seq: int
    """How many returns the asset has had."""
    time: str | None
    """The last return's time, or its bar's end, in UTC. Null for a file with no times."""
    source_id: str | None
    """The id of the entry or the bar's last tick, or a file's line number."""
    model: str
    """The value of `--model`."""
    status: Literal["warming", "flat", "ok"]
    """`ok`; `warming`, with null numbers, before 10 returns; or `flat` if the recent returns are
    all zero."""
    last_return: float = field(name="return")
    """The last return."""
    variance: float | None
    """The next return's variance."""
    volatility: float | None
    """Its square root."""
    annualised_volatility: float | None
    """That of a year, without announced events. It needs times, or `--periods-per-year`."""
    band: Band | None
    """`low` and `high`: a confidence interval for the volatility."""
    interval: int | None
    """How many returns the search selected."""
    regime_age: int
    """How many returns the regime has lasted."""
    params: Params | None
    """`omega`, `alpha`, `beta` and any `gamma`, as fitted on the interval. Under `blend`, those of
    its local GARCH."""
    horizons: dict[str, Horizon]
    """For each horizon: that step's `variance`, the `total_variance` up to it, and the `risk` of
    the sum."""
    risk: dict[str, Risk]
    """For each level: `var` and `es` as positive falls, and `short_var` and `short_es` as positive
    rises."""
    members: dict[str, Member] | None = None
    """With `--members`: each one's `variance` and `weight`."""
    step_seconds: float | None = None
    """The asset's step."""
    warnings: list[str] | None = None
    """Codes that say why the numbers may mislead."""
    revision: int | None = None
    """Counts revisions from 1. One replaces every earlier forecast with its `seq` or a higher
    one."""
    retracts: list[str] | None = None
    """The ids of events that no longer hold."""
    given_return: float | None = None
    """The whole move, where `return` was scaled across missing data."""
    beyond_var: float | None = None
    """The highest level whose VaR the last return passed."""
    scheduled: list[Scheduled] | None = None
    """The `kind` and `time` of up to ten announcements within the longest horizon."""


class Break(Struct, gc=False):
    """A lasting change of volatility (`break`) or one huge return (`shock`), found at `seq`."""

    v: int
    """The message's version, 1."""
    id: str
    """`ASSET:KIND:SEQ`. Names may hold colons, so do not split it."""
    kind: Literal["break", "shock"]
    """`break` or `shock`."""
    asset: str
    """The asset's name."""
    seq: int
    """The return at which it was found."""
    time: str | None
    """That return's time."""
    change_seq: int
    """The first return of the new regime, at most 511 back."""
    change_time: str | None
    """That return's time."""
    direction: Literal["up", "down"]
    """`up` or `down`."""
    volatility_before: float
    """The volatility before, for an average step of the day."""
    volatility_after: float
    """The same, after."""
    statistic: float
    """The evidence."""
    threshold: float
    """The level that it had to pass."""
    historical: bool
    """True if it was found in history. Check it before you wake someone."""


RISK_NUMBERS = Risk.__struct_fields__

decode_forecast = json.Decoder(Forecast).decode
decode_break = json.Decoder(Break).decode
