"""The names of volwatch's Redis keys and channels.

A stream's keys share its cluster slot. So `S` and `{S}` would have the same keys, and the second to
appear is refused. On a cluster, so is a name with a `}` but no valid hash tag.

Besides the outputs, a stream has `state` and `recent` for its assets, `damaged` for state that was
set aside, `schedule`, and `control` with its owner, lease, epoch and offset. `withdrawn` and
`retractions` are for events that no longer hold, and `over_limit` and `crossings` for limits.
"""

import re
from dataclasses import dataclass

_OUTPUT = re.compile(r".+:.*\{.+\}.*:(forecasts|breaks|rejects|retractions|crossings)", re.DOTALL)
_POSITIONS_QUEUE = re.compile(r".+:portfolios\}?:changes", re.DOTALL)


@dataclass(frozen=True, slots=True)
class Keys:
    """The keys of one input stream. All of them share its cluster slot, if `shares_slot`.

    The outputs are `forecasts`, `breaks`, `rejects`, `latest` and `last_break`. The daemon's own
    are `control` (owner and offset), `state`, `recent`, `damaged`, `withdrawn` (marks on the
    events that no longer stand) and `retractions` (a queue of those that corrections retracted).
    `schedule` holds the announcements. Two more are for limits: see `crossings`.
    """

    prefix: str
    stream: str

    def __call__(self, name: str) -> str:
        """The key `name`, such as `forecasts`."""
        owner = self.stream if self._tagged else f"{{{self.stream}}}"
        return f"{self.prefix}:{owner}:{name}"

    @property
    def shares_slot(self) -> bool:
        """False for a name like `a}b` or `a{}b`, which no hash tag can hold."""
        return self._tagged or "}" not in self.stream

    @property
    def _tagged(self) -> bool:
        opening = self.stream.find("{")
        return opening >= 0 and self.stream.find("}", opening) > opening + 1


def streams_key(prefix: str) -> str:
    """The set of every input stream that a daemon has taken."""
    return f"{prefix}:streams"


def portfolios_stream(prefix: str) -> str:
    """The input stream of all portfolios, which the daemon writes. Its keys include `accounts`."""
    return f"{prefix}:portfolios"


def workers_key(prefix: str) -> str:
    """The hash in which running workers announce themselves."""
    return f"{prefix}:workers"


def channel(prefix: str, kind: str, asset: str = "") -> str:
    """The channel of an asset's messages of one kind, `forecast` or `break`."""
    return f"{prefix}:{kind}:{asset}"


def retraction_mark(event_id: str) -> bytes:
    """The field of `withdrawn` that says that an event is retracted."""
    return f"event:{event_id}".encode()


def reset_mark(asset: str) -> bytes:
    """The field of `withdrawn` with the id of the last break before an asset was reset."""
    return f"reset:{asset}".encode(errors="surrogateescape")


def is_output(name: str) -> bool:
    """Whether `name` has the shape of an output or a queue of volwatch's, under any prefix."""
    return bool(_OUTPUT.fullmatch(name) or _POSITIONS_QUEUE.fullmatch(name))
