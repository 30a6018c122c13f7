"""What a client asks of Redis, whether it blocks or not."""

import math
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from typing import Any, SupportsFloat, TypeVar

import msgspec

from volwatch import settings
from volwatch.client import positions
from volwatch.client.cursor import Cursor, known_streams
from volwatch.client.steps import Steps, ask
from volwatch.records.announcements import announcement_of
from volwatch.records.errors import InputError
from volwatch.records.holdings import Holding
from volwatch.records.keys import Keys
from volwatch.records.messages import Break, Forecast
from volwatch.records.observations import OPTIONAL_NUMBERS
from volwatch.records.rejects import Refusal
from volwatch.records.times import parse_time
from volwatch.settings.portfolios import checked_book
from volwatch.settings.server import Server

Message = TypeVar("Message", Forecast, Break)
Time = date | str | float
Assets = str | Iterable[str] | None

_OUTPUTS = {Forecast: "forecasts", Break: "breaks"}


class BaseClient:
    """The arguments that both clients take. The environment plays no part."""

    _connect: Callable[[Server], Any]

    def __init__(
        self,
        url: str | None = None,
        *,
        stream: str = "returns",
        prefix: str = "volwatch",
        cluster: bool = False,
        sentinel: str | None = None,
    ) -> None:
        topology = {"redis": url, "cluster": cluster, "sentinel": sentinel}
        self._server = settings.validate({**topology, "streams": [stream], "prefix": prefix})
        self._redis = self._connect(self._server)

    def _keys(self, stream: str | None) -> Keys:
        """The keys of `stream`, or of the client's own."""
        return Keys(self._server.prefix, stream or self._server.streams[0])


def send(
    stream: str,
    asset: str,
    price: SupportsFloat | None,
    return_: SupportsFloat | None,
    time: Time | None,
    history: bool,
    correct: bool,
    optional: Mapping[str, SupportsFloat | None],
) -> Steps[str]:
    """Add one entry, once, and give its id."""
    if not isinstance(asset, str) or not asset:
        raise InputError("asset must be a name")
    if unknown := optional.keys() - set(OPTIONAL_NUMBERS):
        raise TypeError(f"send() got an unexpected keyword argument {min(unknown)!r}")
    numbers = {"price": price, "return": return_, **optional}
    given = {name: value for name, value in numbers.items() if value is not None}
    values = given.keys() & {"price", "return"}
    if len(values) > 1 or not (values or (correct and "adjust" in given)):
        raise InputError("give one of price and return_; only a correction may give adjust alone")
    if correct and time is None:
        raise InputError("a correction needs the time of the entry that it replaces")
    fields = ["asset", asset]
    for name, value in given.items():
        fields += [name, _number(name, value)]
    if time is not None:
        fields += ["time", _time(time)]
    if history:
        fields += ["history", "1"]
    if correct:
        fields += ["correct", "1"]
    (entry,) = yield from ask([("XADD", stream, "*", *fields)])
    return str(entry.decode())


def schedule(stream: str, asset: str, time: Time, kind: str, cancel: bool) -> Steps[str]:
    """Add an announcement, or its cancellation, and give the entry's id."""
    if not (isinstance(asset, str) and isinstance(kind, str)):
        raise InputError("asset must be a name or a glob, and kind a word such as earnings")
    try:
        fields = announcement_of(asset, kind, _time(time)).entry + ("cancel", "1") * bool(cancel)
    except Refusal as refusal:
        raise InputError(refusal.detail) from None
    (entry,) = yield from ask([("XADD", stream, "*", *fields)])
    return str(entry.decode())


def set_positions(server: Server, name: str, book: Any) -> Steps[str | None]:
    """Queue a portfolio's new positions, and give a warning if some of their assets are unknown."""
    holdings = [Holding(checked_book(book))]
    return (yield from positions.send(server, positions.bare_name(name), holdings)).warning


def latest(server: Server, asset: str) -> Steps[Forecast | None]:
    """The newest forecast of an asset: from the client's own stream, or else from any other."""

    def look_in(streams: Iterable[str]) -> Steps[bytes | None]:
        found = yield from ask([("HGET", Keys(server.prefix, s)("latest"), asset) for s in streams])
        return next(filter(None, found), None)

    data = yield from look_in(server.streams)
    if data is None:
        data = yield from look_in((yield from known_streams(server.prefix)))
    return None if data is None else msgspec.json.decode(data, type=Forecast)


def cursor(
    server: Server, kind: type[Message], assets: Assets, start: str, timeout: float | None
) -> Cursor[Message]:
    """A reader of the forecasts or the breaks, of some assets or all."""
    wanted = None if assets is None else {assets} if isinstance(assets, str) else set(assets)
    decoder = msgspec.json.Decoder(kind)

    def decode(_: str, fields: dict[bytes, bytes]) -> Message | None:
        message = decoder.decode(fields.get(b"data", b""))
        return message if wanted is None or message.asset in wanted else None

    return Cursor(server, _OUTPUTS[kind], decode, start, timeout)


def _number(name: str, value: Any) -> str:
    try:
        if math.isfinite(number := float(value)):
            return repr(number)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be a finite number, not {value!r}")


def _time(time: Any) -> str:
    text = time.isoformat() if isinstance(time, date) else str(time)
    try:
        parse_time(text)
    except ValueError:
        raise InputError(f"time must be a datetime, ISO 8601 or an epoch, not {time!r}") from None
    return text
