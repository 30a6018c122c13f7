"""The unit of an asset's numbers. Its messages do not say, but its stored record does."""

from collections.abc import Sequence
from itertools import pairwise
from math import isclose
from typing import Any, Literal

from volwatch.records.keys import Keys
from volwatch.returns.past import PastReturn
from volwatch.returns.price_state import PriceState
from volwatch.settings import Settings
from volwatch.settings.portfolios import PORTFOLIO
from volwatch.state.stored import StoredAsset
from volwatch.store.assets import read_assets, read_recent
from volwatch.store.roster import matches

# Only log returns of prices are known to be fractions, which can be shown as percentages.
Unit = Literal["log_return", "difference", "amount", "as_given"]


def units(redis: Any, settings: Settings, stream: str, assets: Sequence[str]) -> dict[str, Unit]:
    """The unit of each of these assets of a stream, but for any whose state cannot be read now.

    It reads their state, so keep the answer.
    """
    keys, differences = Keys(settings.prefix, stream), settings.for_stream(stream).differences
    if matches(stream, settings.streams):
        records = read_recent(redis, keys, assets)
        return {name: _unit(name, record.price_state, differences) for name, record in records}
    # Another daemon's settings are not known, but its prices give them away.
    return {each.name: unit_of(each, differences) for each in read_assets(redis, keys, assets)}


def unit_of(state: StoredAsset, differences: bool) -> Unit:
    """That of a stored asset. `differences` is believed unless its prices show otherwise."""
    return _unit(state.name, state.recent.price_state, _are_differences(state.rows, differences))


def _unit(asset: str, price_state: PriceState, differences: bool) -> Unit:
    if asset.startswith(PORTFOLIO):
        return "amount"
    if price_state.price is None:
        return "as_given"
    return "difference" if differences else "log_return"


def _are_differences(rows: list[PastReturn], otherwise: bool) -> bool:
    for after, before in pairwise(reversed(rows)):
        if after.value and after.price and before.price and not after.adjust:
            return isclose(after.value, after.price - before.price, rel_tol=1e-12)
    return otherwise
