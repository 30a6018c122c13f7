"""JSON Schemas of the messages and the API. `python -m volwatch.schemas FOLDER` writes them."""

import argparse
import inspect
import json
from pathlib import Path
from typing import Any

import msgspec

from volwatch.daemon.web.api.answers import Assets, Breaks, Error, Forecasts
from volwatch.portfolios.covariance.messages import Covariance
from volwatch.portfolios.what_if.estimate import PortfolioRisk
from volwatch.records.messages import RISK_NUMBERS, Break, Forecast
from volwatch.tracking.encoding import VERSION

_DIALECT = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
_TIME = (
    r"^[0-9]{4}-(0[1-9]|1[0-2])-(0[1-9]|[12][0-9]|3[01])"
    r"T([01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9](\.([0-9]{3}){1,3})?Z$"
)
_SIZES = (
    *("variance", "total_variance", "volatility", "annualised_volatility", "low", "high"),
    *("volatility_before", "volatility_after", "regime_age", *RISK_NUMBERS),
)
# What holds of each field of that name. The classes leave it out, so that a client decodes freely.
_LIMITS: dict[str, dict[str, Any]] = {
    "v": {"const": VERSION},
    "asset": {"minLength": 1},
    "step_seconds": {"exclusiveMinimum": 0},
    "weight": {"minimum": 0, "maximum": 1},
    "risk": {"propertyNames": {"pattern": r"^0\.[0-9]+$"}},
    "horizons": {"propertyNames": {"pattern": "^[1-9][0-9]*$"}},
    **{name: {"format": "date-time", "pattern": _TIME} for name in ("time", "change_time")},
    **{name: {"minimum": 1} for name in ("seq", "change_seq", "interval", "revision", "periods")},
    **{name: {"minimum": 0} for name in _SIZES},
}


def schemas() -> dict[str, str]:
    """The text of each schema, by file name. They allow fields that later versions may add."""
    answers, parts = msgspec.json.schema_components(
        [Assets, Forecast, Forecasts, Breaks, PortfolioRisk, Covariance, Error]
    )
    return {
        "forecast.schema.json": _text(msgspec.json.schema(Forecast)),
        "break.schema.json": _text(msgspec.json.schema(Break)),
        "api.schema.json": _text({"anyOf": answers, "$defs": parts}),
    }


def _text(schema: dict[str, Any]) -> str:
    for part in schema["$defs"].values():
        if "description" in part:
            part["description"] = inspect.cleandoc(part["description"])
        for name, field in part["properties"].items():
            # A limit on numbers says nothing of a null, so it can stand beside `anyOf`.
            field |= _LIMITS.get(name, {})
            if part.get("title") == "Scheduled" and name == "time":
                del field["format"], field["pattern"]  # It may be a bare date.
            # Versions of msgspec differ on where they put a null.
            field.get("anyOf", []).sort(key=lambda choice: choice.get("type") == "null")
    return json.dumps(_DIALECT | schema, indent=2) + "\n"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in schemas().items():
        (folder / name).write_text(text, encoding="utf-8")
