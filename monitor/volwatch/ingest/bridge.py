"""Read in one thread and deliver in another, so that a slow Redis never holds up a keep-alive."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable

from volwatch.feeds.maps import paths_of
from volwatch.feeds.values import PassedOver
from volwatch.ingest.endpoints import Endpoint
from volwatch.ingest.entries import Repeats, Translator
from volwatch.ingest.outbox import Outbox
from volwatch.ingest.sources import Websocket, lines
from volwatch.records.rejects import Reason, Refusal
from volwatch.records.text import printable
from volwatch.settings import Settings

log = logging.getLogger(__name__)

# In seconds. Reports come further and further apart, so that the first is soon and the log short.
_FIRST_REPORT = 10.0
_LONGEST_BETWEEN_REPORTS = 600.0
_FAREWELL = 3.0

_MOST_NAMED = 50


class Bridge:
    """Carries the messages of a websocket, or of standard input if there is none, to a stream."""

    def __init__(self, settings: Settings, stream: str, endpoint: Endpoint | None) -> None:
        self._stream = stream
        self._endpoint = endpoint
        self._translator = Translator(paths_of(settings), stream)
        self._repeats = Repeats(settings.max_assets)
        self._outbox = Outbox(settings, stream, can_wait=endpoint is None)
        self._messages = 0
        self._repeated = 0
        self._passed_over: Counter[str] = Counter()
        self._rejected: Counter[Reason] = Counter()
        self._failure: Exception | None = None
        self._is_stopping = False
        self._has_warned = False
        # Exchanges answer in their own case. A glob, such as Polygon's `*`, names no asset.
        symbols = endpoint.symbols if endpoint else ()
        self._untraded = {symbol.casefold(): symbol for symbol in symbols if "*" not in symbol}
        self._named: list[str] = []

    def run(self, must_stop: Callable[[], bool]) -> bool:
        """Work until the pipe ends or `must_stop`. False if any entry was not delivered."""
        # A daemon thread, since nothing can wake it from a pipe that stays open.
        reader = threading.Thread(target=self._read, name="reader", daemon=True)
        reader.start()
        outbox, pause = self._outbox, _FIRST_REPORT
        report_at = time.monotonic() + pause
        try:
            while (reader.is_alive() or len(outbox)) and not must_stop():
                outbox.deliver(wait=0.1)
                if time.monotonic() > report_at:
                    log.info("%s", self.account())
                    self._warn_if_fruitless()
                    self._name_untraded()
                    pause = min(2 * pause, _LONGEST_BETWEEN_REPORTS)
                    report_at = time.monotonic() + pause
            self._is_stopping = True
            deadline = time.monotonic() + _FAREWELL
            while len(outbox) and time.monotonic() < deadline:
                outbox.deliver(wait=0)
        finally:
            outbox.close()
        if self._failure:
            raise self._failure
        self._warn_if_fruitless()
        self._name_untraded()
        return not len(outbox)

    def account(self) -> str:
        """What has become of the messages so far."""
        outbox = self._outbox
        text = (
            f"read {self._messages:,} messages, sent {outbox.sent:,} entries to "
            f"{printable(self._stream)}, passed over {self._passed_over.copy().total():,}, "
            f"rejected {self._rejected.copy().total():,}, dropped {outbox.dropped:,}"
        )
        if self._repeated:
            text += f"; {self._repeated:,} repeats left out"
        return text + (f"; {len(outbox):,} not yet delivered" if len(outbox) else "")

    def _read(self) -> None:
        try:
            if self._endpoint:
                self._take(Websocket(self._endpoint, self._repeats.reconnected))
            else:
                # Not sys.stdin: at exit, Python would wait for the lock that this thread holds.
                with open(0, "rb", closefd=False) as pipe:
                    self._take(lines(pipe))
        except Exception as error:
            self._failure = error

    def _take(self, messages: Iterable[bytes]) -> None:
        for message in messages:
            if self._is_stopping:
                return
            self._messages += 1
            try:
                found = self._translator.entries(message)
            except PassedOver as cause:
                self._passed_over[str(cause)] += 1
                continue
            for each in found:
                if isinstance(each, Refusal):
                    self._reject(each, message)
                elif self._endpoint and self._repeats.is_repeat(*each):
                    self._repeated += 1
                else:
                    reading, fields = each
                    self._outbox.put(fields)
                    self._untraded.pop(reading.asset.casefold(), None)

    def _reject(self, refusal: Refusal, message: bytes) -> None:
        self._rejected[refusal.reason] += 1
        if self._rejected[refusal.reason] > 1:
            return
        detail, text = refusal.detail, message.decode(errors="replace")
        # A detail quotes the message cut short, so a part of a key would slip past `scrub`.
        if self._endpoint and (scrubbed := self._endpoint.scrub(text)) != text:
            detail = scrubbed[:200]
        log.warning("message %d is the first with %s: %s", self._messages, refusal.reason, detail)

    def _name_untraded(self) -> None:
        """Some exchanges accept a mistyped symbol with no word."""
        untraded = list(self._untraded.copy().values())
        if self._messages and untraded and untraded != self._named:
            self._named = untraded
            more = len(untraded) - _MOST_NAMED
            names = ", ".join(untraded[:_MOST_NAMED]) + f" and {more:,} more" * (more > 0)
            log.warning("no trade yet for %s; if the market is open, check the spelling", names)

    def _warn_if_fruitless(self) -> None:
        outbox, passed_over = self._outbox, self._passed_over.copy()
        if passed_over and not (outbox.sent or len(outbox) or self._has_warned):
            self._has_warned = True
            log.warning("no price yet; the commonest is %s", passed_over.most_common()[0][0])
