"""The life of one worker in its process: compile, work, and stop on a signal."""

import gc
import os

from volwatch.daemon.stop import Stop
from volwatch.daemon.worker import Worker
from volwatch.metrics import Metrics, Snapshot
from volwatch.settings import Settings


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
        workers = self._settings.workers
        stop.interrupts = True
        try:
            from volwatch.pipeline import Pipeline

            threads = None if workers == 1 else max(1, (os.cpu_count() or 1) // workers)
            pipeline = Pipeline(self._settings, threads)
        except Exception:
            # An interruption can come out of the compiler as some other error.
            if stop.requested:
                return
            raise
        finally:
            stop.interrupts = False
        # A batch makes thousands of short-lived containers, and no cycles. Left alone, the
        # collector would walk the compiler's objects and every asset again and again.
        gc.freeze()
        gc.set_threshold(100_000)
        self._worker = Worker(self._settings, pipeline, self._metrics)
        self._worker.run(stop)
