"""What a route takes and gives."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from threading import Semaphore
from typing import Any
from urllib.parse import parse_qsl

import msgspec

from volwatch.records.errors import InputError
from volwatch.records.rejects import quoted


@dataclass(frozen=True, slots=True)
class Reply:
    """An answer to a request."""

    body: bytes
    content_type: str = "text/plain; charset=utf-8"
    status: int = 200


def json_reply(value: Any, status: int = 200) -> Reply:
    """A value as JSON."""
    return Reply(body=msgspec.json.encode(value), content_type="application/json", status=status)


class Refused(Exception):
    """A request that gets this status, and the cause. An `InputError` gets 400."""

    def __init__(self, status: int, cause: str) -> None:
        super().__init__(cause)
        self.status = status


@contextmanager
def place_in(queue: Semaphore) -> Iterator[None]:
    """Hold one of a queue's places, so that those who wait cannot take up every connection."""
    if not queue.acquire(blocking=False):
        raise Refused(429, "too many requests are waiting; try again in a moment")
    try:
        yield
    finally:
        queue.release()


class Query(dict[str, str]):
    """A request's parameters. Of one that is repeated, the dict holds the last."""

    def __init__(self, text: str) -> None:
        self._pairs = parse_qsl(text, keep_blank_values=True)
        super().__init__(self._pairs)

    def all(self, name: str) -> list[str]:
        """Every value of a parameter."""
        return [value for key, value in self._pairs if key == name]

    def only(self, *names: str) -> None:
        """Refuse any other parameter, which would be a mistake passed over in silence."""
        if unknown := self.keys() - set(names):
            known = ", ".join(names)
            raise InputError(f"there is no parameter {quoted(min(unknown))} here, only {known}")

    def required(self, name: str) -> str:
        """A value that must be given, once."""
        if len(self.all(name)) != 1 or not self[name]:
            raise InputError(f"give one {name}, as in ?{name}=NAME")
        return self[name]

    def count(self, name: str, default: int = 0, within: range = range(10**18)) -> int:
        """A whole number."""
        text = self.get(name, str(default))
        if not (text.isascii() and text.isdigit() and len(text) < 19 and int(text) in within):
            raise InputError(f"{name} must be a whole number from {within[0]} to {within[-1]:,}")
        return int(text)


Route = Callable[[Query], Reply]
