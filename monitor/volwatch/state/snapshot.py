"""The engine's arrays for one asset, as bytes.

Returns are noise, which no compressor shrinks enough to pay for its time. Times are regular, so
they are stored as differences, each byte position together, and deflated.
"""

import zlib
from collections.abc import Mapping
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

_WORTH_PACKING = 32
_LARGEST = 1 << 24


class _Array(msgspec.Struct, array_like=True, gc=False):
    """Numbers of one `kind`, or else records that the deflated `record` describes."""

    kind: _Kind | None
    record: bytes
    shape: _Shape
    packed: bool
    data: bytes


_encoder = msgspec.msgpack.Encoder()
_decoder = msgspec.msgpack.Decoder(dict[str, _Array])


def encode(asset: bytes, arrays: Mapping[str, NDArray[Any]]) -> bytes:
    """The stored value for an asset's arrays, each of numbers or of flat records of numbers."""
    return seal(asset, _encoder.encode({name: _pack(array) for name, array in arrays.items()}))


def decode(asset: bytes, value: bytes) -> Arrays:
    """The arrays in a stored value, read-only; raises `Damaged` or `NewerFormat`."""
    body = unseal(asset, value)
    try:
        return {name: _unpack(stored) for name, stored in _decoder.decode(body).items()}
    except (ValueError, RecursionError, zlib.error) as error:
        raise Damaged(f"its snapshot is malformed: {error}") from None


def _pack(array: NDArray[Any]) -> _Array:
    kind, record = _describe(array.dtype)
    if kind != "i8" or array.size < _WORTH_PACKING:
        return _Array(kind, record, array.shape, False, array.tobytes())
    # A difference may wrap around, and the sum that undoes it wraps back.
    flat = array.ravel()
    steps = flat.copy()
    steps[1:] -= flat[:-1]
    planes = steps.view(np.uint8).reshape(-1, 8).T.tobytes()
    return _Array(kind, record, array.shape, True, _deflate(planes))


def _unpack(stored: _Array) -> NDArray[Any]:
    if not stored.packed:
        return np.frombuffer(stored.data, _dtype(stored.kind, stored.record)).reshape(stored.shape)
    planes = np.frombuffer(_inflate(stored.data), np.uint8).reshape(8, -1)
    return planes.T.copy().view(np.int64).cumsum().reshape(stored.shape)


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
    compressor = zlib.compressobj(1, wbits=-12, memLevel=4)
    return compressor.compress(data) + compressor.flush()


def _inflate(data: bytes) -> bytes:
    return zlib.decompressobj(-15).decompress(data, _LARGEST)
