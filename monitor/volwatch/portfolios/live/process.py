"""The portfolios' process. Restating a large book takes a while, which no asset must wait for."""

import logging
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from volwatch.records.keys import portfolios_stream
from volwatch.settings import Settings
from volwatch.state.envelope import NewerFormat
from volwatch.store.connection import FAILURES, explain
from volwatch.store.nodes import Connections, Late
from volwatch.store.retry import Retry
from volwatch.terminal import logs

log = logging.getLogger(__name__)

# All in seconds. For the first two, see `live_portfolio.Patience`.
PATIENCE, PATIENCE_AT_NEWEST = 5.0, 15.0
_POLL, _LEASE_POLL = 0.05, 0.2
_RESTART_AFTER = 2.0


class PortfolioProcess(threading.Thread):
    """Runs that process while `holds(stream)` says that this worker has the portfolios' stream."""

    def __init__(self, settings: Settings, holds: Callable[[str], bool], started_at: float) -> None:
        super().__init__(name="portfolios", daemon=True)
        self._orders = settings, (PATIENCE, PATIENCE_AT_NEWEST), started_at
        self._stream, self._holds = portfolios_stream(settings.prefix), holds
        self._leaving = threading.Event()

    def __enter__(self) -> None:
        self.start()

    def __exit__(self, *_: object) -> None:
        self._leaving.set()
        self.join()

    def run(self) -> None:
        while not self._leaving.wait(_LEASE_POLL):
            if self._holds(self._stream):
                self._run_once()

    def _run_once(self) -> None:
        command = [sys.executable, "-P", "-c", f"from {__name__} import main; main()"]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        child = subprocess.Popen(command, stdin=subprocess.PIPE, env=environment)
        assert child.stdin
        with suppress(BrokenPipeError), child.stdin:
            pickle.dump(self._orders, child.stdin)
            child.stdin.flush()
            while (
                self._holds(self._stream)
                and child.poll() is None
                and not self._leaving.wait(_LEASE_POLL)
            ):
                pass
        has_failed = child.poll() not in (None, 0)
        # Nothing is lost, whenever it ends.
        child.kill()
        child.wait()
        if has_failed and not self._leaving.wait(_RESTART_AFTER):
            log.error(
                "the portfolios' process ended with code %s, and starts again", child.returncode
            )


def main() -> None:
    """Work until standard input closes, as it does however the daemon ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    settings, patience, started_at = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_input, daemon=True).start()
    logs.configure(settings)
    from volwatch.portfolios.live.feeder import Feeder, Overtaken
    from volwatch.portfolios.live.live_portfolio import Patience

    if hasattr(os, "nice"):
        os.nice(5)
    connections, retry, feeder = Connections(settings), Retry("the portfolios wait"), None
    while True:
        try:
            feeder = feeder or Feeder(settings, connections, Patience(*patience), started_at)
            pause = 0.0 if feeder.work() else _POLL
            retry.succeeded()
        except Overtaken:
            feeder, pause = None, _POLL
        except Exception as error:
            # What is in memory may be ahead of what was stored.
            feeder = None
            is_foreseen = isinstance(error, (*FAILURES, Late, NewerFormat))
            pause = retry.failed(explain(error, settings), with_traceback=not is_foreseen)
        time.sleep(max(pause, 0.001))


def _end_with_input() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)
