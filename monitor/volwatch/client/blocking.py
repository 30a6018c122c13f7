"""The blocking client."""

import warnings
from typing import Any, Generic, Self, SupportsFloat

from volwatch.client import answers, requests
from volwatch.client.answers import Answer
from volwatch.client.cursor import Cursor
from volwatch.client.requests import Assets, BaseClient, Time
from volwatch.client.steps import T, run
from volwatch.records.messages import Break, Forecast
from volwatch.store.connection import connect


class Follower(Generic[T]):
    """An iterator of messages, in order within each stream, none skipped and none twice.

    It blocks while there is nothing new, and reconnects by itself. Where messages were trimmed
    before it read them, it raises `MissedMessages` once, and can then be iterated further.
    """

    def __init__(self, cursor: Cursor[T], redis: Any) -> None:
        self._cursor = cursor
        self._redis = redis
        run(cursor.pin(), redis)

    @property
    def position(self) -> str:
        """Text to save, and to give as `start` to carry on after the last message received."""
        return self._cursor.position

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> T:
        message = self._cursor.take() or run(self._cursor.wait(), self._redis)
        if message is None:
            raise StopIteration
        return message


class Client(BaseClient):
    """A connection to the Redis that a daemon works on. Threads may share it, but not a follower.

    Parameters
    ----------
    url, cluster, sentinel, prefix
        As the daemon's `--redis`, `--cluster`, `--sentinel` and `--prefix`. With no URL, the
        embedded server.
    stream
        The input stream that `send` writes to. Reading covers all streams.
    """

    _connect = staticmethod(connect)

    def send(
        self,
        asset: str,
        *,
        price: SupportsFloat | None = None,
        return_: SupportsFloat | None = None,
        time: Time | None = None,
        history: bool = False,
        stream: str | None = None,
        correct: bool = False,
        **optional: SupportsFloat | None,
    ) -> str:
        """Add a price or a return, and give the entry's id: the `source_id` of its forecast.

        It is sent once. After a `redis.TimeoutError` or `redis.ConnectionError` it may or may not
        have arrived. With a `time` and no `--bar`, send it again: a duplicate is rejected.
        With `history`, a break that it causes is marked historical and pages nobody.

        The optional numbers are `open`, `high`, `low`, `realised_variance` and `adjust`. With
        `correct`, the entry replaces the one sent for the same `time`, and may give `adjust` alone.
        """
        stream = self._keys(stream).stream
        steps = requests.send(stream, asset, price, return_, time, history, correct, optional)
        return run(steps, self._redis)

    def schedule(
        self, asset: str, time: Time, kind: str, cancel: bool = False, *, stream: str | None = None
    ) -> str:
        """Announce an event of a `kind`, such as "earnings", and give the entry's id.

        `asset` may be a glob, and `time` a bare date. With `cancel`, the same announcement is
        withdrawn. Sending either twice is sending it once.
        """
        steps = requests.schedule(self._keys(stream).stream, asset, time, kind, cancel)
        return run(steps, self._redis)

    def set_positions(self, name: str, positions: Any) -> None:
        """Make or change `portfolio:NAME`. `positions` is the whole book: a mapping or a Series.

        They are held from its newest period's close, and a new portfolio's for all its past. It
        warns of assets that the server does not have yet, and does not wait for a daemon.
        """
        if warning := run(requests.set_positions(self._server, name, positions), self._redis):
            warnings.warn(warning, stacklevel=2)

    def wait_for(
        self, entry: str, *, stream: str | None = None, timeout: float | None = 10.0
    ) -> Answer:
        """Wait until a daemon has processed the entry with this id, and say what came of it.

        That is its `Forecast`, its `Reject`, or None where it was taken and gave no forecast, as a
        first price or a tick in an open bar does. After `timeout` seconds it raises `TimeoutError`.
        """
        return run(answers.wait_for(self._keys(stream), entry, timeout), self._redis)

    def latest(self, asset: str) -> Forecast | None:
        """The asset's newest forecast, or None if it has none yet."""
        return run(requests.latest(self._server, asset), self._redis)

    def forecasts(
        self, assets: Assets = None, *, start: str = "now", timeout: float | None = None
    ) -> Follower[Forecast]:
        """Follow the forecasts of `assets`, or of all, over all streams, later ones too.

        `start` is "now" (this call, however late iteration begins), "beginning" (the oldest that
        is kept) or a follower's `position`. Iteration ends after `timeout` seconds with no message.
        """
        cursor = requests.cursor(self._server, Forecast, assets, start, timeout)
        return Follower(cursor, self._redis)

    def breaks(
        self, assets: Assets = None, *, start: str = "now", timeout: float | None = None
    ) -> Follower[Break]:
        """Follow breaks and shocks, as `forecasts` follows forecasts."""
        return Follower(requests.cursor(self._server, Break, assets, start, timeout), self._redis)

    def close(self) -> None:
        """Close the connections."""
        self._redis.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
