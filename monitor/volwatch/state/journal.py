"""An asset's newest returns, with all that it takes to replay them or to correct one.

A journal is MessagePack arrays, one after another, so adding a row is adding bytes.
"""

import struct
from collections.abc import Iterable

import msgspec
import numpy as np

from volwatch.returns.past import PastReturn, as_past
from volwatch.returns.price_state import Return
from volwatch.state.envelope import Damaged

_FORMAT_1 = np.dtype([("value", "<f8"), ("time", "<i8"), ("timed", "?")])
_list_head = struct.Struct(">BI").pack
_LONG_LIST = 0xDD
_encode = msgspec.msgpack.Encoder().encode
_decoder = msgspec.msgpack.Decoder(list[PastReturn])


def row(new: Return) -> bytes:
    """The journal's row for a return."""
    return _encode(as_past(new))


def encode(rows: Iterable[PastReturn]) -> bytes:
    """The journal that holds these rows."""
    return b"".join(map(_encode, rows))


def decode(journal: bytes, count: int) -> list[PastReturn]:
    """The `count` rows of a journal; raises `Damaged`."""
    try:
        return _decoder.decode(_list_head(_LONG_LIST, count) + journal)
    except (ValueError, RecursionError, struct.error) as error:
        raise Damaged(f"its journal is malformed: {error}") from None


def from_format_1(journal: bytes) -> list[PastReturn]:
    """The rows of a journal of format 1, which kept too little to correct them."""
    return [
        PastReturn(value, time, timed=timed, final=True)
        for value, time, timed in np.frombuffer(journal, _FORMAT_1).tolist()
    ]
