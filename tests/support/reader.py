"""A reader of a tutorial, who types what its blocks say and compares what comes with the page.

| Block | The reader |
|---|---|
| `toml`, `csv` | Saves it, under the last name that the text before it gives. |
| `console` | Types each `$` line, and expects the lines below it. |
| `python` | Runs it, in one interpreter for the whole page. |
| `text` | Expects it from the Python before it, or else in the first terminal. |
| `sh` | Has installed the package already. |

Only the ports differ from the page. A line `...` stands for any lines.
"""

import io
import os
import re
import shlex
import subprocess
import sys
import time
from contextlib import redirect_stdout
from pathlib import Path

import pytest

from harness.servers import PATIENCE, wait_for
from tests.support.forked import Python, python
from tests.support.needs import ROOT
from volwatch.store.embedded import free_port

_BLOCK = re.compile(r"(.*?)^```(\w+)\n(.*?)^```\n", re.M | re.S)
_NUMBER = re.compile(r"(\d[\d,]*(?:\.\d+)?)")
# The commands that keep running, each with what it says once it is ready.
_READY = {"volwatch run": "taken with", "volwatch ingest": "", "python -m": "chat: "}


class Reader:
    """Numbers may be off by the share `within`. What the pattern `varies` matches may differ."""

    def __init__(self, folder, monkeypatch, within=0.01, varies=r"$^"):
        self._folder, self._within, self._varies = folder, within, re.compile(varies)
        self._ports = {usual: str(free_port()) for usual in ("6390", "9410", "9411", "9412")}
        self._terminals, self._logs, self._names = {}, [], {}
        self.url = f"redis://127.0.0.1:{self._ports['6390']}"
        monkeypatch.chdir(folder)
        monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
        monkeypatch.setenv("VOLWATCH_EMBEDDED_PORT", self._ports["6390"])
        monkeypatch.setenv("VOLWATCH_HTTP", f"127.0.0.1:{self._ports['9410']}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for kind in reversed(list(self._terminals)):
            self._stop(kind)

    def follow(self, name):
        page = (ROOT / "docs/tutorials" / name).read_text("utf-8")
        page = re.sub(rf"\b({'|'.join(self._ports)})\b", lambda port: self._ports[port[0]], page)
        printed = None
        for before, language, block in _BLOCK.findall(page):
            if language in ("toml", "csv"):
                Path(re.findall(rf"`(\w+\.{language})`", before)[-1]).write_text(block)
            elif language == "console":
                for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.M):
                    self.type(command, shown)
            elif language == "text" and printed is not None:
                self._expect(block, printed)
            elif language == "text":
                self._await(block, self._logs[0].read_text)
            elif language != "python":
                assert language == "sh" and block.startswith("pip install")
            printed = self._run(block) if language == "python" else None

    def type(self, command, shown=""):
        kind = next((kind for kind in _READY if command.startswith(kind)), None)
        if command.startswith("volwatch status"):
            # A daemon may still be at work, where a reader would be slower to type.
            self._await(shown, lambda: _output(command))
            return
        if kind is None:
            self._expect(shown, _output(command))
            return
        assert kind != "volwatch ingest" or "--url=ws://127.0.0.1:" in command
        self._stop(kind)
        log = self._folder / f"terminal-{len(self._logs)}.log"
        self._logs.append(log)
        self._terminals[kind] = Python(_arguments(command), stdout=log, stderr=log)
        wait_for(lambda: _READY[kind] in log.read_text(), what=command)
        if shown:
            self._await(shown, log.read_text)

    def _stop(self, kind):
        if process := self._terminals.pop(kind, None):
            process.terminate()
            process.wait(PATIENCE)

    def _run(self, code):
        assert "Client()" not in code, "it would go to the usual port, which is not this test's"
        with redirect_stdout(io.StringIO()) as printed:
            exec(code, self._names)
        return printed.getvalue()

    def _await(self, shown, read):
        deadline = time.monotonic() + PATIENCE
        while not self._fits(_lines(shown), _lines(read())) and time.monotonic() < deadline:
            time.sleep(0.05)
        self._expect(shown, read())

    def _expect(self, shown, printed):
        assert self._fits(_lines(shown), _lines(printed)), f"shown:\n{shown}\nprinted:\n{printed}"

    def _fits(self, shown, printed):
        if shown[:1] == ["..."]:
            return any(self._fits(shown[1:], printed[at:]) for at in range(len(printed) + 1))
        if not (shown and printed):
            return shown == printed
        return self._is_alike(shown[0], printed[0]) and self._fits(shown[1:], printed[1:])

    def _is_alike(self, shown, printed):
        ours, theirs = (_parts(self._varies.sub("*", line)) for line in (shown, printed))
        return theirs == [
            pytest.approx(part, rel=self._within) if isinstance(part, float) else part
            for part in ours
        ]


def _lines(text):
    return [" ".join(line.split()) for line in text.splitlines() if line.strip()]


def _parts(line):
    """Its words and its numbers. A date stays a word, so it must be exact."""
    parts = []
    for place, stretch in enumerate(re.split(r"(\d{4}-\d\d-\d\d)", line)):
        pieces = [stretch] if place % 2 else _NUMBER.split(stretch)
        parts += [float(p.replace(",", "")) if at % 2 else p for at, p in enumerate(pieces)]
    return parts


def _arguments(command):
    program, *rest = shlex.split(command)
    return rest if program == "python" else ["-m", program, *rest]


def _output(command):
    """What a command prints. A plain one of volwatch's is forked, which saves its imports."""
    if command.startswith("volwatch") and not set(command) & set("|>&"):
        done = python(*_arguments(command))
    else:
        done = subprocess.run(command, shell=True, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"
    return done.stderr + done.stdout
