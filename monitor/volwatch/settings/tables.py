"""The tables of a settings file, such as `[stream."GLOB"]` with some streams' own settings."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, field_validator

from volwatch.settings.analysis import Analysis
from volwatch.settings.group import Group
from volwatch.settings.intake import Intake
from volwatch.settings.limits import Limit, checked_limits
from volwatch.settings.portfolios import checked_portfolios

PER_STREAM = {**Analysis.model_fields, **Intake.model_fields}


class Tables(Group):
    """What only a settings file can hold: there is no flag or variable for these."""

    stream: dict[str, dict[str, Any]] = Field(default_factory=dict)
    portfolio: Annotated[dict[str, dict[str, Any]], BeforeValidator(checked_portfolios)] = Field(
        default_factory=dict
    )
    limit: Annotated[dict[str, Limit], BeforeValidator(checked_limits)] = Field(
        default_factory=dict
    )

    @field_validator("stream", mode="before")
    @classmethod
    def _tables(cls, tables: Any) -> Any:
        if not isinstance(tables, dict) or not all(isinstance(t, dict) for t in tables.values()):
            raise ValueError(
                'give tables such as [stream."trades-*"]; a list of names is `streams`'
            )
        return {pattern: dict(map(_setting, table.items())) for pattern, table in tables.items()}


def _setting(pair: tuple[str, Any]) -> tuple[str, Any]:
    """TOML has no null, so `false` takes away a setting that is optional, such as `bar`."""
    name, value = pair[0].replace("-", "_"), pair[1]
    field = PER_STREAM.get(name)
    if field and value is False and field.annotation is not bool:
        return name, field.get_default(call_default_factory=True)
    return name, value
