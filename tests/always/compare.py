"""Whether two runs agree, and if not, the first number in which they differ."""

from math import isclose

# These tell which entry a forecast answers, and not what it says.
PROVENANCE = ("source_id", "revision", "retracts")
ROUNDING = 1e-6


def assert_same(found, expected, where="", within=0.0, but=()):
    """Compare nested messages. Numbers may differ by the share `within`; keys in `but` at will."""
    if found == expected:
        return
    if isinstance(found, dict) and isinstance(expected, dict):
        for key in found | expected:
            if key not in but:
                assert_same(found.get(key), expected.get(key), f"{where} {key}", within, but)
    elif isinstance(found, list) and isinstance(expected, list):
        for place, (one, other) in enumerate(zip(found, expected, strict=False)):
            assert_same(one, other, f"{where} [{place}]", within, but)
        assert len(found) == len(expected), f"{where}: {len(found)}, not {len(expected)} of them"
    else:
        are_numbers = isinstance(found, float) and isinstance(expected, float)
        is_close = are_numbers and isclose(found, expected, rel_tol=within, abs_tol=within * 1e-9)
        assert is_close, f"{where}: {found}, not {expected}"


def only(forecasts, *names):
    """Forecasts by `seq`, with just these fields."""
    return {seq: {name: each[name] for name in names} for seq, each in forecasts.items()}


def of_asset(messages, asset):
    return [message for message in messages if message["asset"] == asset]


def event_ids(published):
    """Those of the events that still stand."""
    return sorted({event["id"] for event in published.events} - published.withdrawn)
