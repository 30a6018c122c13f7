"""What if, from the returns that the daemon holds in Redis. It only reads."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

from volwatch.portfolios.members import HeldAsset
from volwatch.portfolios.stored_members import Evened, StateReader, read_back
from volwatch.portfolios.what_if.estimate import Assessment, estimate, resolve, whole_past
from volwatch.records.errors import InputError
from volwatch.records.keys import Keys, portfolios_stream
from volwatch.records.messages import decode_forecast
from volwatch.records.rejects import quoted
from volwatch.records.times import DAY
from volwatch.settings import Settings
from volwatch.settings.portfolios import Positions
from volwatch.state import RECENT
from volwatch.state.stored import StoredAsset

_MOST_OF_PORTFOLIOS = 20_000  # Forecasts that are read.


def server_assessment(
    client: Any, settings: Settings, streams: list[str], positions: Positions, adopt: bool = False
) -> Assessment:
    """The risk of positions in the assets of `streams`, or an `InputError` with the cause.

    With `adopt`, a model, horizons and levels that were not set are those that the daemon uses.
    """
    amounts, members = find_members(client, settings, streams, positions)
    if adopt:
        stream, (asset, *_) = next(iter(members.items()))
        settings = _adopted(settings, client.hget(Keys(settings.prefix, stream)("latest"), asset))
    held, evened = read_members(client, settings, members)
    past = whole_past(held, amounts)
    is_intraday = past.book.timed and past.periods.steps[-1] < DAY
    return Assessment(estimate(past, settings, evened() if is_intraday else None), past)


def find_members(
    client: Any, settings: Settings, streams: list[str], positions: Positions
) -> tuple[Positions, dict[str, list[str]]]:
    """The amount of each asset that is held, and those assets by their streams."""
    homes = homes_of(client, settings, streams)
    amounts = resolve(positions, homes, "; `volwatch status` lists them")

    members = defaultdict(list)
    for asset in amounts:
        if len(homes[asset]) > 1:
            first, second = map(quoted, homes[asset][:2])
            raise InputError(f"{quoted(asset)} is in two streams, {first} and {second}")
        members[homes[asset][0]].append(asset)
    return amounts, members


def homes_of(client: Any, settings: Settings, streams: list[str]) -> dict[str, list[str]]:
    """The streams that have each asset."""
    pipeline = client.pipeline(transaction=False)
    for stream in streams:
        pipeline.hkeys(Keys(settings.prefix, stream)(RECENT))
    homes = defaultdict(list)
    for stream, names in zip(streams, pipeline.execute(), strict=True):
        for name in names:
            homes[name.decode(errors="replace")].append(stream)
    return dict(homes)


def read_members(
    client: Any, settings: Settings, assets: dict[str, list[str]]
) -> tuple[dict[str, HeldAsset], Callable[[], dict[str, Evened]]]:
    """Some streams' assets, and what gives their evened returns. A damaged one is an error."""
    unreadable: list[InputError] = []
    states: dict[str, tuple[StateReader, StoredAsset]] = {}
    for stream, names in assets.items():
        reader = StateReader(client, settings, stream)
        states |= {state.name: (reader, state) for state in reader.states(names, unreadable)}
    if unreadable:
        raise unreadable[0]
    members = {asset: reader.member(state) for asset, (reader, state) in states.items()}
    keys = Keys(settings.prefix, portfolios_stream(settings.prefix))
    # A portfolio's state has no returns: they are in its forecasts.
    if portfolios := {asset: members[asset] for asset in assets.get(keys.stream, ())}:
        read_back(client, keys, portfolios, _MOST_OF_PORTFOLIOS, 0.0)

    def evened() -> dict[str, Evened]:
        return (
            {}
            if portfolios
            else {
                asset: reader.evened(state, len(members[asset].returns))
                for asset, (reader, state) in states.items()
            }
        )

    return members, evened


def _adopted(settings: Settings, latest: bytes | None) -> Settings:
    if not latest:
        return settings
    forecast = decode_forecast(latest)
    used = {
        "model": forecast.model,
        "horizons": tuple(map(int, forecast.horizons)),
        "risk_levels": tuple(map(float, forecast.risk)),
    }
    unset = used.keys() - settings.model_fields_set
    return settings.model_copy(update={name: used[name] for name in unset})
