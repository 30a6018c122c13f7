"""Sentinel and Cluster, with real failovers and a slot that really moves."""

import time
from collections import Counter

from harness.servers import move_slot, replicated, wait_for
from tests.support.acl import grant
from tests.support.live import volwatch
from tests.support.market import assert_equals_replay, control, drain, parts, send
from volwatch.settings.server import Server
from volwatch.store.connection import connect
from volwatch.store.embedded import free_port
from volwatch.store.status import stream_status

# One stream on each third of the slots, and one with a hash tag of its own.
STREAMS = ("in-c", "in-a", "in-d", "in-{x}:y")


def test_a_sentinel_failover(sentinel, start_daemon):
    primary, replica, sentinel = sentinel
    refused = volwatch("run", "--redis", sentinel.url, "--http", "off")
    assert (refused.returncode, "add --sentinel" in refused.stderr) == (2, True)

    refused = volwatch("run", "--redis", sentinel.url, "--sentinel", "typo", "--http", "off")
    assert (refused.returncode, "the Sentinel has main" in refused.stderr) == (2, True)

    url = f"redis://:s3cret@127.0.0.1:{free_port()},127.0.0.1:{sentinel.port}"
    daemon = start_daemon("--redis", url, "--sentinel", "main", "--batch-size", 2)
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


def test_sentinels_with_the_masters_login_or_their_own(sentinel):
    primary, _, sentinel = sentinel

    def master_port(query=""):
        url = f"redis://:s3cret@127.0.0.1:{sentinel.port}{query}"
        return connect(Server(redis=url, sentinel="main")).info()["tcp_port"]

    acl = ("ACL", "SETUSER")
    sentinel.client.execute_command(*acl, "finder", "on", ">own", "+sentinel|masters")
    sentinel.client.execute_command(*acl, "default", ">s3cret")
    assert master_port() == primary.port
    sentinel.client.execute_command(*acl, "default", "resetpass", ">other")
    assert master_port("?sentinel_username=finder&sentinel_password=own") == primary.port


def test_a_cluster_with_two_workers_while_a_slot_moves_and_a_node_dies(cluster, start_daemon):
    first, second, third, replica = cluster
    refused = volwatch("run", "--redis", first.url, "--http", "off")
    assert (refused.returncode, "add --cluster" in refused.stderr) == (2, True)

    client = connect(Server(redis=second.url, cluster=True))
    holders = [client.get_node_from_key(stream).port for stream in STREAMS[:3]]
    assert holders == [node.port for node in cluster[:3]]
    moving = STREAMS[1]
    one, two, three = parts(3)
    for stream in (*STREAMS, "in-odd}name"):
        send(client, one, stream)
    flags = ("--cluster", "--streams", "in-*", "--workers", 2, "--batch-size", 4)
    for node in cluster:
        grant(node.client, "~in-*", "+cluster|slots", "+command")
    daemon = start_daemon("--redis", f"redis://volwatch:s3cret@127.0.0.1:{first.port}", *flags)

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
