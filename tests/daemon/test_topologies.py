"""Sentinel and Cluster, with real failovers and a slot that really moves."""

import time
from collections import Counter

import pytest

from tests.daemon.market import assert_equals_replay, control, drain, parts, send, volwatch
from tests.support.servers import wait_for
from volwatch.connection import connect
from volwatch.daemon.status import stream_status
from volwatch.embedded import free_port
from volwatch.settings.server import Server

QUICK_SYNC = ("--repl-diskless-sync-delay", 0)
# One stream on each third of the slots, and one with a hash tag of its own.
STREAMS = ("in-b", "in-c", "in-a", "in-{x}:y")


def replicated(primary, replica):
    """Wait until the replica has all that the primary has now."""
    written = primary.client.info("replication")["master_repl_offset"]

    def caught_up():
        info = replica.client.info("replication")
        return info["master_link_status"] == "up" and info["slave_repl_offset"] >= written

    wait_for(caught_up, what="replication")


def test_a_sentinel_failover(start_server, start_daemon):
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
    refused = volwatch("run", "--redis", sentinel.url, "--http", "off")
    assert (refused.returncode, "add --sentinel" in refused.stderr) == (2, True)

    refused = volwatch("run", "--redis", sentinel.url, "--sentinel", "typo", "--http", "off")
    assert (refused.returncode, "the Sentinel has main" in refused.stderr) == (2, True)

    url = f"redis://:s3cret@127.0.0.1:{free_port()},127.0.0.1:{sentinel.port}"
    daemon = start_daemon("--redis", url, "--sentinel", "main", "--batch-size", 2)
    wait_for(lambda: sentinel.client.sentinel_slaves("main"))
    first, second = parts(2)
    send(primary.client, first)
    replicated(primary, replica)
    primary.kill()
    daemon.wait_for_trouble()
    wait_for(lambda: replica.client.info("replication")["role"] == "master")
    send(replica.client, second)
    assert_equals_replay(replica.client)
    daemon.wait_ready()
    assert "s3cret" not in daemon.log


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


def move_slot(slot, source, target, others, meanwhile):
    target.client.execute_command("CLUSTER", "SETSLOT", slot, "IMPORTING", source.id)
    source.client.execute_command("CLUSTER", "SETSLOT", slot, "MIGRATING", target.id)
    while keys := source.client.execute_command("CLUSTER", "GETKEYSINSLOT", slot, 1):
        source.client.migrate("127.0.0.1", target.port, keys, 0, 30_000)
        meanwhile()
    for node in (target, source, *others):
        node.client.execute_command("CLUSTER", "SETSLOT", slot, "NODE", target.id)


def test_a_cluster_with_two_workers_while_a_slot_moves_and_a_node_dies(cluster, start_daemon):
    first, second, third, replica = cluster
    refused = volwatch("run", "--redis", first.url, "--http", "off")
    assert (refused.returncode, "add --cluster" in refused.stderr) == (2, True)

    client = connect(Server(redis=second.url, cluster=True))
    holders = [client.get_node_from_key(stream).port for stream in STREAMS[:3]]
    assert sorted(holders) == sorted(node.port for node in cluster[:3])
    moving = STREAMS[holders.index(second.port)]
    one, two, three = parts(3)
    for stream in (*STREAMS, "in-odd}name"):
        send(client, one, stream)
    flags = ("--cluster", "--streams", "in-*", "--workers", 2, "--batch-size", 4)
    daemon = start_daemon("--redis", first.url, *flags)

    def shares():
        return sorted(Counter(control(client, "owner", stream) for stream in STREAMS).values())

    wait_for(lambda: shares() == [2, 2])
    for stream in STREAMS:
        send(client, two, stream)
    move_slot(client.keyslot(moving), second, third, [first], lambda: time.sleep(0.05))
    drain(client, *STREAMS)
    assert third.client.exists(f"volwatch:{{{moving}}}:forecasts")

    # The dead node is the only one that the daemon was told of.
    replicated(first, replica)
    first.kill()
    for node in (second, third, replica):

        def mended(node=node):
            ports = {row[2][1] for row in node.client.execute_command("CLUSTER", "SLOTS")}
            return replica.port in ports and node.client.cluster("INFO")["cluster_state"] == "ok"

        wait_for(mended, what="the failover")
    client = connect(Server(redis=second.url, cluster=True))
    for stream in STREAMS:
        send(client, three, stream)
    for stream in STREAMS:
        assert_equals_replay(client, stream)
    daemon.wait_ready()
    assert "in-odd}name is refused: no hash tag" in daemon.log
    assert daemon.metric("gaps_total") == 0
    statuses = stream_status(client, "volwatch")
    assert [(s.stream, s.lag, s.assets) for s in statuses] == [(s, 0, 4) for s in sorted(STREAMS)]

    done = volwatch("reset", "^GDAXI", "--redis", second.url, "--cluster")
    assert done.stdout.count("forgot") == len(STREAMS), done.stderr
