"""What may import what."""

import ast
import re
import subprocess
import sys
from collections import defaultdict

from tests.support.needs import ROOT


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield (node.module or "").partition(".")[0]


def test_the_engine_knows_nothing_of_the_monitor_redis_the_clock_or_logging():
    names = {name for path in (ROOT / "engine").rglob("*.py") for name in imported(path)}
    assert "numba" in names
    assert not names & {"volwatch", "redis", "time", "datetime", "logging", "socket", "pandas"}


def test_the_client_and_the_help_need_neither_numba_nor_pandas():
    program = """
import contextlib, sys, volwatch
from volwatch.cli.main import COMMANDS, main
volwatch.Client
for command in COMMANDS:
    with contextlib.suppress(SystemExit):
        main([command, "--help"])
sys.exit(sorted({"numba", "pandas"} & sys.modules.keys()) or 0)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for path in [*(ROOT / "engine").rglob("*.py"), *(ROOT / "monitor").rglob("*.py")]:
        for name in re.findall(r"^ *class (\w+)[(:]", path.read_text(encoding="utf-8"), re.M):
            homes[name].append(str(path.relative_to(ROOT)))
    assert homes["Tracker"] == ["monitor/volwatch/tracking/tracker.py"]
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}
