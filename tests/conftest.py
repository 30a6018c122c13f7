"""Fixtures for real servers and daemons.

The server is the embedded Valkey, or the `redis-server` on the path when TEST_SERVER=redis.
"""

import os
from itertools import count

import pytest

from tests.support.needs import program
from tests.support.servers import Daemon, RedisServer
from volwatch import embedded


@pytest.fixture(scope="session")
def server_binary():
    if os.environ.get("TEST_SERVER") == "redis":
        return program("redis-server")
    return embedded.binary()


@pytest.fixture
def start_server(server_binary, tmp_path):
    """Start a server with the given flags. It is killed after the test."""
    started, numbers = [], count()

    def start(*options, binary=server_binary, **keywords):
        folder = tmp_path / f"server-{next(numbers)}"
        started.append(RedisServer(binary, folder, *options, **keywords))
        return started[-1]

    yield start
    for server in started:
        server.kill()


@pytest.fixture
def server(start_server):
    """An empty server: `.url`, `.port`, `.client`, `.kill()` and `.start()`."""
    return start_server()


@pytest.fixture
def start_daemon(tmp_path):
    """Start `volwatch run` with the given flags, and wait until it is ready.

    The model is `constant` unless the flags name another.
    """
    started = []

    def start(*flags, wait=True, **keywords):
        started.append(Daemon(tmp_path, "--model", "constant", *flags, **keywords))
        return started[-1].wait_ready() if wait else started[-1]

    yield start
    for daemon in started:
        daemon.kill()
        print(daemon.log)
