"""Connect to Redis: plain, TLS, a Unix socket, Sentinel or Cluster.

No client made here repeats a command after a timeout or a broken connection, since the first
try may have run. All of them speak RESP2 and return bytes, so each reply has one shape.
"""

import os
import random
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

import redis
import redis.asyncio
import redis.asyncio.retry
import redis.retry
from redis.backoff import NoBackoff
from redis.exceptions import (
    AuthenticationError,
    NoPermissionError,
    RedisClusterException,
    RedisError,
)
from redis.sentinel import MasterNotFoundError

from volwatch.records.errors import InputError
from volwatch.settings.address import redact
from volwatch.settings.server import Server

# Seconds without a reply before a command fails. A BLOCK must be shorter.
TIMEOUT = 5.0
# Everything that a client raises. The cluster's errors have a root of their own.
FAILURES = (RedisError, RedisClusterException)
_MISTAKES = ("CERTIFICATE_", "PEM lib", "DB index", "Cluster mode is not", "cluster support")


def connect(settings: Server) -> Any:
    """A `Redis` or `RedisCluster`. A cluster's client connects at once; the others on first use."""
    return _client(redis, settings)


def connect_async(settings: Server) -> Any:
    """The asyncio twin of `connect`. It connects on first use."""
    return _client(redis.asyncio, settings)


@contextmanager
def session(settings: Server) -> Iterator[Any]:
    """A client for a one-off command: any failure of Redis becomes an `InputError`."""
    try:
        with connect(settings) as client:
            yield client
    except FAILURES as error:
        raise InputError(explain(error, settings)) from None


def explain(error: BaseException, settings: Server) -> str:
    """One line on what went wrong with Redis, with no password in it."""
    address = settings.address
    text = redact(" ".join(str(error).split())) or type(error).__name__
    for name, secret in address.options.items():
        # A server that does not know AUTH quotes its arguments back.
        if name.endswith("password"):
            text = text.replace(f"'{secret}'", "***")
    if _caused_by(error, AuthenticationError):
        return f"{address} refused the login: the user name or password is wrong or missing"
    if _caused_by(error, NoPermissionError):
        return f"{address} denied a command ({text}); see the least ACL in docs/redis.md"
    if isinstance(error, redis.exceptions.AskError) and not settings.cluster:
        return f"{address} is a node of a cluster: add --cluster"
    if isinstance(error, MasterNotFoundError):
        return f"{address}: no Sentinel answers with a working master named {settings.sentinel}"
    if settings.redis is None and isinstance(error, redis.ConnectionError):
        return f"no server answers at {address}: start `volwatch run`, or name one with --redis"
    return f"{address}: {text[:300].rstrip('.')}"


def is_mistake(error: BaseException) -> bool:
    """Whether the settings are at fault, so that waiting would not help."""
    return _caused_by(error, AuthenticationError, NoPermissionError) or any(
        sign in str(error) for sign in _MISTAKES
    )


class Backoff:
    """Pauses that double from `shortest` to `longest`, with jitter so that workers spread out."""

    def __init__(self, longest: float = 2.0, shortest: float = 0.05) -> None:
        self._shortest = shortest
        self._longest = longest
        self._pause = 0.0

    def next(self) -> float:
        """Seconds to wait after one more failure."""
        self._pause = min(max(2 * self._pause, self._shortest), self._longest)
        return self._pause * random.uniform(0.5, 1.0)

    def reset(self) -> None:
        """Start again from the shortest pause."""
        self._pause = 0.0


def _caused_by(error: BaseException | None, *kinds: type[BaseException]) -> bool:
    while error is not None and not isinstance(error, kinds):
        error = error.__cause__
    return error is not None


def _client(library: ModuleType, settings: Server) -> Any:
    address = settings.address
    for path in address.files:
        if not os.access(path, os.R_OK):
            raise InputError(f"--redis: cannot read {path}")
    options = {
        "protocol": 2,
        "socket_timeout": TIMEOUT,
        "socket_connect_timeout": TIMEOUT / 2,
        # redis-py would fail the caller that needs the 101st.
        "max_connections": 2**31,
        "retry": library.retry.Retry(NoBackoff(), 0),
        **address.options,
    }
    if address.scheme == "rediss":
        options["ssl"] = True
    sentinel_login = {
        name: options.pop(f"sentinel_{name}", None) for name in ("username", "password")
    }
    if address.path:
        return library.Redis(unix_socket_path=address.path, **options)
    if settings.cluster:
        options.pop("db", None)
        nodes = [library.cluster.ClusterNode(*host) for host in address.hosts]
        return library.RedisCluster(
            startup_nodes=nodes, require_full_coverage=False, dynamic_startup_nodes=False, **options
        )
    if settings.sentinel:
        return _sentinels(library, address.hosts, options, sentinel_login).master_for(
            settings.sentinel, **options
        )
    host, port = address.hosts[0]
    return library.Redis(host=host, port=port, **options)


def _sentinels(
    library: ModuleType,
    hosts: tuple[tuple[str, int], ...],
    options: dict[str, Any],
    own_login: dict[str, str | None],
) -> Any:
    shared = {k: v for k, v in options.items() if k not in ("db", *own_login)}
    master_login = {name: options.get(name) for name in own_login}
    # Sentinels have their own login, none, or the master's. The client that gets an answer
    # moves to the front of the list.
    logins = [own_login]
    if master_login["password"] and not own_login["password"]:
        logins.append(master_login)
    sentinel = library.Sentinel([])
    sentinel.sentinels = [
        library.Redis(host=host, port=port, **shared, **login)
        for host, port in hosts
        for login in logins
    ]
    return sentinel
