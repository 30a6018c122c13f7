"""A tracker as a file: the daemon's two stored values of an asset, with what they were made under.

The file is one value in the frame of `envelope`, so it has the daemon's format number, checksum and
upgrades. It holds only data.
"""

import errno
import os
import shutil
from contextlib import suppress
from secrets import token_hex
from typing import Annotated, Any, NamedTuple

import msgspec

from volwatch.returns.price_state import PriceState
from volwatch.state import recent, snapshot, stored
from volwatch.state.envelope import Damaged, checksum, seal, unseal
from volwatch.state.snapshot import Arrays

_KEY = b"saved tracker"
_LARGEST = 1 << 26

_Share = Annotated[float, msgspec.Meta(ge=0, le=1)]
_Finite = Annotated[float, msgspec.Meta(ge=-1e12, le=1e12)]
# Alpha and beta, and then the first and the last critical value for them.
Line = tuple[tuple[_Share, _Share], tuple[_Finite, _Finite]]


class Setup(msgspec.Struct):
    """What a daemon has from its settings and its stream, and a tracker must keep itself.

    Attributes
    ----------
    critical_values
        By local model, if the settings name any: their file may be gone by the next load.
    announcements
        Each as its `Announcement.field`.
    end
        When the last return with a time ended, on the zone's clock.
    """

    asset: str
    settings: dict[str, Any]
    critical_values: dict[str, Annotated[list[Line], msgspec.Meta(min_length=1)]]
    announcements: list[bytes]
    end: Annotated[int, msgspec.Meta(ge=-(2**63), le=2**63 - 1)]
    rejected: Annotated[int, msgspec.Meta(ge=0)]


class SavedTracker(NamedTuple):
    """All that makes a tracker."""

    setup: Setup
    price_state: PriceState
    arrays: Arrays


class _File(msgspec.Struct):
    setup: Setup
    recent: bytes
    snapshot: bytes


def write(path: str, tracker: SavedTracker) -> None:
    """Replace the file in one step, so that a crash leaves the old one or the new."""
    arrays = snapshot.encode(_KEY, tracker.arrays)
    record = recent.Recent(price_state=tracker.price_state, snapshot=checksum(arrays), journal=b"")
    file = _File(setup=tracker.setup, recent=recent.encode(_KEY, record), snapshot=arrays)
    try:
        _replace(os.path.realpath(path), seal(_KEY, msgspec.msgpack.encode(file)))
    except OSError as error:
        raise OSError(error.errno, error.strerror, path) from None


def read(path: str) -> SavedTracker:
    """The tracker in a file; raises `Damaged`, `NewerFormat` or `OSError`."""
    with open(path, "rb") as opened:
        body = unseal(_KEY, opened.read(_LARGEST))
    try:
        file = msgspec.msgpack.decode(body, type=_File)
    except (ValueError, RecursionError) as error:
        raise Damaged(f"it is malformed: {error}") from None
    found = stored.read(_KEY, file.recent, file.snapshot)
    if found.arrays is None:
        raise Damaged("its snapshot is missing")
    return SavedTracker(file.setup, found.recent.price_state, found.arrays)


def _replace(path: str, data: bytes) -> None:
    if os.path.exists(path) and not os.path.isfile(path):
        raise OSError(errno.EINVAL, "Not a regular file")
    draft = os.path.join(os.path.dirname(path), f".tracker-{token_hex(8)}")
    try:
        with open(draft, "xb") as file:
            with suppress(FileNotFoundError):
                shutil.copymode(path, draft)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, path)
    finally:
        with suppress(OSError):
            os.remove(draft)
