"""The asyncio client. Its methods mean what those of `Client` do."""

import asyncio
import warnings
from collections.abc import Generator
from functools import cached_property
from typing import Any, Generic, Self, SupportsFloat

from volwatch.client import answers, requests
from volwatch.client.answers import Answer
from volwatch.client.cursor import Cursor
from volwatch.client.requests import Assets, BaseClient, Time
from volwatch.client.steps import Steps, T, run_async
from volwatch.records.messages import Break, Forecast
from volwatch.store.connection import connect_async

# The most connections that calls take at once. Each follower has one more.
_LANES = 32


class AsyncFollower(Generic[T]):
    """`Follower` for `async for`. Cancelling a wait for the next message loses nothing.

    Making one does no I/O, so it later finds the moment that it was made by the server's clock,
    and may begin a few milliseconds early. Awaiting it fixes the start at once, and exactly.
    """

    def __init__(self, cursor: Cursor[T], redis: Any) -> None:
        self._cursor = cursor
        self._redis = redis

    @property
    def position(self) -> str:
        """Text to save, and to give as `start` to carry on after the last message received."""
        return self._cursor.position

    def __await__(self) -> Generator[Any, None, Self]:
        yield from run_async(self._cursor.pin(), self._redis).__await__()
        return self

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> T:
        message = self._cursor.take() or await run_async(self._cursor.wait(), self._redis)
        if message is None:
            raise StopAsyncIteration
        return message


class AsyncClient(BaseClient):
    """The asyncio twin of `Client`, with the same arguments. It connects on first use.

    Any number of calls may run at once. Sends for one asset arrive in the order that they began.
    """

    _connect = staticmethod(connect_async)

    async def send(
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
        """Add a price or a return, once, and give the entry's id."""
        stream = self._keys(stream).stream
        steps = requests.send(stream, asset, price, return_, time, history, correct, optional)
        return await self._run(steps, asset)

    async def schedule(
        self, asset: str, time: Time, kind: str, cancel: bool = False, *, stream: str | None = None
    ) -> str:
        """Announce an event, or withdraw it, and give the entry's id."""
        steps = requests.schedule(self._keys(stream).stream, asset, time, kind, cancel)
        return await self._run(steps, asset)

    async def set_positions(self, name: str, positions: Any) -> None:
        """Make or change a portfolio. It warns of assets that the server does not have yet."""
        steps = requests.set_positions(self._server, name, positions)
        # It takes several round trips, and changes must arrive in the order that they began.
        async with self._changing_positions:
            warning = await run_async(steps, self._redis)
        if warning:
            warnings.warn(warning, stacklevel=2)

    async def wait_for(
        self, entry: str, *, stream: str | None = None, timeout: float | None = 10.0
    ) -> Answer:
        """The entry's `Forecast`, its `Reject`, or None, once a daemon has processed it."""
        return await self._run(answers.wait_for(self._keys(stream), entry, timeout), entry)

    async def latest(self, asset: str) -> Forecast | None:
        """The asset's newest forecast, or None if it has none yet."""
        return await self._run(requests.latest(self._server, asset), asset)

    def forecasts(
        self, assets: Assets = None, *, start: str = "now", timeout: float | None = None
    ) -> AsyncFollower[Forecast]:
        """Follow forecasts."""
        cursor = requests.cursor(self._server, Forecast, assets, start, timeout)
        return AsyncFollower(cursor, self._redis)

    def breaks(
        self, assets: Assets = None, *, start: str = "now", timeout: float | None = None
    ) -> AsyncFollower[Break]:
        """Follow breaks and shocks."""
        cursor = requests.cursor(self._server, Break, assets, start, timeout)
        return AsyncFollower(cursor, self._redis)

    async def aclose(self) -> None:
        """Close the connections."""
        await self._redis.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    @cached_property
    def _lanes(self) -> list[asyncio.Lock]:
        return [asyncio.Lock() for _ in range(_LANES)]

    @cached_property
    def _changing_positions(self) -> asyncio.Lock:
        return asyncio.Lock()

    async def _run(self, steps: Steps[T], subject: object) -> T:
        """Run `steps` in the lane of their subject, behind the earlier calls about it."""
        return await run_async(steps, self._redis, self._lanes[hash(str(subject)) % _LANES])
