"""Fixtures for real servers and daemons.

The server is the embedded Valkey, or the `redis-server` on the path when TEST_SERVER=redis.
"""

import gc
import os
import signal
from itertools import count

import pytest

from harness.servers import Daemon, RedisServer, free_port, replicated, wait_for
from tests.support.forked import ForkedDaemon
from tests.support.needs import program
from tests.support.timers import shorten
from volwatch.cli.main import main
from volwatch.daemon import web
from volwatch.settings import validate
from volwatch.store import embedded
from volwatch_engine.bank.threads import cores

QUICK_SYNC = ("--repl-diskless-sync-delay", 0)
# A test is slow, without being marked, if it uses one of these or has one as its `model`.
SLOW_FIXTURES = {"browser", "cluster", "sentinel"}
SLOW_MODELS = ("garch12", "garch21", "garch22", "egarch", "qgarch")

# A shell's background job ignores SIGINT, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
# Imports and compiles make many objects and little garbage, so frequent collections only cost time.
gc.set_threshold(10_000)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """Many tests wait for a server, so two more processes than cores keep the cores busy."""
    return cores() + 2


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        model = item.callspec.params.get("model") if hasattr(item, "callspec") else None
        if model in SLOW_MODELS or SLOW_FIXTURES.intersection(item.fixturenames):
            item.add_marker(pytest.mark.slow)
    gc.freeze()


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
def sentinel(start_server):
    """A primary named `main`, its replica, and a Sentinel. The servers' password is s3cret."""
    login = ("--requirepass", "s3cret", "--masterauth", "s3cret", *QUICK_SYNC)
    primary = start_server(*login, password="s3cret")
    replica = start_server(*login, "--replicaof", "127.0.0.1", primary.port, password="s3cret")
    replicated(primary, replica)
    sentinel = start_server(
        "--sentinel",
        config=f"sentinel monitor main 127.0.0.1 {primary.port} 1\n"
        "sentinel auth-pass main s3cret\n"
        "sentinel down-after-milliseconds main 1500\n"
        "sentinel failover-timeout main 5000\n",
    )
    wait_for(lambda: sentinel.client.sentinel_slaves("main"))
    return primary, replica, sentinel


@pytest.fixture
def cluster(start_server):
    """Three primaries, and a replica of the first."""
    options = ("--cluster-enabled", "yes", "--cluster-node-timeout", 1500, *QUICK_SYNC)
    buses = [free_port() for _ in range(4)]
    nodes = [start_server(*options, "--cluster-port", bus) for bus in buses]
    for number, node in enumerate(nodes):
        node.id = node.client.execute_command("CLUSTER", "MYID")
        node.client.execute_command("CLUSTER", "SET-CONFIG-EPOCH", number + 1)
    for node, slots in zip(nodes, [(0, 5460), (5461, 10922), (10923, 16383)], strict=False):
        node.client.execute_command("CLUSTER", "ADDSLOTSRANGE", *slots)
    for number, node in enumerate(nodes):
        for other, bus in list(zip(nodes, buses, strict=True))[:number]:
            node.client.execute_command("CLUSTER", "MEET", "127.0.0.1", other.port, bus)
    for node in nodes:
        wait_for(lambda node=node: node.client.cluster("INFO")["cluster_state"] == "ok")
    nodes[3].client.execute_command("CLUSTER", "REPLICATE", nodes[0].id)
    replicated(nodes[0], nodes[3])
    for node in nodes:
        wait_for(lambda node=node: b"slave" in node.client.execute_command("CLUSTER", "NODES"))
    return nodes


@pytest.fixture
def start_daemon(tmp_path):
    """Start `volwatch run` with the given flags, and wait until it is ready.

    The model is `constant` unless the flags name another. It is a fork with short timers, or if
    `fresh`, a new interpreter with the real ones.
    """
    started = []

    def start(*flags, wait=True, fresh=False, **keywords):
        kind = Daemon if fresh else ForkedDaemon
        started.append(kind(tmp_path, "--model", "constant", *flags, **keywords))
        return started[-1].wait_ready() if wait else started[-1]

    yield start
    for daemon in started:
        daemon.kill()
        print(daemon.log)


@pytest.fixture
def short_timers(monkeypatch):
    """For a part of the daemon that runs in the test's own process."""
    shorten(monkeypatch.setattr)


@pytest.fixture
def volwatch(capsys, tmp_path, monkeypatch):
    """Run a command line in a folder of its own; gives the exit code, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        code = main(line.split())
        return code, *capsys.readouterr()

    return run


@pytest.fixture
def site(server):
    """The HTTP server alone, on `server`. Set `.unready` to a reason to make it so."""
    settings = validate({"redis": server.url, "http": "127.0.0.1:0"})
    site = web.serve(settings, list, lambda: site.unready)
    site.unready = None
    yield site
    site.close()
