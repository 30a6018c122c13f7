"""Where to connect and what to say there, with keys taken from variables and never shown."""

import json
import os
import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from urllib.parse import quote, urlsplit

import msgspec
from websockets.exceptions import InvalidURI
from websockets.uri import parse_uri

from volwatch.records.errors import InputError

_VARIABLE = re.compile(r"\$\{(\w+)\}")
# Anything shorter in a URL is a version or a switch, and hiding it would garble the log.
_SHORTEST_KEY = 8


class Exchange(msgspec.Struct, forbid_unknown_fields=True):
    """One table of exchanges.toml, which describes the fields."""

    url: str = ""
    login: str = ""
    welcome: str = ""
    subscribe: str = ""
    item: str = '"<symbol>"'
    at_once: int = 100
    ping: str = ""
    heartbeat: bool = False

    def subscriptions(self, symbols: Sequence[str]) -> list[str]:
        """The messages that ask for the trades of these symbols."""
        escaped = [json.dumps(symbol)[1:-1] for symbol in symbols]
        items = [self.item.replace("<symbol>", s).replace("<lower>", s.lower()) for s in escaped]
        groups = [items[at : at + self.at_once] for at in range(0, len(items), self.at_once)]
        return [self.subscribe.replace("<items>", ",".join(group)) for group in groups]


@cache
def exchanges() -> dict[str, Exchange]:
    """The exchanges that are known by name."""
    text = files("volwatch.ingest").joinpath("exchanges.toml").read_text(encoding="utf-8")
    return msgspec.convert(tomllib.loads(text), dict[str, Exchange])


@dataclass(repr=False)
class Endpoint:
    """A websocket and the texts to send it. Each `${NAME}` in them becomes that variable.

    `symbols` are those that the subscriptions ask for, if that is known.
    """

    url: str
    subscriptions: list[str]
    login: str = ""
    welcome: str = ""
    ping: str = ""
    heartbeat: bool = False
    symbols: Sequence[str] = ()
    _secrets: set[str] = field(default_factory=set, init=False)

    def __post_init__(self) -> None:
        self.url, self.login = self._filled(self.url), self._filled(self.login)
        self.subscriptions = list(map(self._filled, self.subscriptions))
        try:
            parse_uri(self.url)
        except (InvalidURI, ValueError):
            raise InputError("the URL is not like wss://HOST[:PORT]/PATH") from None
        # A key may also have been written straight into the URL.
        parts = urlsplit(self.url)
        values = [pair.partition("=")[2] for pair in parts.query.split("&")]
        self._secrets |= {v for v in (*values, parts.password or "") if len(v) >= _SHORTEST_KEY}

    def __str__(self) -> str:
        """The scheme, host and port. A key could be in any other part."""
        parts = urlsplit(self.url)
        return self.scrub(f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}")

    def scrub(self, text: str) -> str:
        """`text` without the keys, which a server may quote back in an error."""
        for secret in sorted(self._secrets, key=len, reverse=True):
            for spelling in (secret, quote(secret, safe=""), json.dumps(secret)[1:-1]):
                text = text.replace(spelling, "***").replace(spelling.replace("/", r"\/"), "***")
        return text

    def _filled(self, text: str) -> str:
        def value(match: re.Match[str]) -> str:
            if not (secret := os.environ.get(match[1])):
                raise InputError(f"set the variable {match[1]}: this connection needs it")
            self._secrets.add(secret)
            return secret

        return _VARIABLE.sub(value, text)
