"""The life of one worker in its process: compile, work, and stop on a signal."""

import atexit
import gc
import os
import threading
import time
from concurrent.futures import Future
from typing import TYPE_CHECKING

from volwatch.daemon.leasing.leases import Keeper
from volwatch.daemon.metrics import Metrics, Snapshot
from volwatch.daemon.stop import Stop
from volwatch.daemon.worker import Worker
from volwatch.portfolios.live.process import PortfolioProcess
from volwatch.settings import Settings

if TYPE_CHECKING:
    from volwatch.tracking.pipeline import Pipeline


class InProcess:
    """One worker, run in the calling thread. The other methods are safe from any."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._metrics = Metrics(settings)
        self._worker: Worker | None = None

    def snapshots(self) -> list[Snapshot]:
        """This worker's metrics."""
        return [self._metrics.snapshot()]

    def trouble(self) -> str | None:
        """Why it is not ready, or None."""
        return self._worker.trouble() if self._worker else "compiling the engine"

    def run(self, stop: Stop) -> None:
        """Compile or load the engine, and work until told to stop."""
        settings, started_at = self._settings, time.time()
        keeper = Keeper(settings)
        # The compiler cannot be interrupted, so it gets a thread that a stop can leave behind.
        opened: Future[Pipeline] = Future()
        threading.Thread(target=self._open, args=(opened,), name="compile", daemon=True).start()
        while not opened.done():
            if stop.requested:
                # An orderly exit would tear LLVM down under that thread, and crash.
                atexit.register(os._exit, 0)
                return
            keeper.announce_start()
            stop.wait(0.01)
        pipeline = opened.result()
        # A batch makes thousands of short-lived containers, and no cycles. Left alone, the
        # collector would walk the compiler's objects and every asset again and again.
        gc.freeze()
        gc.set_threshold(100_000)
        self._worker = Worker(settings, pipeline, self._metrics, keeper)
        with PortfolioProcess(settings, self._worker.holds, started_at):
            self._worker.run(stop)

    def _open(self, opened: "Future[Pipeline]") -> None:
        workers = self._settings.workers
        try:
            from volwatch.daemon.warm_up import warm_up
            from volwatch.portfolios.live.updates import PortfolioPipeline
            from volwatch_engine.bank.threads import cores

            threads = None if workers == 1 else max(1, cores() // workers)
            pipeline = PortfolioPipeline(self._settings, threads)
            warm_up(self._settings)
            opened.set_result(pipeline)
        except Exception as error:
            opened.set_exception(error)
