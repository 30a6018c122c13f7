import os
import re
import signal
import socket
import subprocess
import sys
import urllib.request
from contextlib import contextmanager
from pathlib import Path

import pytest

from volwatch import sample
from volwatch.cli.commands.demo import page_address
from volwatch.settings import Settings

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="finds processes through /proc")


@contextmanager
def demo(folder, *flags, **variables):
    """A demo that must leave neither a file in `folder` nor a process, and complain of nothing."""
    command = [sys.executable, "-m", "volwatch", "demo", "--model", "constant", *flags]
    environment = os.environ | {"TMPDIR": str(folder), **variables}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=folder, env=environment, **pipes) as process:
        try:
            first = process.stdout.readline()
            children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
            assert len(children) == 2
            yield process, first
            process.wait(120)
        finally:
            process.terminate()
        notes = [line for line in process.stderr if "compiling" not in line]
    assert len(notes) == 1 and "European Central Bank" in notes[0]
    assert not [pid for pid in children if Path("/proc", pid).exists()]
    assert not list(folder.iterdir())


@pytest.mark.slow
def test_once_prints_the_franc_whatever_the_users_settings(tmp_path):
    with demo(tmp_path, "--once", VOLWATCH_BAR="1w", VOLWATCH_PREFIX="mine") as (process, _):
        printed = process.stdout.read()
        assert "2015-01-15  EUR/CHF  shock" in printed
        assert "2015-01-15  portfolio:euro  shock" in printed
    assert process.returncode == 0


@pytest.mark.slow
def test_a_live_demo_tells_of_its_limit_and_of_each_vote(tmp_path):
    with demo(tmp_path, "--model", "blend", "--http", "off", "--speed", "20000") as (process, _):
        printed = process.stdout.read()
    assert re.search(r"2008-10-\d\d  EUR/JPY  over the limit of 35% a year", printed)
    assert "EUR/JPY  back under the limit" in printed
    eves = re.findall(r"(\S+)  EUR/GBP  vote tonight: .* (\S+)% for tomorrow, from (\S+)%", printed)
    assert [day for day, _, _ in eves] == list(map(str, sample.VOTES))
    assert all(float(forecast) > 1.5 * float(usual) for _, forecast, usual in eves)
    assert "2016-06-24  EUR/GBP  after the vote: a move of 5.3%" in printed


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, None])
def test_a_live_demo_serves_its_page_and_stops_cleanly(tmp_path, stop):
    with demo(tmp_path, "--http", "127.0.0.1:0") as (process, first):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(first.removeprefix("Live page: ").strip(), timeout=60) as page:
            assert b"volwatch" in page.read()
        assert "EUR/CHF" in process.stdout.readline()
        if stop:
            process.send_signal(stop)
        else:
            process.stdout.close()
    assert process.returncode == (128 + stop if stop else 0)


def test_a_page_port_that_is_taken_gives_way():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        usual = f"127.0.0.1:{taken.getsockname()[1]}"
        assert page_address(Settings.model_construct(set(), http=usual)) != usual
        assert page_address(Settings.model_construct(http=usual)) == usual
    assert page_address(Settings.model_construct(set(), http=usual)) == usual


def test_the_sample(read):
    rows = read(sample.PATH)
    assert (len(rows), rows[0][1], rows[-1][1]) == (6 * 4098, "2007-01-02", "2022-12-30")
    assert ("EUR/CHF", "2015-01-15", "price", 1.028) in rows
