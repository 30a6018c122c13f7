"""At extreme settings, compiled code stays inside its buffers."""

import signal
import subprocess
import sys

import pytest

from tests.support.needs import ROOT

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs mprotect")


def guarded(*arguments):
    command = [sys.executable, "-m", "tests.support.guarded", *arguments]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


@pytest.mark.slow
@pytest.mark.parametrize("side", ["before", "after"])
def test_no_buffer_is_overrun(side):
    done = guarded(side)
    assert (done.returncode, done.stdout.splitlines()[-1]) == (0, "done"), done.stderr


@pytest.mark.slow
def test_a_planted_overrun_is_caught():
    done = guarded("after", "overrun")
    assert -done.returncode in (signal.SIGSEGV, signal.SIGBUS)
    assert done.stdout == "constant {}\n"
