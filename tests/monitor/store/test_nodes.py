"""A cluster's node that falls silent, as the daemon's connections see it."""

import signal
from itertools import count

import redis

from harness.servers import wait_for
from volwatch.settings.server import Server
from volwatch.store.nodes import Connections, Late, Request, request


def test_a_silent_node_is_late_then_fails_then_answers_the_right_request(cluster):
    for node in cluster:
        node.client.config_set("cluster-node-timeout", 600_000)
    hung = cluster[1]
    connections = Connections(Server(redis=f"{hung.url}?socket_timeout=1.5", cluster=True))
    numbers, others_answered = count(), []

    def ask(padding=0):
        """The hung node's reply, or True if it is the echo. The other node's is checked too."""
        word = b"%d" % next(numbers)
        requests = [
            Request("in-a", [b"ECHO", word + bytes(padding)]),
            request("in-c", "ECHO", word),
        ]
        reply, other = connections.ask(requests)
        assert other == word or isinstance(other, Late)
        assert reply == word or isinstance(reply, Exception)
        others_answered.append(other == word)
        return reply == word or reply

    wait_for(lambda: ask() is True)
    hung.process.send_signal(signal.SIGSTOP)
    # More than the socket's buffers hold, so that it is the sending that sticks.
    assert isinstance(ask(padding=20 << 20), Late)
    assert connections.is_late("in-a") and not connections.is_late("in-c")
    hung.process.send_signal(signal.SIGCONT)
    wait_for(lambda: ask() is True)

    hung.process.send_signal(signal.SIGSTOP)
    wait_for(lambda: isinstance(ask(), redis.ConnectionError))
    others_answered.clear()
    # The failure stands while the node is dialled again, so the daemon does not look mended.
    assert all(isinstance(ask(), redis.RedisError) for _ in range(20))
    assert any(others_answered)
    hung.process.send_signal(signal.SIGCONT)
    wait_for(lambda: ask() is True)
    connections.close()
