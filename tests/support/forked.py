"""Real processes that start in milliseconds.

A new interpreter takes two seconds to import numba and load the engine. These are forks of one that
has done so already. Each has its own id, can be signalled and killed, and has short timers.
A test of starting, of exiting or of the real timers needs `start_daemon(fresh=True)`.
"""

import multiprocessing
import os
import runpy
import signal
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

from harness.servers import PATIENCE, Daemon
from tests.support.needs import ROOT
from tests.support.timers import shorten

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["tests.support.preloaded"])


class Python:
    """Like `subprocess.Popen` of Python with `arguments`. `stdout` and `stderr` are paths."""

    def __init__(self, arguments, *, stdout, stderr, env=None, cwd=None):
        for path in (stdout, stderr):
            Path(path).touch()
        arguments, env = list(map(str, arguments)), dict(env or os.environ)
        self._process = _FORKS.Process(
            target=_become, args=(arguments, stdout, stderr, env, cwd or Path.cwd())
        )
        # The first start launches the server of forks, which finds its preload only from the root.
        with chdir(ROOT):
            self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired("a forked Python", timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self._process.terminate()

    def kill(self):
        self._process.kill()


class ForkedDaemon(Daemon):
    def _start(self, arguments, env):
        return Python(arguments, stdout=self._log, stderr=self._log, env=env)


def python(*arguments, **options):
    """Like `subprocess.run` of Python with `arguments`, with the output captured as text."""
    with tempfile.TemporaryDirectory() as folder:
        stdout, stderr = Path(folder, "stdout"), Path(folder, "stderr")
        process = Python(arguments, stdout=stdout, stderr=stderr, **options)
        try:
            code = process.wait(PATIENCE)
        finally:
            process.kill()
        return subprocess.CompletedProcess(
            arguments, code, stdout.read_text("utf-8"), stderr.read_text("utf-8")
        )


def _become(arguments, stdout, stderr, env, cwd):
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for stream, path in ((sys.stdout, stdout), (sys.stderr, stderr)):
        with open(path, "a") as file:
            os.dup2(file.fileno(), stream.fileno())
    shorten()
    match arguments:
        case ["-m", module, *rest]:
            sys.argv = [module, *rest]
            runpy.run_module(module, run_name="__main__")
        case ["-c", code, *rest]:
            sys.argv = ["-c", *rest]
            exec(code, {"__name__": "__main__"})
        case [script, *_]:
            sys.argv = arguments
            runpy.run_path(script, run_name="__main__")
