"""Any other flat, JSON or msgpack entry, through the settings `field_map` and `feed`."""

import tomllib
from functools import cache
from importlib.resources import files

from volwatch.feeds.maps.conditions import SETS_PRICE
from volwatch.feeds.maps.field_map import FieldMap
from volwatch.settings.field_map import VALUE_ROLES
from volwatch.settings.intake import Intake

__all__ = ["FieldMap", "named_maps", "paths_of"]


@cache
def named_maps() -> dict[str, dict[str, str]]:
    """The field map of each name that `--feed` takes."""
    return tomllib.loads(files(__name__).joinpath("named.toml").read_text(encoding="utf-8"))


def paths_of(settings: Intake) -> dict[str, str]:
    """The map that the settings ask for: that of `feed`, with `field_map` laid over it."""
    shipped = dict(named_maps()[settings.feed]) if settings.feed else {}
    if settings.feed in SETS_PRICE:
        shipped["conditions"] = settings.feed
    if not settings.field_map.keys().isdisjoint(VALUE_ROLES):
        shipped.pop("price", None)
    if "start" in settings.field_map:
        shipped.pop("time", None)
    return shipped | settings.field_map
