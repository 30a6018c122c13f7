"""What if, for the daemon's HTTP server: in a process of its own, so that no forecast waits."""

import multiprocessing
import os
import signal
import threading
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess

import msgspec

from volwatch.portfolios.covariance.messages import CovarianceQuestion
from volwatch.records.errors import InputError
from volwatch.settings import Settings
from volwatch.settings.portfolios import Positions
from volwatch.store.connection import FAILURES, connect, explain
from volwatch.store.status import known_streams

Question = Positions | CovarianceQuestion | str  # The last is a portfolio's name.

_WAIT_FOR_TURN = 30.0
_WAIT_FOR_ANSWER = 120.0  # The first may have to compile the engine.


class Unavailable(Exception):
    """There is no answer just now, through no fault of the question. The message says why."""


class RiskProcess:
    """Answers one question at a time, from any thread. Its process starts with the first."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._turn = threading.Lock()
        self._child: tuple[BaseProcess, Connection] | None = None

    def risk(self, positions: Positions) -> bytes:
        """The JSON of a `PortfolioRisk`. Raises `InputError` or `Unavailable`."""
        return self._in_turn(positions)

    def portfolio(self, name: str) -> bytes:
        """The JSON of a portfolio's `amounts` and their `risk`. Raises the same."""
        return self._in_turn(name)

    def covariance(self, question: CovarianceQuestion) -> bytes:
        """The JSON of a `Covariance`. Raises the same."""
        return self._in_turn(question)

    def _in_turn(self, question: Question) -> bytes:
        if not self._turn.acquire(timeout=_WAIT_FOR_TURN):
            raise Unavailable("too many questions are waiting")
        try:
            answer = self._ask(question)
        except (EOFError, OSError):
            self.close()
            raise Unavailable("the process that works out risk did not answer") from None
        finally:
            self._turn.release()
        if isinstance(answer, Exception):
            raise answer
        return answer

    def close(self) -> None:
        """End the process, if there is one."""
        child, self._child = self._child, None
        if child:
            process, _ = child
            process.kill()
            process.join()

    def _ask(self, question: Question) -> bytes | Exception:
        if not (self._child and self._child[0].is_alive()):
            # A fork would copy the locks of the daemon's threads.
            context = multiprocessing.get_context("spawn")
            ours, theirs = context.Pipe()
            process = context.Process(target=_serve, args=(self._settings, theirs), daemon=True)
            process.start()
            theirs.close()
            self._child = process, ours
        _, pipe = self._child
        pipe.send(question)
        if not pipe.poll(_WAIT_FOR_ANSWER):
            raise TimeoutError
        answer: bytes | Exception = pipe.recv()
        return answer


def _serve(settings: Settings, pipe: Connection) -> None:
    """Answer until the pipe closes, as it does however the daemon ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(5)
    with suppress(EOFError, BrokenPipeError):
        while True:
            pipe.send(_answer(settings, pipe.recv()))


def _answer(settings: Settings, question: Question) -> bytes | Exception:
    from volwatch.portfolios.covariance.server import server_covariance
    from volwatch.portfolios.what_if.server import server_assessment
    from volwatch.portfolios.what_if.standing import standing_assessment, stored_portfolio

    try:
        with connect(settings) as client:
            streams = known_streams(client, settings.prefix)
            if isinstance(question, CovarianceQuestion):
                return msgspec.json.encode(server_covariance(client, settings, streams, question))
            if isinstance(question, str):
                stored = stored_portfolio(client, settings, streams, question)
                risk, past = standing_assessment(*stored)
                return msgspec.json.encode({"amounts": past.book.held(), "risk": risk})
            return msgspec.json.encode(server_assessment(client, settings, streams, question).risk)
    except InputError as error:
        return InputError(str(error))
    except FAILURES as error:
        return Unavailable(explain(error, settings))
