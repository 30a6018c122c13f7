"""The engine's arrays for one asset, as bytes.

Only what shrinks enough to pay for its time is deflated: the differences of times, the byte of a
return that holds its sign and magnitude, and records, which are often half empty.
"""

import zlib
from collections.abc import Mapping
from enum import IntEnum
from functools import cache, lru_cache
from typing import Annotated, Any, Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

from volwatch.state.envelope import Damaged, seal, unseal

Arrays = dict[str, NDArray[Any]]

_Kind = Literal["b1", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f2", "f4", "f8"]
_Size = Annotated[int, msgspec.Meta(ge=0, le=1 << 20)]
_Shape = Annotated[tuple[_Size, ...], msgspec.Meta(max_length=4)]
# The size of a record, and the name, kind, shape and offset of each of its fields.
_Record = tuple[_Size, list[tuple[str, _Kind, _Shape, _Size]]]

_WORTH_PACKING = 256
_MILLION = 10**6
_FLOAT_PARTS = np.dtype([("low", "V7"), ("top", "u1")])
_LARGEST = 1 << 24


class _Coding(IntEnum):
    RAW = 0
    DEFLATED = 1
    TOP_BYTE = 2  # Each float's top byte is deflated, and the other seven are raw.
    STEPS = 3  # Differences, with each byte position together.
    MILLION_STEPS = 4  # The same, of numbers divided by a million, as times often can be.


class Packed(msgspec.Struct, array_like=True, gc=False):
    """Numbers of one `kind`, or else records that the deflated `record` describes."""

    kind: _Kind | None
    record: bytes
    shape: _Shape
    coding: _Coding
    raw: bytes
    deflated: bytes


_encoder = msgspec.msgpack.Encoder()
_decoder = msgspec.msgpack.Decoder(dict[str, Packed])


def encode(asset: bytes, arrays: Mapping[str, NDArray[Any]], **packed: Packed) -> bytes:
    """The stored value for an asset's arrays, some of which may be `packed` already."""
    body = packed | {name: pack(array) for name, array in arrays.items()}
    return seal(asset, _encoder.encode(body))


def decode(asset: bytes, value: bytes) -> Arrays:
    """The arrays in a stored value; raises `Damaged` or `NewerFormat`."""
    body = unseal(asset, value)
    try:
        return {name: unpack(stored) for name, stored in _decoder.decode(body).items()}
    except (ValueError, RecursionError, zlib.error) as error:
        raise Damaged(f"its snapshot is malformed: {error}") from None


def pack(array: NDArray[Any]) -> Packed:
    """An array of numbers, or of flat records of numbers, as it is stored."""
    kind, record = _describe(array.dtype)
    flat: NDArray[Any] = array.ravel()
    if flat.nbytes < _WORTH_PACKING or kind == "u1":
        return Packed(
            kind=kind,
            record=record,
            shape=array.shape,
            coding=_Coding.RAW,
            raw=flat.tobytes(),
            deflated=b"",
        )
    coding, raw = _Coding.DEFLATED, b""
    if kind == "f8":
        parts = flat.view(_FLOAT_PARTS)
        coding, raw, flat = _Coding.TOP_BYTE, parts["low"].tobytes(), parts["top"]
    elif kind == "i8":
        millions = flat // _MILLION
        whole = (millions * _MILLION == flat).all()
        coding, steps = (_Coding.MILLION_STEPS, millions) if whole else (_Coding.STEPS, flat.copy())
        # A difference may wrap around, and the sum that undoes it wraps back.
        steps[1:] = steps[1:] - steps[:-1]
        flat = steps.view(np.uint8).reshape(-1, 8).T
    return Packed(
        kind=kind,
        record=record,
        shape=array.shape,
        coding=coding,
        raw=raw,
        deflated=_deflate(flat.tobytes()),
    )


def unpack(stored: Packed) -> NDArray[Any]:
    """The array again."""
    data: Any = stored.raw if stored.coding == _Coding.RAW else _inflate(stored.deflated)
    if stored.coding == _Coding.TOP_BYTE:
        parts = np.empty(len(data), _FLOAT_PARTS)
        parts["low"], parts["top"] = np.frombuffer(stored.raw, "V7"), np.frombuffer(data, np.uint8)
        data = parts
    elif stored.coding in (_Coding.STEPS, _Coding.MILLION_STEPS):
        data = np.frombuffer(data, np.uint8).reshape(8, -1).T.copy().view(np.int64).cumsum()
        if stored.coding == _Coding.MILLION_STEPS:
            data *= _MILLION
    return np.frombuffer(data, _dtype(stored.kind, stored.record)).reshape(stored.shape)


@cache
def _describe(dtype: np.dtype[Any]) -> tuple[Any, bytes]:
    if dtype.fields is None:
        return dtype.str[1:], b""
    fields = [
        (name, field.base.str[1:], field.shape, offset)
        for name, (field, offset, *_) in dtype.fields.items()
    ]
    return None, zlib.compress(_encoder.encode((dtype.itemsize, fields)), 9, -15)


@lru_cache(maxsize=64)
def _dtype(kind: _Kind | None, record: bytes) -> np.dtype[Any]:
    if kind:
        return np.dtype(kind)
    size, fields = msgspec.msgpack.decode(_inflate(record), type=_Record)
    return np.dtype(
        {
            "names": [name for name, _, _, _ in fields],
            "formats": [(kind, shape) for _, kind, shape, _ in fields],
            "offsets": [offset for _, _, _, offset in fields],
            "itemsize": size,
        }
    )


def _deflate(data: bytes) -> bytes:
    # Setting up the default tables would take longer than compressing a few kilobytes.
    compressor = zlib.compressobj(1, wbits=-12, memLevel=6)
    return compressor.compress(data) + compressor.flush()


def _inflate(data: bytes) -> bytes:
    return zlib.decompressobj(-15).decompress(data, _LARGEST)
