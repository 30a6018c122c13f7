"""Send many commands to many nodes at once, and collect the replies later.

redis-py finds the nodes and opens the connections. Its pipelines cannot do the rest: go on
computing while Redis works, stop reading a reply that is too large, and fail node by node.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import hiredis
from redis.crc import key_slot

from volwatch.settings.server import Server
from volwatch.store.connection import FAILURES, connect
from volwatch.store.nodes.node_connection import Late, NodeConnection, TooLarge
from volwatch.store.scripts import Script

__all__ = ["MOST_ARGUMENTS", "Connections", "Late", "Request", "TooLarge", "request", "slot"]

# What a command may list, besides its first few words. Some managed services refuse 4,000.
MOST_ARGUMENTS = 3900


class Request(NamedTuple):
    """A command for the node that holds the key `to`, or for the node `to` itself."""

    to: Any
    # Each word is bytes, but the first may be a `Script`.
    command: list[Any]
    # Whether its reply counts towards the limit of `Connections.replies`.
    limited: bool = False


def request(to: Any, *words: Script | bytes | str | int) -> Request:
    """A request from words that are not all bytes yet."""
    return Request(to, [w if isinstance(w, bytes | Script) else str(w).encode() for w in words])


@lru_cache(maxsize=65536)
def slot(key: str) -> int:
    """The cluster slot of a key."""
    return key_slot(key.encode())


class Connections:
    """One thread's connections. Nothing here raises or retries: a failure is a reply.

    A `ResponseError` is the server's answer. After any other exception, the command may or may
    not have run. In a cluster, a node that falls silent is not waited for: its replies are `Late`.
    `reader` makes each connection's parser of replies.
    """

    def __init__(self, settings: Server, reader: Callable[..., Any] = hiredis.Reader) -> None:
        self._reader = reader
        self.received = 0
        self.client: Any = None
        self._settings = settings
        self._by_node: dict[Any, NodeConnection] = {}
        self._last_failures: dict[Any, Exception | None] = {}
        self._map_is_old = False
        self._mapper: threading.Thread | None = None
        self._is_lost = False
        self._requests: Sequence[Request] = ()
        self._routes: list[NodeConnection | Exception] = []

    def ask(self, requests: Sequence[Request]) -> list[Any]:
        """Send, and wait for the replies."""
        self.send(requests)
        return list(self.replies())

    def send(self, requests: Sequence[Request]) -> None:
        """Start the requests. Each node runs its own in order."""
        self._requests, self._routes = requests, []
        if not requests:
            return
        try:
            self._locate()
        except FAILURES as error:
            self._routes = [error] * len(requests)
            return
        for connection in self._by_node.values():
            connection.begin()
        self._routes = [self._queue(each) for each in requests]
        for connection in self._by_node.values():
            connection.flush()

    def replies(self, limit: float = float("inf")) -> Iterator[Any]:
        """The replies to the last `send`, each as it comes. All of them must be taken.

        At most `limit` bytes are read for the limited ones, and `received` counts those bytes.
        """
        self.received = 0
        for sent, connection in zip(self._requests, self._routes, strict=True):
            if isinstance(connection, Exception):
                yield connection
            elif sent.limited:
                before = connection.received
                reply = connection.reply(before + limit - self.received)
                self.received += connection.received - before
                yield reply
            else:
                yield connection.reply()
        for node, connection in list(self._by_node.items()):
            if connection.failure or connection.out_of_date:
                self._by_node.pop(node).close()
                self._last_failures[node] = (
                    connection.failure if isinstance(connection.failure, FAILURES) else None
                )
                self._map_is_old = True

    def is_late(self, key: str) -> bool:
        """Whether the node that holds `key` is catching up, so that asking it would be in vain."""
        if late := [node for node, connection in self._by_node.items() if connection.is_late]:
            with suppress(*FAILURES):
                return self._node(key) in late
        return False

    def nodes(self) -> list[Any]:
        """The primaries, as last seen."""
        if self.client is None:
            return []
        if not self._settings.cluster:
            return [self.client]
        return [self.client.get_redis_connection(node) for node in self.client.get_primaries()]

    def sentinel_master(self) -> Any:
        """The address that the Sentinels now give for the master, or None."""
        if self._settings.sentinel and self.client is not None:
            with suppress(*FAILURES):
                return self.client.connection_pool.get_master_address()
        return None

    def close(self) -> None:
        """Hang up. The next `send` connects again."""
        while self._by_node:
            self._by_node.popitem()[1].close()
        self._last_failures.clear()
        if self.client is not None:
            self.client.close()
            self.client = None

    def _locate(self) -> None:
        if self._is_lost:
            # No known node answers. The URL's names may lead to new ones.
            self.close()
        if self.client is None:
            self._map_is_old = self._is_lost = False
            self.client = connect(self._settings)
        is_mapping = self._mapper and self._mapper.is_alive()
        if self._map_is_old and self._settings.cluster and not is_mapping:
            self._map_is_old = False
            # In the background, since the node that is asked for the map may be the one that hangs.
            self._mapper = threading.Thread(target=self._map, args=(self.client,), daemon=True)
            self._mapper.start()

    def _map(self, client: Any) -> None:
        known = [(node.host, node.port) for node in client.get_nodes()]
        try:
            client.nodes_manager.initialize(known, disconnect_startup_nodes_pools=False)
        except FAILURES:
            self._is_lost = client is self.client

    def _node(self, key: str) -> Any:
        if not self._settings.cluster:
            return self.client
        holder = self.client.nodes_manager.get_node_from_slot(slot(key))
        return self.client.get_redis_connection(holder)

    def _queue(self, sent: Request) -> NodeConnection | Exception:
        try:
            node = self._node(sent.to) if isinstance(sent.to, str) else sent.to
        except FAILURES as error:
            self._map_is_old = True
            return error
        if node not in self._by_node:
            last_failure = self._last_failures.pop(node, None)
            self._by_node[node] = NodeConnection(
                node.connection_pool, self._reader, self._settings.cluster, last_failure
            )
        return self._by_node[node].queue(sent.command)
