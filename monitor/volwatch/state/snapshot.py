"""The engine's arrays for one asset, as bytes.

Returns are noise, which no compressor shrinks enough to pay for its time. Times are regular, so
they are stored as differences, each byte position together, and deflated.
"""

import zlib
from collections.abc import Mapping
from math import prod
from typing import Annotated, Any, Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

from volwatch.state.envelope import Damaged, seal, unseal

Arrays = dict[str, NDArray[Any]]

_Kind = Literal["b1", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f2", "f4", "f8"]
_Shape = Annotated[
    tuple[Annotated[int, msgspec.Meta(ge=0, le=1 << 20)], ...], msgspec.Meta(max_length=4)
]
_WORTH_PACKING = 32
_LARGEST = 1 << 24


class _Array(msgspec.Struct, array_like=True, gc=False):
    kind: _Kind
    shape: _Shape
    packed: bool
    data: bytes


_encoder = msgspec.msgpack.Encoder()
_decoder = msgspec.msgpack.Decoder(dict[str, _Array])


def encode(asset: bytes, arrays: Mapping[str, NDArray[Any]]) -> bytes:
    """The stored value for an asset's arrays."""
    return seal(asset, _encoder.encode({name: _pack(array) for name, array in arrays.items()}))


def decode(asset: bytes, value: bytes) -> Arrays:
    """The arrays in a stored value; raises `Damaged` or `NewerFormat`."""
    body = unseal(asset, value)
    try:
        return {name: _unpack(stored) for name, stored in _decoder.decode(body).items()}
    except (ValueError, RecursionError, zlib.error) as error:
        raise Damaged(f"its snapshot is malformed: {error}") from None


def _pack(array: NDArray[Any]) -> _Array:
    kind: Any = array.dtype.str[1:]
    flat = array.astype("<" + kind, copy=False).ravel()
    if kind != "i8" or flat.size < _WORTH_PACKING:
        return _Array(kind, array.shape, False, flat.tobytes())
    # A difference may wrap around, and the sum that undoes it wraps back.
    steps = flat.copy()
    steps[1:] -= flat[:-1]
    planes = steps.view(np.uint8).reshape(-1, 8).T.tobytes()
    return _Array(kind, array.shape, True, zlib.compress(planes, 1))


def _unpack(stored: _Array) -> NDArray[Any]:
    if not stored.packed:
        return (
            np.frombuffer(stored.data, "<" + stored.kind).astype(stored.kind).reshape(stored.shape)
        )
    planes = zlib.decompressobj().decompress(stored.data, min(8 * prod(stored.shape) + 1, _LARGEST))
    steps = np.frombuffer(planes, np.uint8).reshape(8, -1).T.copy().view("<i8")
    return steps.cumsum(dtype=np.int64).reshape(stored.shape)
