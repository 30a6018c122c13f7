"""What every kind of receiver is given, and how it says that it failed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from http import HTTPStatus

from volwatch.daemon.notify import words
from volwatch.records.crossings import Crossing
from volwatch.records.messages import Break

_BAD_CONTENT = (
    HTTPStatus.BAD_REQUEST,
    HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
    HTTPStatus.UNPROCESSABLE_ENTITY,
)


@dataclass(frozen=True, slots=True)
class Digest:
    """The news of one post: `lines` for people, and the rest for programs."""

    lines: Sequence[words.AlertLine]
    page: str | None = None
    events: Sequence[Break] = ()
    retracted: Sequence[str] = ()
    crossings: Sequence[Crossing] = ()

    def text(self, room: int = words.ROOM) -> str:
        """Its words, in at most `room` bytes."""
        return words.digest(self.lines, self.page, room)


class Fault(Enum):
    """What a failure says about trying again."""

    AWAY = auto()  # The receiver takes nothing now, so the digest waits for as long as it takes.
    CONTENT = auto()  # It may take a smaller digest.
    UNSURE = auto()  # Somebody may have it already, or nothing tells why not: try a few times.


class Undelivered(Exception):
    """`wait` is the seconds that the receiver asked for, or 0."""

    def __init__(self, cause: str, fault: Fault = Fault.AWAY, wait: float = 0.0) -> None:
        super().__init__(cause)
        self.fault = fault
        self.wait = wait


def answered(status: int, wait: float = 0.0) -> Undelivered:
    """The failure that an HTTP status stands for."""
    fault = Fault.CONTENT if status in _BAD_CONTENT else Fault.AWAY
    return Undelivered(f"it answered {status}", fault, wait)


# Sends a digest, or raises `Undelivered`.
Post = Callable[[Digest], None]
