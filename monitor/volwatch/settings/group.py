"""What every group of settings has in common."""

from typing import Any

from pydantic import BaseModel, BeforeValidator, ConfigDict


class Group(BaseModel):
    """Settings of one concern. A field `a_b` is the flag `--a-b` and the variable `VOLWATCH_A_B`.

    The docstring's first line titles the group in `--help`, and each field's description is its
    help.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def _split(value: Any) -> Any:
    if isinstance(value, str):
        return [part.strip() for part in value.split(",") if part.strip()]
    return [value] if isinstance(value, int | float) else value


CommaSeparated = BeforeValidator(_split)
