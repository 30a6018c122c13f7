"""Real servers and daemons on loopback, for tests and benchmarks."""

import os
import re
import secrets
import signal
import socket
import subprocess
import sys
import time
import urllib.error
import urllib.request
from contextlib import suppress
from pathlib import Path

import redis

# Long enough for a cold compile on a busy machine.
PATIENCE = 240
# Below those that the system gives to outgoing connections, which could take one before its server.
_PORTS = range(10_000, 32_000)


def free_port():
    """A loopback port that nothing is listening on."""
    while True:
        port = secrets.choice(_PORTS)
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port


def wait_for(condition, timeout=60, what=None):
    """Poll until `condition()` is true, and return its value."""
    deadline = time.monotonic() + timeout
    pause = 0.005
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what or condition}"
        time.sleep(pause)
        pause = min(pause * 1.5, 0.1)
    return value


def replicated(primary, replica):
    """Wait until the replica has all that the primary has now."""
    written = primary.client.info("replication")["master_repl_offset"]

    def caught_up():
        info = replica.client.info("replication")
        return info["master_link_status"] == "up" and info["slave_repl_offset"] >= written

    wait_for(caught_up, what="replication")


def move_slot(slot, source, target, others, meanwhile):
    """Reshard one key at a time, and call `meanwhile` after each."""
    target.client.execute_command("CLUSTER", "SETSLOT", slot, "IMPORTING", source.id)
    source.client.execute_command("CLUSTER", "SETSLOT", slot, "MIGRATING", target.id)
    while keys := source.client.execute_command("CLUSTER", "GETKEYSINSLOT", slot, 1):
        source.client.migrate("127.0.0.1", target.port, keys, 0, 30_000)
        meanwhile()
    for node in (target, source, *others):
        node.client.execute_command("CLUSTER", "SETSLOT", slot, "NODE", target.id)


class RedisServer:
    """A server process. `options` are its flags, and `login` is for this object's own client."""

    def __init__(self, binary, folder, *options, config=None, **login):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}"
        self.client = redis.Redis.from_url(self.url, protocol=2, socket_timeout=30, **login)
        self._command = [str(binary), *map(str, options), "--port", str(self.port)]
        self._command += ["--bind", "127.0.0.1"]
        if config is None:
            self._command += ["--save", ""]
        else:
            (self.folder / "server.conf").write_text(config)
            self._command.insert(1, str(self.folder / "server.conf"))
        self.start()

    def start(self):
        with (self.folder / "server.log").open("a") as log:
            self.process = subprocess.Popen(self._command, cwd=self.folder, stdout=log, stderr=log)
        wait_for(self._answers, what="the server to start")

    def _answers(self):
        assert self.process.poll() is None, (self.folder / "server.log").read_text()
        with suppress(redis.ConnectionError):
            return self.client.ping()

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.client.connection_pool.disconnect()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()


class Daemon:
    """A `volwatch run` process, with its page at `http` and its output in `log`."""

    def __init__(self, folder, *flags, env=None, program=("-m", "volwatch")):
        port = free_port()
        self.http = f"http://127.0.0.1:{port}"
        self._log = Path(folder) / f"daemon-{port}.log"
        arguments = [*program, "run", "--http", f"127.0.0.1:{port}", *map(str, flags)]
        self.process = self._start(arguments, os.environ | (env or {}))

    def _start(self, arguments, env):
        with self._log.open("w") as log:
            return subprocess.Popen([sys.executable, *arguments], stdout=log, stderr=log, env=env)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    @property
    def log(self):
        return self._log.read_text()

    def get(self, path):
        """The status and text of a page. The status is None if nothing answers."""
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with opener.open(self.http + path, timeout=30) as reply:
                return reply.status, reply.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            return None, ""

    def metric(self, name):
        """The sum of the series of `volwatch_<name>`."""
        series = re.findall(rf"^volwatch_{name}(?:{{.*}})? (\S+)$", self.get("/metrics")[1], re.M)
        return sum(map(float, series))

    def wait_for_log(self, text):
        wait_for(lambda: text in self.log, PATIENCE, f"{text!r} in the log")

    def wait_for_trouble(self, text=""):
        def troubled():
            status, reason = self.get("/readyz")
            return status == 503 and text in reason

        wait_for(troubled, what=f"/readyz to fail with {text!r}")

    def wait_ready(self):
        def ready():
            assert self.process.poll() is None, self.log
            return self.get("/readyz")[0] == 200

        wait_for(ready, PATIENCE, "the daemon to be ready")
        return self

    def stop(self):
        """Send SIGTERM, and return the exit code."""
        self.process.send_signal(signal.SIGCONT)
        self.process.terminate()
        return self.process.wait(60)

    def kill(self):
        self.process.kill()
        self.process.wait()
