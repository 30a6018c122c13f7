"""Say what was taken for what in a file, and what was left out."""

from volwatch.files.cells.vocabulary import CANDLE
from volwatch.files.columns.column import Header
from volwatch.files.layout.blocks import Block
from volwatch.files.layout.values import ValueColumn, other_prices
from volwatch.files.rows.converter import RowConverter
from volwatch.terminal.notes import listed


def columns_taken(converters: list[RowConverter]) -> list[str]:
    """Where the values, the times and the assets come from."""
    series = [one for converter in converters for one in converter.block.series]
    kinds = " and ".join({"prices" if one.is_price else "returns": 0 for one in series})
    values = listed([" and ".join(map(str, one.columns)) for one in series], 4)
    clock, names = converters[0].clock, converters[0].block.names
    return [
        f"{kinds} from {'the middle of ' * (len(series[0].columns) > 1)}{values}",
        *_companions(series),
        f"times from {clock.note}" if clock else "no times, so a plain sequence",
        f"{len(converters)} blocks side by side, each with its own times" * (len(converters) > 1),
        f"assets from {' + '.join(map(str, names))}" * bool(names),
    ]


def columns_ignored(header: Header, blocks: list[Block]) -> list[str]:
    """A note that names the columns that were not read, if there are any."""
    ignored = [column for block in blocks for column in block.ignored]
    inside = {column for block in blocks for column in block.columns}
    ignored += [column for column in header.columns if column not in inside and column.present]
    if not ignored:
        return []
    prices = [c for b in blocks if not b.names for c in other_prices(b.series, b.ignored)]
    hint = f"; there may be prices in {listed(prices)}, which --column reads" * bool(prices)
    return [f"ignored {listed(ignored, 20)}{hint}"]


def _companions(series: list[ValueColumn]) -> list[str]:
    one = max(series, key=lambda one: len(one.companions))
    alike = " and the like" * (sum(bool(other.companions) for other in series) > 1)
    parts = [
        f"{role.replace('_', ' ')} from {column}{alike}"
        for role, column in one.companions.items()
        if role not in CANDLE
    ]
    if candle := [one.companions[part] for part in CANDLE if part in one.companions]:
        scaled = f", scaled as {one.unadjusted} is to the adjusted price" * bool(one.unadjusted)
        asks = " and the ask's, at their middle" * bool(one.ask_candle)
        parts.insert(0, f"candles from {listed(candle)}{asks}{alike}{scaled}")
    return parts
