"""The compile cache, through a small package from outside the engine."""

import importlib
import os
import shutil
import subprocess
import sys
import time

import pytest

from volwatch_engine.jit import cache, sources
from volwatch_engine.jit.compiler import on_compile

FILES = {
    "__init__.py": "",
    "numbers/__init__.py": "from outside import (\n    units,\n)\nFACTOR = units.DOZEN\n",
    "units.py": "DOZEN = 12\n",
    "unrelated.py": "",
    "work/__init__.py": "",
    "work/scale.py": """
from outside.numbers import FACTOR
from volwatch_engine.jit.compiler import entry

@entry
def scale(x):
    return FACTOR * x
""",
}


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Imports the package afresh, and gives `scale(2)` and whether that had to be compiled."""
    for name, text in FILES.items():
        (file := tmp_path / "outside" / name).parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("VOLWATCH_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "spare"))

    def run():
        for name in [name for name in sys.modules if name.partition(".")[0] == "outside"]:
            del sys.modules[name]
        for remembered in (sources.digest, sources._imports, sources._texts):
            remembered.cache_clear()
        compiled = []
        with on_compile(lambda: compiled.append(True)):
            return importlib.import_module("outside.work.scale").scale(2), bool(compiled)

    return run


def test_only_a_change_in_what_it_imports_compiles_a_function_again(start, tmp_path):
    assert [start(), start()] == [(24, True), (24, False)]
    (tmp_path / "outside/unrelated.py").write_text("NEW = 1\n")
    assert start() == (24, False)
    (tmp_path / "outside/units.py").write_text("DOZEN = 13\n")
    assert start() == (26, True)


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[:-100],
        lambda content: content[:2000] + bytes([content[2000] ^ 1]) + content[2001:],
    ],
    ids=["empty", "cut short", "one bit"],
)
def test_a_damaged_file_is_compiled_again_and_mended(start, tmp_path, damage):
    start()
    (file,) = tmp_path.glob("cache/*/scale-*")
    file.write_bytes(damage(file.read_bytes()))
    assert [start(), start()] == [(24, True), (24, False)]


def test_a_root_that_takes_no_files_gives_way_to_the_next(start, tmp_path):
    (tmp_path / "cache").write_text("not a folder")
    assert [start(), start()] == [(24, True), (24, False)]
    assert list(tmp_path.glob("spare/*/scale-*"))


def test_a_version_s_folder_that_takes_no_files_gives_way_though_its_root_would(start, tmp_path):
    start()
    (folder,) = tmp_path.glob("cache/*")
    shutil.rmtree(folder)
    # As another user's folder would be, but it stops root too.
    folder.write_text("not a folder")
    assert [start(), start()] == [(24, True), (24, False)]
    assert list(tmp_path.glob("spare/*/scale-*"))


@pytest.mark.slow
def test_with_every_disk_full_it_compiles_and_leaves_no_broken_file(start, tmp_path):
    pytest.importorskip("resource")
    program = (
        "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100));"
        "from outside.work.scale import scale; print(scale(2))"
    )
    environment = {**os.environ, "XDG_CACHE_HOME": str(tmp_path), "TMPDIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-Bc", program], cwd=tmp_path, env=environment, capture_output=True
    )
    assert (done.stdout, done.stderr) == (b"24\n", b"")
    assert not list(tmp_path.rglob("scale-*"))


def test_only_our_own_folders_are_pruned_and_only_after_long_disuse(start, tmp_path):
    now = time.time()
    old = now - cache.UNUSED_SECONDS - 60
    folders = {  # A file, when it was read, and when its folder was marked.
        "a" * 16: ("f.nbc", old, old),
        "b" * 16: ("f.nbc", old, now - 86_400),
        "c" * 16: ("f.nbi", now, old),
        "d" * 16: ("notes.txt", old, old),
        "another_programs": ("f.nbc", old, old),
    }
    for name, (file, read, marked) in folders.items():
        (folder := tmp_path / "cache" / name).mkdir(parents=True)
        (folder / file).touch()
        os.utime(folder / file, (read, old))
        os.utime(folder, (marked, marked))
    start()
    assert [name for name in folders if not (tmp_path / "cache" / name).exists()] == ["a" * 16]


def test_loading_marks_a_folder_as_in_use(start, tmp_path):
    start()
    (folder,) = tmp_path.glob("cache/*")
    os.utime(folder, (0, 0))
    start()
    assert folder.stat().st_mtime > time.time() - 600
