"""Parse the command line and run one command.

A command is a module of `commands` with `GROUPS` (the settings it takes as flags),
`configure(parser)` for its own arguments, and `run(args, settings)`, which returns the exit code.
Its docstring is its help. It imports the engine inside `run`, so that `--help` is instant.
"""

import argparse
import atexit
import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from volwatch import __version__
from volwatch.records.errors import InputError
from volwatch.settings.address import redact

COMMANDS = {
    "demo": "stream real sample data through an embedded server, and watch it",
    "sample": "print the demo's data, to try the other commands on",
    "run": "the daemon: read returns from Redis, publish forecasts and breaks",
    "replay": "forecasts and breaks for a file, without Redis",
    "feed": "send a file to a stream",
    "schedule": "tell of earnings, holidays and other events to come, or list them",
    "ingest": "bridge an exchange, a websocket or a pipe of JSON to a stream",
    "tail": "follow forecasts, breaks or rejects",
    "status": "show streams, assets and lag",
    "correct": "put right a price that was sent, or tell of a split",
    "positions": "make, change, show or end a portfolio",
    "risk": "the risk of some positions now, and each asset's share of it",
    "reset": "forget one asset",
    "backtest": "score the forecasts on a file against EWMA, GARCH and GJR",
    "tune": "choose r and rho by forecast error on a file",
    "calibrate": "simulate critical values",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {redact(message)} (see {self.prog} --help)\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command in `argv`, and return its exit code."""
    # Python's last collection would walk all the compiler's objects, for a tenth of a short run.
    atexit.register(gc.freeze)
    try:
        code = _run(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
        return code
    except InputError as error:
        print(f"volwatch: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        # Python flushes standard output again at exit, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return 0
        print(f"volwatch: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130


def _run(argv: list[str]) -> int:
    from volwatch import settings
    from volwatch.cli.flags import add_flags

    parser = _Parser(
        prog="volwatch",
        description="A streaming volatility monitor. Start with `volwatch demo`.",
        epilog="Settings come from flags, then VOLWATCH_* variables, then --config FILE.toml.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"volwatch {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        child = commands.add_parser(
            name,
            help=summary,
            allow_abbrev=False,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        if argv[:1] == [name]:
            command = import_module(f"volwatch.cli.commands.{name}")
            child.description = command.__doc__
            command.configure(child)
            child.add_argument("--config", metavar="FILE.toml", help="read settings from a file")
            for group in command.GROUPS:
                add_flags(child, group)
    args = parser.parse_args(argv)
    flags = {k: v for k, v in vars(args).items() if k in settings.Settings.model_fields}
    return int(command.run(args, settings.load(flags, args.config)))
