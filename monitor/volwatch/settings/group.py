"""What every group of settings has in common."""

from typing import Annotated, Any
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict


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


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("not a time zone name such as America/New_York") from None
    return name


ZoneName = Annotated[str, AfterValidator(_known_zone)]
CommaSeparated = BeforeValidator(_split)
