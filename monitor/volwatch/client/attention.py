"""Why an asset needs attention, and how much."""

from typing import NamedTuple

from volwatch.client.overview import AssetOverview

BEHIND = 10.0  # Seconds of unread input, at which a stream needs attention.
# An event is news for this many returns, or for this many seconds if that is longer.
_FRESH_RETURNS, _FRESH_SECONDS = 20, 3600
_JUMP = 0.25  # A rise of the volatility at one return that is worth a look.
# Warnings that ask for something to be done. The others describe the asset, and may last.
_URGENT = ("possible_split", "step_changed", "var_exceeded", "silent_member", "different_step")


class Concern(NamedTuple):
    """One reason. The whole part of `weight` ranks its kind, and the rest ranks it within that."""

    kind: str
    weight: float


def reasons(asset: AssetOverview, is_quiet: bool) -> list[Concern]:
    """All that is unusual about an asset, the weightiest first."""
    found = [Concern("quiet", 5)] if is_quiet else []
    if asset.over:
        found.append(Concern("limit", 7))
    latest, event = asset.latest, asset.last_break
    if event:
        fresh = max(_FRESH_RETURNS, _FRESH_SECONDS / (latest.step_seconds or _FRESH_SECONDS))
        if 0 <= (age := latest.seq - event.seq) < fresh:
            is_calmer = event.kind == "break" and event.direction == "down"
            found.append(Concern("event", (2 if is_calmer else 6) + 1 / (2 + age)))
    if latest.warnings:
        is_urgent = any(warning.startswith(_URGENT) for warning in latest.warnings)
        found.append(Concern("warning", 4 if is_urgent else 1))
    if latest.level and latest.beyond_var == float(latest.level):
        found.append(Concern("beyond_var", 3.5))
    elif (asset.change or 0) >= _JUMP:
        found.append(Concern("jump", 3))
    return sorted(found, key=lambda reason: -reason.weight)
