"""The frame around every stored value: `VW`, the format's number, the body, and a CRC-32.

The frame is the same in every format, so that damage is never taken for a newer release's work.
The checksum covers the asset's name too, so a value under the wrong name is noticed.
"""

from struct import Struct
from zlib import crc32

from volwatch.records.errors import InputError

FORMAT = 3
_MAGIC = b"VW"
_HEAD = _MAGIC + bytes([FORMAT])
_four_bytes = Struct("<I").pack


class Damaged(ValueError):
    """One asset's stored state cannot be used. The message says why."""


class NewerFormat(InputError):
    """The state was written by a later release, and must be left as it is."""


def seal(asset: bytes, body: bytes) -> bytes:
    """The stored value for `body`."""
    framed = _HEAD + body
    return framed + _four_bytes(crc32(framed, crc32(asset)))


def checksum(value: bytes) -> int:
    """The checksum that a stored value carries."""
    return int.from_bytes(value[-4:], "little")


def version(value: bytes) -> int:
    """The format of a stored value."""
    return value[len(_MAGIC)]


def unseal(asset: bytes, value: bytes) -> bytes:
    """The body of a stored value; raises `Damaged` or `NewerFormat`."""
    if len(value) < len(_HEAD) + 4 or not value.startswith(_MAGIC):
        raise Damaged("it is not volwatch state")
    if crc32(memoryview(value)[:-4], crc32(asset)) != checksum(value):
        raise Damaged("its checksum is wrong")
    if version(value) > FORMAT:
        raise NewerFormat(
            f"the stored state has format {version(value)}, and this release reads up to {FORMAT}: "
            "upgrade volwatch"
        )
    return value[len(_HEAD) : -4]
