"""Slow clients and foreign host names, against a real daemon."""

import http.client
import resource
import socket
import time
from contextlib import ExitStack, closing, suppress
from urllib.parse import urlsplit

import pytest

from harness.servers import wait_for
from tests.support.live import calm, send_returns
from volwatch.daemon.web.connections import DEADLINE, MOST_CONNECTIONS
from volwatch.daemon.web.hosts import Hosts
from volwatch.settings import validate

PATHS = ("/api/v1/assets", "/page/board", "/", "/metrics", "/healthz")
WITH_1024_DESCRIPTORS = (
    "import resource, sys; resource.setrlimit(resource.RLIMIT_NOFILE, (1024, 1024)); "
    "from volwatch.cli.main import main; sys.exit(main(sys.argv[1:]))"
)


def as_host(daemon, host, path):
    with closing(http.client.HTTPConnection(urlsplit(daemon.http).netloc, timeout=30)) as link:
        link.request("GET", path, headers={"Host": host})
        reply = link.getresponse()
        return reply.status, reply.read().decode()


def still_open(clients):
    """Each sends one more byte of its endless header, which fails once it has been cut off."""
    alive = []
    for client in clients:
        with suppress(OSError):
            client.send(b"x")
            alive.append(client)
    return alive


@pytest.mark.slow
def test_1040_slow_clients_stop_neither_probes_nor_forecasts(server, start_daemon):
    daemon = start_daemon("--redis", server.url, program=("-c", WITH_1024_DESCRIPTORS))
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2048), hard))
    address = ("127.0.0.1", urlsplit(daemon.http).port)
    with ExitStack() as stack:
        clients = [stack.enter_context(socket.create_connection(address)) for _ in range(1040)]
        for client in clients:
            with suppress(OSError):
                client.send(b"GET /healthz HTTP/1.1\r\nX-Slow: ")
        assert daemon.get("/healthz")[0] == 200
        still_open(clients)
        assert 0 < len(still_open(clients)) <= MOST_CONNECTIONS

        # A new connection to Redis takes a descriptor.
        server.client.client_kill_filter(_type="normal")
        send_returns(server.client, "A", calm(20))
        daemon.wait_ready()
        wait_for(lambda: time.sleep(0.2) or not still_open(clients), 3 * DEADLINE)
    assert "Traceback" not in daemon.log


def test_on_loopback_the_data_is_kept_from_a_foreign_host(server, start_daemon):
    daemon = start_daemon("--redis", server.url)
    assert [as_host(daemon, "other.example", path)[0] for path in PATHS] == [403, 403, *[200] * 3]
    assert "--http-hosts" in as_host(daemon, "localhost.other.example:80", PATHS[0])[1]
    for host in ("localhost:9410", "LOCALHOST.", "127.0.0.1", "[::1]:80"):
        assert as_host(daemon, host, PATHS[0])[0] == 200


def test_with_the_flag_every_path_keeps_to_it(server, start_daemon):
    daemon = start_daemon("--redis", server.url, "--http-hosts", "Vol.example,*.desk.example")
    for host, status in [("vol.example:443", 200), ("a.desk.example", 200), ("other.example", 403)]:
        assert {as_host(daemon, host, path)[0] for path in PATHS} == {status}


@pytest.mark.parametrize(
    ("flag", "host", "answered"),
    [
        ((), "volwatch:9410", True),
        ("vol.example", "volwatch:9410", False),
        ("vol.example", "192.0.2.7:9410", True),
        ("vol.example", "192.0.2.8:9410", False),
    ],
)
def test_on_every_address_any_name_is_answered_until_the_flag_is_given(flag, host, answered):
    hosts = Hosts(validate({"http": "0.0.0.0:9410", "http_hosts": flag}), "0.0.0.0")
    assert (hosts.refusal(host, "/page/board", reached="192.0.2.7") is None) == answered
