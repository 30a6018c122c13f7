"""The entries of the portfolios' stream, and the pipeline that turns them back into results."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import msgspec
from msgspec import Struct, field

from volwatch.feeds import Entry
from volwatch.records.batch_result import BatchResult
from volwatch.records.keys import portfolios_stream
from volwatch.records.messages import Break, decode_break
from volwatch.records.rejects import Reason, Reject
from volwatch.settings import Settings
from volwatch.state import RECENT
from volwatch.state.stored import Hashes
from volwatch.tracking.pipeline import Pipeline

RESULT = b"result"  # The one field of an entry.
# That of 0.1.0, whose periods are closed again from the members' returns.
_OLD_FIELD = b"update"
_AT_ONCE = 40  # Forecasts in one entry.


class PortfolioUpdate(Struct, omit_defaults=True):
    """A part of one portfolio's `BatchResult`. `recent` is its record among the stream's assets."""

    asset: bytes
    forecast_data: list[bytes] = field(default_factory=list)
    volatility: list[float] = field(default_factory=list)
    warnings: dict[int, tuple[str, ...]] = field(default_factory=dict)
    historical: set[int] = field(default_factory=set)
    break_data: list[bytes] = field(default_factory=list)
    retracted: list[Break] = field(default_factory=list)
    withdrawn: set[str] = field(default_factory=set)
    last_break: bytes | None = None
    beyond_var: list[tuple[float, str]] = field(default_factory=list)
    recent: bytes = b""
    is_removed: bool = False


encode_update = msgspec.msgpack.Encoder().encode
_decode_update = msgspec.msgpack.Decoder(PortfolioUpdate).decode


def updates_of(result: BatchResult, recent: bytes) -> Iterator[PortfolioUpdate]:
    """One portfolio's result, in entries. The last has all but the earlier forecasts."""
    for start in range(0, len(result.assets), _AT_ONCE):
        places = range(start, min(start + _AT_ONCE, len(result.assets)))
        update = PortfolioUpdate(
            asset=result.assets[0],
            forecast_data=result.forecast_data[start : places.stop],
            volatility=list(result.volatility[start : places.stop]),
            warnings={at - start: result.warnings[at] for at in places if at in result.warnings},
            historical={at - start for at in places if at in result.historical},
        )
        if places.stop == len(result.assets):
            update.break_data, update.retracted = result.break_data, result.retracted
            update.withdrawn, update.last_break = (
                result.withdrawn,
                result.last_breaks.get(update.asset),
            )
            update.beyond_var, update.recent = list(result.beyond_var.elements()), recent
        yield update


class PortfolioPipeline(Pipeline):
    """Reads the portfolios' stream as `PortfolioUpdate`s, and every other as any pipeline does."""

    def __init__(self, settings: Settings, threads: int | None = None) -> None:
        super().__init__(settings, threads)
        self._stream = portfolios_stream(settings.prefix)
        self._portfolios: set[bytes] = set()

    def process(self, entries: Mapping[str, Sequence[Entry]]) -> dict[str, BatchResult]:
        if self._stream not in entries:
            return super().process(entries)
        results = super().process({s: each for s, each in entries.items() if s != self._stream})
        result = results[self._stream] = BatchResult(writes={RECENT: {}})
        for entry_id, fields in entries[self._stream]:
            try:
                self._take(_decode_update(fields.get(RESULT, b"")), result)
            except msgspec.DecodeError:
                if _OLD_FIELD not in fields:
                    detail = "this stream is for the daemon's own updates of portfolios"
                    result.rejects.append(Reject(entry_id.decode(), Reason.MISSING_FIELD, detail))
        return results

    def restore(self, stream: str, hashes: Hashes) -> dict[bytes, str]:
        if stream != self._stream:
            return super().restore(stream, hashes)
        self._portfolios.update(name for name, value in hashes.get(RECENT, {}).items() if value)
        return {}

    def count(self, stream: str) -> int:
        return len(self._portfolios) if stream == self._stream else super().count(stream)

    def drop(self, stream: str) -> None:
        if stream == self._stream:
            self._portfolios.clear()
        super().drop(stream)

    def _take(self, update: PortfolioUpdate, result: BatchResult) -> None:
        asset = update.asset
        own = BatchResult(
            assets=[asset] * len(update.forecast_data),
            forecast_data=update.forecast_data,
            volatility=update.volatility,
            breaks=list(map(decode_break, update.break_data)),
            break_data=update.break_data,
            retracted=update.retracted,
            withdrawn=update.withdrawn,
            warnings=update.warnings,
            historical=update.historical,
            beyond_var=Counter(update.beyond_var),
            removed={asset} if update.is_removed else set(),
        )
        if update.last_break is not None:
            own.last_breaks[asset] = update.last_break
        elif update.break_data and asset in result.last_breaks:
            own.last_breaks[asset] = update.break_data[-1]
        result.extend(own)
        if update.recent:
            result.writes[RECENT][asset] = update.recent
        (self._portfolios.discard if update.is_removed else self._portfolios.add)(asset)
