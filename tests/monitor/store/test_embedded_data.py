"""The embedded server's files after a crash or a power cut, and its backups."""

import re
import shutil
import subprocess
import sys

import pytest
import redis

from tests.support.market import assert_equals_replay, drain, parts, send
from tests.support.needs import ROOT, program
from volwatch.records.errors import InputError
from volwatch.store.embedded import Embedded, binary, free_port


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def client(port):
    with redis.Redis(port=port, host="127.0.0.1", protocol=2) as client:
        yield client


@pytest.fixture
def journal(port, client, tmp_path):
    """The append-only file of a stopped server: a key, and then two more in one transaction."""
    with Embedded(tmp_path, port):
        client.set("first", 1)
        client.pipeline().set("second", 2).set("third", 3).execute()
    [path] = tmp_path.glob("appendonlydir/*.incr.aof")
    return path


def test_a_restart_keeps_the_log_and_a_long_one_is_set_aside(port, tmp_path):
    log = tmp_path / "server.log"
    log.write_text("why it crashed\n")
    with Embedded(tmp_path, port):
        assert re.fullmatch("why it crashed\n.+", log.read_text(), re.DOTALL)
    log.write_text("x" * 2_000_000)
    with Embedded(tmp_path, port):
        assert (tmp_path / "server.log.1").stat().st_size == 2_000_000 > log.stat().st_size


@pytest.mark.parametrize("lost, keys", [(0, [b"first", b"second", b"third"]), (25, [b"first"])])
def test_zeros_after_a_power_cut_are_cut_off(journal, client, port, tmp_path, caplog, lost, keys):
    damaged = journal.read_bytes()[: -lost or None] + bytes(100_000)
    journal.write_bytes(damaged)
    with Embedded(tmp_path, port):
        assert sorted(client.keys()) == keys
    [copy] = tmp_path.glob("*.damaged-*")
    assert copy.read_bytes() == damaged and str(copy) in caplog.text


def test_other_damage_is_refused_with_a_command_that_mends_it(journal, client, port, tmp_path):
    damaged = journal.read_bytes() + bytes(100) + b"what came after"
    journal.write_bytes(damaged)
    with pytest.raises(InputError, match="file is damaged") as refusal, Embedded(tmp_path, port):
        pass
    [command] = re.findall("`(.*)`", str(refusal.value))
    subprocess.run(command, shell=True, input=b"y\n", check=True, capture_output=True)
    with Embedded(tmp_path, port):
        assert client.dbsize() == 3
    assert (tmp_path / "appendonlydir.damaged" / journal.name).read_bytes() == damaged


def test_a_dump_is_refused_if_damaged_and_never_replaces_data(client, port, tmp_path, caplog):
    with Embedded(tmp_path / "old", port):
        client.set("key", "backed up")
        client.save()
    dump = (tmp_path / "old" / "dump.rdb").read_bytes()
    (tmp_path / "dump.rdb").write_bytes(dump[:-12])
    with pytest.raises(InputError, match=r"dump\.rdb is damaged"), Embedded(tmp_path, port):
        pass
    (tmp_path / "dump.rdb").write_bytes(dump)
    with Embedded(tmp_path, port):
        assert client.set("key", "newer", get=True) == b"backed up"
    with Embedded(tmp_path, port):
        assert client.get("key") == b"newer"
    assert "dump.rdb is not loaded" in caplog.text


@pytest.mark.slow
def test_the_manual_s_backups_restore_exactly(client, port, tmp_path, start_daemon, start_server):
    program("redis-cli")
    page = (ROOT / "docs/redis.md").read_text(encoding="utf-8")
    [commands] = re.findall(r"## Back up and restore.*?```sh\n(.*?)```", page, re.DOTALL)
    commands = commands.replace("6390", str(port)).replace("python", sys.executable)
    first, second = parts(2)
    daemon = start_daemon("--embedded-port", port, "--data-dir", tmp_path / "old")
    send(client, first)
    drain(client)
    subprocess.run(["sh", "-ec", commands], cwd=tmp_path, check=True, capture_output=True)
    assert daemon.stop() == 0

    # One backup goes to the embedded server, and the other to a server of one's own.
    (tmp_path / "new").mkdir()
    shutil.copy(tmp_path / "old" / "dump.rdb", tmp_path / "new")
    daemon = start_daemon("--embedded-port", port, "--data-dir", tmp_path / "new")
    send(client, second)
    assert_equals_replay(client)
    assert daemon.stop() == 0

    own = start_server("--dir", tmp_path, "--dbfilename", "backup.rdb", binary=binary())
    start_daemon("--redis", own.url)
    send(own.client, second)
    assert_equals_replay(own.client)
