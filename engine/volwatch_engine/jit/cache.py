"""Compiled code on disk: a folder for each version of the sources, and a file for each function.

The cache only saves time, so nothing that is wrong with it is an error. A damaged file is compiled
again, and a folder that is full, read-only or another user's gives way to the next root's.

numba's own cache would miss a change in a kernel that a function calls from another file, and
trusts whatever it reads.
"""

import hashlib
import os
import pickle
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize
from numba.core.compiler import CompileResult

from volwatch_engine.jit import sources

# Several installed versions may share a root, so only long disuse shows that a folder is dead.
UNUSED_SECONDS = 30 * 86_400
_ROOM = 4 << 20  # Bytes, more than any function takes.
_CHECKSUM = hashlib.sha256().digest_size
_OUR_FOLDER = re.compile("[0-9a-f]{16}")
_OUR_FILE = re.compile(r"\.nb[ci]($|\.tmp)")


class DiskCache(caching.NullCache):
    """Takes the place of numba's cache for one function."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        # Now, since an upgrade may replace the files before the function's first call.
        self._sources = sources.digest(function.__module__)

    def load_overload(self, signature: Any, context: Any) -> Any:
        for root in _roots():
            file = root / self._name(signature, context.codegen())
            if content := _read(file):
                # Getting numba ready to compile takes longer than all else in a start, and of
                # that, finished code can need only the runtime that counts references.
                if b"NRT_" in content:
                    context.refresh()
                return CompileResult._rebuild(context, *pickle.loads(content))
            if _has_room(file.parent):
                break  # It would have been saved here.
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:
            return  # It holds addresses of this process.
        content = serialize.dumps(compiled._reduce())
        for root in _roots():
            _prune(root)
            if _write(root / self._name(signature, compiled.codegen), content):
                return

    def _name(self, signature: Any, codegen: Any) -> Path:
        function = self._function
        machine = numba.__version__, sys.version_info[:2], codegen.magic_tuple()
        closure = serialize.dumps([cell.cell_contents for cell in function.__closure__ or ()])
        variant = _short_hash(function.__module__, function.__qualname__, str(signature), closure)
        return Path(_short_hash(machine, self._sources), f"{function.__name__}-{variant}.nbc")


def _short_hash(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _read(file: Path) -> bytes | None:
    """The file's content, unless it is absent or damaged."""
    try:
        stored = file.read_bytes()
    except OSError:
        return None
    checksum, content = stored[:_CHECKSUM], stored[_CHECKSUM:]
    if checksum != hashlib.sha256(content).digest():
        return None
    with suppress(OSError):
        os.utime(file.parent)  # Marks the folder as in use.
    return content


def _write(file: Path, content: bytes) -> bool:
    """Write the whole file at once or not at all, and say which."""
    draft = file.with_name(f"{file.name}.tmp.{os.urandom(8).hex()}")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(hashlib.sha256(content).digest() + content)
        draft.replace(file)
    except OSError:
        with suppress(OSError):
            draft.unlink()
        return False
    return True


def _has_room(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as trial:
            trial.write(bytes(_ROOM))
    except OSError:
        return False
    return True


def _prune(root: Path) -> None:
    """Remove our own folders that have long been unused. The root may hold other things too."""
    try:
        os.utime(root)
        now = root.stat().st_mtime  # By the clock that dates the files, which may be a server's.
    except OSError:
        return
    for folder in root.glob("?" * 16):
        with suppress(OSError):
            changed = folder.stat().st_mtime
            if not _OUR_FOLDER.fullmatch(folder.name) or now - changed < UNUSED_SECONDS:
                continue
            # Earlier versions do not mark their folder, but reading leaves a trace on its files.
            if all(
                _OUR_FILE.search(file.name) and now - file.stat().st_atime > UNUSED_SECONDS
                for file in folder.iterdir()
            ):
                shutil.rmtree(folder)


def _roots() -> Iterator[Path]:
    """Where the cache may be, best first."""
    for variable in ("VOLWATCH_CACHE_DIR", "NUMBA_CACHE_DIR"):
        if chosen := os.environ.get(variable):
            yield Path(chosen)
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if home.is_absolute():
        yield home / "volwatch"
    if hasattr(os, "getuid"):
        # The cache holds code, so a folder that another user could have filled will not do.
        try:
            shared = Path(tempfile.gettempdir()) / f"volwatch-cache-{os.getuid()}"
            shared.mkdir(mode=0o700, exist_ok=True)
            status = shared.lstat()
        except OSError:
            return
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            yield shared
