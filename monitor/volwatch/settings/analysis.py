"""The settings that decide the numbers."""

from os import PathLike, fspath
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from volwatch.settings.group import CommaSeparated, Group, ZoneName
from volwatch_engine.models import MODEL_NAMES


class Analysis(Group):
    """Forecasts and alerts"""

    model: str = Field("blend", description=f"one of {', '.join(MODEL_NAMES)}")
    critical_values: str | None = Field(
        None,
        description="paper, a file from `volwatch calibrate`, or Z_FIRST,Z_LAST on the 2T scale; "
        "by default the shipped tables",
    )
    r: float = Field(1.0, gt=0, description="power of the loss behind the critical values")
    rho: float = Field(1.0, gt=0, description="share of the risk allowed; more stops sooner")
    first_length: int = Field(10, ge=5, description="shortest interval of the search")
    ratio: float = Field(1.25, gt=1, le=3, description="growth from one interval to the next")
    longest: int = Field(571, le=10_000, description="longest interval of the search")
    horizons: Annotated[tuple[Annotated[int, Field(ge=1, le=10_000)], ...], CommaSeparated] = Field(
        (1, 10), min_length=1, description="steps ahead to forecast"
    )
    risk_levels: Annotated[
        tuple[Annotated[float, Field(ge=0.6, le=0.9999)], ...], CommaSeparated
    ] = Field((0.95, 0.99), description="levels of value at risk and expected shortfall")
    band_level: float = Field(0.9, ge=0.5, lt=1, description="coverage of the volatility band")
    periods_per_year: float | None = Field(
        None, gt=0, description="returns in a year; by default from the observed spacing"
    )
    false_alarm_every: float = Field(
        2500, ge=100, le=1e7, description="returns per false break, on average"
    )
    seasonality: Literal["auto", "off"] = Field(
        "auto", description="learn the variance of closures, weekdays and times of day, or not"
    )
    timezone: ZoneName = Field("UTC", description="the zone whose clock gives the time of day")
    members: bool = Field(False, description="add the blend's members and weights to forecasts")

    @field_validator("model")
    @classmethod
    def _known_model(cls, name: str) -> str:
        if name not in MODEL_NAMES:
            raise ValueError(f"choose one of {', '.join(MODEL_NAMES)}")
        return name

    @field_validator("critical_values", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        if isinstance(value, tuple | list):
            return ",".join(map(str, value))
        return fspath(value) if isinstance(value, PathLike) else value

    @field_validator("horizons", "risk_levels")
    @classmethod
    def _ascending(cls, values: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(sorted(set(values)))
