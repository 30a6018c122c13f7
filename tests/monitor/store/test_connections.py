"""URLs, logins, TLS, sockets, and what the daemon says of a server at start."""

import asyncio
import socket
import subprocess
import tempfile

import pytest
import redis

from harness.servers import wait_for
from tests.support.acl import grant
from tests.support.live import volwatch
from tests.support.market import ENTRIES, assert_equals_replay, send
from tests.support.needs import program
from volwatch import settings
from volwatch.records.errors import InputError
from volwatch.records.keys import Keys
from volwatch.settings.server import Server
from volwatch.store.connection import Backoff, connect, connect_async
from volwatch.store.embedded import free_port


def refusal(*flags):
    done = volwatch("run", "--http", "off", "--log-level", "error", *flags)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1), done.stderr
    assert "s3cret" not in done.stderr
    return done.stderr


@pytest.mark.parametrize(
    "url",
    [
        "localhost:6379",
        "http://:s3cret@localhost",
        "redis://:s3cret/x@localhost",
        "redis://me:123#s3cret@localhost",
        "redis://me:123?s3cret@localhost",
        "redis://me:s3cret",
        "redis://:s3cret@[::1",
        "redis://localhost:99999",
        "redis://localhost/s3cret",
        "redis://localhost?password=a&s3cret=1",
        "redis://localhost?ssl_certfile=s3cret",
        "redis://localhost?socket_timeout=0",
        "redis://:s3cret@a:1,b:2",
        "unix://s3cret",
    ],
)
def test_a_bad_url_is_refused_without_being_quoted(url):
    with pytest.raises(InputError) as caught:
        settings.validate({"redis": url})
    assert "s3cret" not in str(caught.value)


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("redis://me:s3cret%2F@[::1]/2", "redis://[::1]:6379"),
        ("rediss://host:7000?username=me&password=s3cret/&db=2", "rediss://host:7000"),
        ("unix://me:s3cret%2F@/run/redis.sock?db=2&protocol=3", "unix:///run/redis.sock"),
    ],
)
def test_a_good_url_is_shown_without_its_login(url, shown):
    server = Server(redis=url)
    assert server.address.options == {"username": "me", "password": "s3cret/", "db": 2}
    assert str(server.address) == shown
    assert "s3cret" not in repr(server) + repr(server.address)


@pytest.mark.parametrize(
    "stream", ["a", "{a}", "x{a}y{b}", "a{b", "{", "a}b", "a{}b", "}{a}", "{{a}}"]
)
def test_keys_know_whether_they_share_the_slot(stream):
    keys = Keys("volwatch", stream)
    slots = {redis.crc.key_slot(key.encode()) for key in (stream, keys("state"), keys("latest"))}
    assert keys.shares_slot == (len(slots) == 1)


def test_backoff_grows_to_its_limit_and_starts_again():
    backoff = Backoff(2.0)
    pauses = [backoff.next() for _ in range(20)]
    backoff.reset()
    assert max(pauses[0], backoff.next()) <= 0.05
    assert all(1.0 <= pause <= 2.0 for pause in pauses[10:])


def test_no_client_repeats_a_command(server):
    async def blocked_asyncio(where):
        async with connect_async(where) as client:
            await client.xread({"empty": "0"}, block=30_000)

    before = server.client.info("stats")["total_connections_received"]
    where = Server(redis=f"{server.url}?socket_timeout=1&retry_on_timeout=true")
    with pytest.raises(redis.TimeoutError):
        connect(where).xread({"empty": "0"}, block=30_000)
    with pytest.raises(redis.TimeoutError):
        asyncio.run(blocked_asyncio(where))
    assert server.client.info("stats")["total_connections_received"] == before + 2


def test_mistakes_are_one_line(start_server):
    server = start_server("--requirepass", "right", password="right")
    address = f"127.0.0.1:{server.port}"
    assert "refused the login" in refusal("--redis", f"redis://:s3cret@{address}")
    assert "refused the login" in refusal("--redis", f"redis://{address}")
    url = f"redis://:right@{address}"
    assert "DB index" in refusal("--redis", f"{url}/99")
    assert "luster" in refusal("--redis", url, "--cluster")
    assert "Sentinel" in refusal("--redis", url, "--sentinel", "main")
    assert "cannot listen" in refusal("--redis", url, "--http", address)
    assert "is an output" in refusal("--redis", url, "--streams", "volwatch:{a}:forecasts")
    assert "share their" in refusal("--redis", url, "--streams", "a,{a}")
    assert "hash tag" in refusal("--redis", url, "--streams", "a}", "--cluster")


def test_the_documented_acl_is_enough(server, start_daemon):
    client = server.client
    grant(client)
    url = f"redis://volwatch:s3cret@127.0.0.1:{server.port}"
    daemon = start_daemon(
        "--redis", url, "--streams", "ret*", "--trim-input", "--log-level", "debug"
    )
    send(client, [{"bad": 1}, *ENTRIES])
    assert_equals_replay(client)
    daemon.kill()
    client.hset("volwatch:{returns}:recent", "^GDAXI", "damaged")
    daemon = start_daemon("--redis", url)
    wait_for(lambda: client.exists("volwatch:{returns}:damaged"))
    pages = [daemon.get(path) for path in ("/", "/page/board", "/metrics", "/readyz")]
    assert [status for status, _ in pages] == [200] * 4
    assert volwatch("status", "--redis", url).returncode == 0
    assert volwatch("reset", "BTC/USD", "--redis", url).returncode == 0
    assert daemon.stop() == 0
    assert {entry["object"] for entry in client.acl_log()} <= {"client|setinfo"}
    assert "s3cret" not in daemon.log + str(pages)

    for taken, named in [("resetchannels", "PUBLISH"), ("-xadd", "XADD"), ("-evalsha", "evalsha")]:
        grant(client, taken)
        assert named in refusal("--redis", url)


def test_tls_with_a_client_certificate(start_server, start_daemon, tmp_path):
    key, certificate, port = tmp_path / "key.pem", tmp_path / "cert.pem", free_port()
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    command = [program("openssl"), *request.split(), "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    server = start_server(
        *("--tls-port", port, "--tls-cert-file", certificate, "--tls-key-file", key),
        *("--tls-ca-cert-file", certificate),
        # The embedded server has no TLS.
        binary=program("redis-server"),
    )
    url = f"rediss://127.0.0.1:{port}"
    assert "certificate verify failed" in refusal("--redis", url)
    assert "cannot read" in refusal("--redis", f"{url}?ssl_ca_certs={tmp_path}/none")
    assert "certificate" in refusal("--redis", f"{url}?ssl_ca_certs={key}")
    send(server.client, ENTRIES)
    files = f"ssl_ca_certs={certificate}&ssl_certfile={certificate}&ssl_keyfile={key}"
    start_daemon("--redis", f"{url}?{files}")
    assert_equals_replay(server.client)


@pytest.mark.skipif(not hasattr(socket, "AF_UNIX"), reason="no Unix sockets")
def test_a_unix_socket_and_another_database(start_server, start_daemon):
    # A socket's path must be short, and pytest's folders are not.
    with tempfile.TemporaryDirectory() as folder:
        server = start_server("--unixsocket", f"{folder}/s")
        client = redis.Redis(port=server.port, db=3, protocol=2)
        send(client, ENTRIES)
        start_daemon("--redis", f"unix://{folder}/s?db=3")
        assert_equals_replay(client)


def test_it_waits_for_a_server_and_warns_of_its_settings(start_server, start_daemon):
    server = start_server("--maxmemory-policy", "allkeys-lru")
    server.kill()
    daemon = start_daemon("--redis", server.url, wait=False)
    daemon.wait_for_trouble(f"127.0.0.1:{server.port}")
    assert daemon.get("/healthz")[0] == 200
    server.start()
    daemon.wait_ready()
    assert "maxmemory-policy is allkeys-lru" in daemon.log
    assert "appendonly no" in daemon.log
    server.kill()
    daemon.wait_for_trouble()
    assert daemon.stop() == 0


def test_http_answers_and_sigterm_works_while_the_engine_compiles(server, start_daemon):
    endless = (
        "import sys, time; from volwatch.cli.main import main; "
        "from volwatch.tracking import forecaster; "
        "forecaster.open_bank = lambda *_: time.sleep(3600); sys.exit(main())"
    )
    daemon = start_daemon("--redis", server.url, program=["-c", endless], wait=False, fresh=True)
    daemon.wait_for_trouble("compiling")
    assert daemon.get("/healthz")[0] == daemon.get("/metrics")[0] == 200
    assert daemon.stop() == 0
