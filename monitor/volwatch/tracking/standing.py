"""Which of an asset's breaks and shocks stand, as they are published and after a correction."""

from volwatch.records.batch_result import BatchResult
from volwatch.records.messages import Break, decode_break
from volwatch.state.recent import Published
from volwatch.state.state_store import AssetState, StateStore
from volwatch.tracking.encoding import encode


def settle_events(
    store: StateStore, asset: AssetState, found: list[Break], first_seq: int
) -> BatchResult:
    """Retract and publish what it takes for `found` to be the events from `first_seq` on."""
    result = BatchResult([asset.key])
    holding = set(map(_identity, found))
    standing: list[Published] = []
    for published in asset.recent.events:
        event = decode_break(published.data)
        if event.seq < first_seq or _identity(event) in holding:
            standing.append(published)
            holding.discard(_identity(event))
        else:
            result.retracted.append(event)
    asset.recent.events = tuple(standing)
    publish_events([event for event in found if _identity(event) in holding], store, result)
    if result.retracted or result.breaks:
        asset.recent.events = tuple(sorted(asset.recent.events, key=lambda event: event.seq))
        result.last_breaks[asset.key] = asset.last_event
    result.withdrawn = {e.id for e in result.retracted} - {e.id for e in result.breaks}
    return result


def publish_events(events: list[Break], store: StateStore, result: BatchResult) -> None:
    result.breaks, result.break_data = events, list(map(encode, events))
    if store.period:
        for event, data in zip(events, result.break_data, strict=True):
            store.note(event.asset, event.seq, data)


def _identity(event: Break) -> tuple[str, str | None, str]:
    """An event still holds if the same return reveals the same kind of change."""
    return event.id, event.time, event.direction
