"""Importing this loads, or first compiles, all that a daemon needs. `forked` forks from there."""

import gc
from importlib import import_module

from tests.support.timers import SHORT
from volwatch import Tracker
from volwatch.cli.main import COMMANDS
from volwatch.daemon.warm_up import warm_up
from volwatch.settings import Settings

gc.disable()
for module in (
    "daemon.service",
    *SHORT,
    *(f"cli.commands.{c}" for c in COMMANDS),
):
    import_module(f"volwatch.{module}")
Tracker().update(0.01)
warm_up(Settings(bar="1m"))
# Or each fork's collector would touch, and so copy, all that is loaded.
gc.freeze()
gc.enable()
