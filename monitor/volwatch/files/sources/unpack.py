"""A file or standard input as bytes, whatever its compression."""

import bz2
import gzip
import lzma
import shutil
import sys
import tempfile
import zipfile
import zlib
from contextlib import ExitStack
from pathlib import Path, PurePosixPath
from typing import IO, Any

from volwatch.records.errors import InputError

# Real tables pack to between a third and a fiftieth of their size.
ALWAYS_UNPACKED = 1 << 28
MOST_EXPANSION = 200
_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_OTHER_COMPRESSIONS = {b"\x28\xb5\x2f\xfd": "zstd", b"7z\xbc\xaf": "7-Zip", b"Rar!\x1a": "RAR"}
_MEGABYTE = 1 << 20
DAMAGE = (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


class Content:
    """A file's unpacked bytes. `packed` is the file that they come from, if that is another."""

    def __init__(self, file: IO[bytes], stem: str, packed: IO[bytes] | None = None) -> None:
        self.file, self.stem, self._packed = file, stem, packed
        stored = packed or file
        at = stored.tell()
        self.stored_size = stored.seek(0, 2)
        stored.seek(at)
        self.likely_size = self.stored_size * (4 if packed else 1)
        self._reached = 0
        if packed:
            self._probe(packed)

    def read(self, position: int, size: int) -> bytes:
        """Up to `size` bytes from `position` on."""
        try:
            self.file.seek(position)
            data = self.file.read(size)
        except DAMAGE as error:
            raise InputError(f"damaged or cut short: {error}") from None
        if self._packed and position > self._reached:
            self._reached = position
            check_expansion(position, self._packed.tell(), ALWAYS_UNPACKED)
        return data

    def seekable_file(self, stack: ExitStack) -> IO[bytes]:
        """The bytes in a file that is quick to read in any order."""
        file = self.file
        if self._packed:
            file = temporary(stack)
            while data := self.read(file.tell(), _MEGABYTE):
                file.write(data)
        file.seek(0)
        return file

    def _probe(self, packed: IO[bytes]) -> None:
        """Unpack the start, so that a bomb is refused before any time goes into its rows."""
        position = 0
        while data := self.read(position, _MEGABYTE):
            position += len(data)
            if packed.tell() > _MEGABYTE and position < packed.tell() * MOST_EXPANSION / 4:
                return


def check_expansion(unpacked: int, packed: int, always: int) -> None:
    """Stop if so few bytes cannot be a real table of so many, and those are more than `always`."""
    if unpacked > max(always, MOST_EXPANSION * packed):
        raise InputError(
            f"it unpacks to over {always >> 20} MB and over {MOST_EXPANSION} times its "
            "size, which no real table does; if it is one, unpack it or save it as CSV first"
        )


def temporary(stack: ExitStack) -> IO[bytes]:
    """An empty file that `stack` removes."""
    return stack.enter_context(tempfile.TemporaryFile())


def open_content(path: str, stack: ExitStack) -> Content:
    """The content of a file, or of standard input for `-`. `stack` closes it."""
    try:
        file = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))  # noqa: SIM115
        if path == "-" or not file.seekable():
            copy = temporary(stack)
            shutil.copyfileobj(file, copy)
            file = copy
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    stem = "stdin" if path == "-" else _stem(Path(path))
    unpacked = _unpacked(file, stack)
    return Content(unpacked, stem, file) if unpacked else Content(file, stem)


def _stem(path: Path) -> str:
    if path.suffix.lower() in (".gz", ".bz2", ".xz", ".zip"):
        path = Path(path.stem)
    # A name that is not UTF-8 arrives with surrogates, which no message could carry.
    return path.stem.encode(errors="replace").decode()


def _unpacked(file: IO[bytes], stack: ExitStack) -> IO[bytes] | None:
    """What a compressed file holds. A workbook is a zip archive too, but is left whole."""
    file.seek(0)
    magic = file.read(6)
    file.seek(0)
    for start, module in _COMPRESSIONS.items():
        if magic.startswith(start):
            return stack.enter_context(module.open(file))
    for start, name in _OTHER_COMPRESSIONS.items():
        if magic.startswith(start):
            raise InputError(f"this is packed with {name}; unpack it, or pipe it in as -")
    if not magic.startswith((b"PK\3\4", b"PK\5\6")):
        return None
    try:
        archive = stack.enter_context(zipfile.ZipFile(file))
        members = archive.namelist()
        if "[Content_Types].xml" in members or "mimetype" in members:
            return None
        return stack.enter_context(archive.open(_only_table(members)))
    except InputError:
        raise
    except (*DAMAGE, RuntimeError) as error:
        cause = "it has a password" if "password" in str(error) else error
        raise InputError(f"cannot open the zip archive: {cause}") from None


def _only_table(members: list[str]) -> str:
    files = [m for m in members if m[-1:] != "/" and not PurePosixPath(m).name.startswith(".")]
    tables = [name for name in files if name.lower().endswith((".csv", ".tsv"))] or files
    if len(tables) != 1:
        raise InputError(
            f"the archive holds {len(tables)} tables ({', '.join(tables[:5])}); "
            "pipe one in with `unzip -p ARCHIVE NAME`, and give - as the file"
        )
    return tables[0]
