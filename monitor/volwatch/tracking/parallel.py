"""Whole series through the engine, an asset on each core. The kernels release the GIL."""

from collections import deque
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from queue import SimpleQueue
from threading import Event, Lock
from typing import TypeVar

from volwatch.returns import Series
from volwatch.terminal.notes import Progress
from volwatch_engine.bank.threads import cores

Result = TypeVar("Result")
# Takes an asset's name, its series, and what to tell how many more returns are done.
Worker = Callable[[str, Series, Callable[[int], None]], Result]

_AHEAD = 2  # Assets for each thread that may be under way or waiting to be taken.


def on_all_cores(
    series: Mapping[str, Series], open_worker: Callable[[], Worker[Result]]
) -> Generator[Result, None, None]:
    """Each asset's result, in order, with a line of progress. No two threads share a worker.

    If the caller stops, as at Ctrl-C, each worker ends when it next tells its progress.
    """
    threads = max(min(cores(), len(series)), 1)
    idle: SimpleQueue[Worker[Result]] = SimpleQueue()
    for _ in range(threads):
        idle.put(open_worker())
    progress = Progress("returns forecast", sum(len(each.times) for each in series.values()))
    stopped, telling = Event(), Lock()

    def advance(count: int) -> None:
        if stopped.is_set():
            raise CancelledError
        with telling:
            progress.advance(count)

    def work(asset: str) -> Result:
        worker = idle.get()
        try:
            return worker(asset, series[asset], advance)
        finally:
            idle.put(worker)

    pool = ThreadPoolExecutor(threads, "series")
    begun: deque[Future[Result]] = deque()
    with progress:
        try:
            for asset in series:
                begun.append(pool.submit(work, asset))
                if len(begun) > _AHEAD * threads:
                    yield begun.popleft().result()
            while begun:
                yield begun.popleft().result()
        finally:
            stopped.set()
            pool.shutdown(cancel_futures=True)
