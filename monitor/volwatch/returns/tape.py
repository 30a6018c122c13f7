"""An asset's tape: a checkpoint of its price state, and the observations that came since.

A plain price is all told by the return that it makes, so most assets have no tape. One starts
before anything else: an observation that is refused, held back or completed, or tells of a split.
It ends once `LENGTH` plain ones have followed. In between, it reaches back at least that far.
"""

from zlib import crc32

import msgspec
from msgspec.structs import replace

from volwatch.records.observations import Observation
from volwatch.records.updates import PartialObservation
from volwatch.returns.price_state import PriceState, Stretch, Tape
from volwatch.settings.intake import Intake

LENGTH = 32

_encode = msgspec.msgpack.Encoder().encode
_decode_state = msgspec.msgpack.Decoder(PriceState).decode
_decode_inputs = msgspec.msgpack.Decoder(list[PartialObservation]).decode
_LIST_OF_16_BITS = b"\xdc"
_RULES = (
    "bar",
    "day_ends",
    "differences",
    "history_pause",
    "lateness",
    "measures",
    "timezone",
    "wild_prints",
)


def rules_of(settings: Intake) -> int:
    """A mark of the settings under which a tape gives the same returns again."""
    return crc32(_encode([getattr(settings, name) for name in _RULES]))


def take_checkpoint(state: PriceState, rules: int) -> None:
    """Start a stretch of the tape, and keep only the one before it."""
    tape = state.tape = state.tape or Tape(rules=rules, stretches=[])
    tape.stretches = [*tape.stretches[-1:], Stretch(_checkpoint(state))]


def record(state: PriceState, observation: Observation, is_plain: bool) -> None:
    """Put an observation on the tape, before the price state takes it."""
    tape = state.tape
    assert tape
    stretch = tape.stretches[-1]
    stretch.inputs += _encode(observation)
    stretch.count += 1
    tape.plain = tape.plain + 1 if is_plain else 0
    if tape.plain >= LENGTH:
        state.tape = None


def rewind(state: PriceState) -> tuple[PriceState, list[Observation]]:
    """A copy of the price state as it was, and the observations that bring it up to date."""
    return read(state.tape.stretches if state.tape else [Stretch(_checkpoint(state))])


def read(stretches: list[Stretch]) -> tuple[PriceState, list[Observation]]:
    """The first checkpoint, and all the observations. Raises `ValueError` if they are damaged."""
    head = _LIST_OF_16_BITS + sum(each.count for each in stretches).to_bytes(2, "big")
    inputs = _decode_inputs(head + b"".join(each.inputs for each in stretches))
    return _decode_state(stretches[0].checkpoint), list(map(_as_it_came, inputs))


def restart(state: PriceState, rules: int) -> None:
    """Give a stored state a tape for these rules, which begins with what it has on hold."""
    if state.tape and state.tape.rules == rules:
        return
    state.tape = None
    if waiting := state.held:
        before = replace(state, early=())
        before.spike_filter = state.spike_filter and replace(state.spike_filter, held=())
        inputs = b"".join(map(_encode, waiting))
        state.tape = Tape(rules, [Stretch(_checkpoint(before), inputs, len(waiting))])


def _checkpoint(state: PriceState) -> bytes:
    return _encode(replace(state, tape=None, resent=None))


def _as_it_came(stored: PartialObservation) -> Observation:
    is_whole = stored.bid is None and stored.ask is None and not (stored.forming or stored.series)
    return stored.plain() if is_whole else stored
