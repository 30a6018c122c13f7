"""The small record of one asset, which every commit that touches the asset writes again."""

from typing import Annotated

import msgspec

from volwatch.records.announcements import Upcoming
from volwatch.records.messages import decode_break
from volwatch.returns.price_state import Origin, PriceState
from volwatch.state import journal
from volwatch.state.envelope import Damaged, seal, unseal, version
from volwatch.state.sanity import check_price_state


class Published(msgspec.Struct, array_like=True, gc=False):
    """A break or shock that stands, as its JSON, with the return that revealed it."""

    seq: int
    data: bytes


class Pace(msgspec.Struct, array_like=True, omit_defaults=True, gc=False):
    """What an asset's clock said at its last return, in nanoseconds. Unknown is 0.

    Attributes
    ----------
    step
        The usual time between its returns.
    arrival, silence
        When that return came, and how long it may be silent from then before it has gone quiet.
    end, horizon_end
        On the stream's clock: when that return ended, and when its longest horizon may.
    upcoming
        What announcements add within that horizon.
    """

    step: int
    arrival: int
    silence: int
    end: int
    horizon_end: int
    upcoming: tuple[Upcoming, ...] = ()


class Recent(msgspec.Struct, array_like=True, omit_defaults=True, gc=False):
    """What has happened to an asset since its snapshot was stored.

    Attributes
    ----------
    snapshot
        That snapshot's checksum, if there is one yet.
    journal, count
        The rows that follow those stored with the snapshot, and how many there are in all.
    events
        Those that the journal's returns revealed, which a correction may yet retract.
    revisions
        How many corrections there have been since the last return.
    pace
        None until its first return since an upgrade from format 2.
    """

    price_state: PriceState
    snapshot: int | None
    journal: bytes
    count: int = 0
    events: tuple[Published, ...] = ()
    revisions: Annotated[int, msgspec.Meta(ge=0, lt=2**62)] = 0
    pace: Pace | None = None


_encode = msgspec.msgpack.Encoder().encode
_decoder = msgspec.msgpack.Decoder(Recent)


def encode(asset: bytes, recent: Recent) -> bytes:
    """The stored value for a record."""
    return seal(asset, _encode(recent))


def decode(asset: bytes, value: bytes) -> Recent:
    """The record in a stored value of any format so far; raises `Damaged` or `NewerFormat`."""
    body = unseal(asset, value)
    try:
        recent = _decoder.decode(body)
        check_price_state(recent.price_state)
        for event in recent.events:
            decode_break(event.data)
        if version(value) == 1:
            rows = journal.from_format_1(recent.journal)
            recent.journal, recent.count = journal.encode(rows), len(rows)
            if (state := recent.price_state).price is not None:
                # Its rows have no prices, so the next return needs this one to start from.
                state.origin = Origin(state.time, state.price, state.time)
            state.count = recent.count
        elif version(value) == 2:
            # All that matters is whether there were returns before the journal's.
            recent.price_state.count = recent.count + (recent.snapshot is not None)
    except (ValueError, RecursionError) as error:
        raise Damaged(f"its recent record is malformed: {error}") from None
    return recent
