"""The Lua scripts. Whatever must be atomic in Redis is one of them."""

from dataclasses import dataclass
from functools import lru_cache
from importlib.resources import files

# How long a lease, or a worker's announcement, lasts on the server's clock.
TERM_MS = 4000


@dataclass(frozen=True, slots=True, eq=False)
class Script:
    """At the head of a command sent by `Connections`, it stands for EVALSHA and its digest."""

    source: str


def _read(name: str) -> str:
    return files(__name__).joinpath(f"{name}.lua").read_text(encoding="utf-8")


def _load(name: str) -> Script:
    clock = f"local TERM_MS = {TERM_MS}\n{_read('clock')}"
    return Script(_read(name).replace("-- include clock.lua\n", clock))


COMMIT = _load("commit")
INGEST = _load("ingest")
LEASE = _load("lease")
NOTIFY = _load("notify")
PORTFOLIOS = _load("portfolios")
RESET = _load("reset")
RIGHTS = _load("rights")
STATUS = _load("status")
WORKERS = _load("workers")


def as_one_argument(words: list[bytes]) -> bytes:
    """A MessagePack list of strings, for `cmsgpack.unpack`.

    msgspec would write bytes as the type `bin`, which that does not know.
    """
    parts = words * 2
    parts[::2], parts[1::2] = map(_string_header, map(len, words)), words
    return b"".join([b"\xdd" + len(words).to_bytes(4), *parts])


@lru_cache(maxsize=1 << 14)
def _string_header(length: int) -> bytes:
    return b"\xdb" + length.to_bytes(4)
