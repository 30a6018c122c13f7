"""Sharing streams between daemons and between the workers of one."""

import os
import signal
import time
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.servers import wait_for
from tests.support.live import volwatch
from tests.support.market import (
    ENTRIES,
    assert_equals_replay,
    control,
    drain,
    parts,
    send,
)
from volwatch.daemon.leasing.leases import TERM_MS, Keeper
from volwatch.daemon.leasing.sharing import plan
from volwatch.settings import validate
from volwatch.store.status import stream_status

STREAMS = [f"s{n}" for n in range(4)]
WORKERS = st.sampled_from("abcde")


def owners(client):
    return Counter(status.owner for status in stream_status(client, "volwatch"))


def shared_as(client, *shares):
    def even():
        counts = owners(client)
        return None not in counts and sorted(counts.values()) == list(shares) and counts

    return wait_for(even, what=f"shares of {shares}")


def pid_of(worker):
    return int(worker.split(":")[-2])


def running(pid):
    try:
        os.kill(pid, 0)
        return "Z (zombie)" not in Path(f"/proc/{pid}/status").read_text()
    except (ProcessLookupError, FileNotFoundError):
        return False


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.lists(st.tuples(st.none() | WORKERS, st.sets(WORKERS, min_size=1)), max_size=25))
def test_a_plan_cannot_be_made_more_even_and_is_stable(rows):
    willing = {str(n): sorted(workers) for n, (_, workers) in enumerate(rows)}
    before = {
        str(n): owner if owner in workers else None for n, (owner, workers) in enumerate(rows)
    }
    shares = plan(before, willing)
    load = Counter(shares.values())
    for stream, workers in willing.items():
        assert shares[stream] in workers
        assert load[shares[stream]] <= min(load[worker] for worker in workers) + 1
    assert plan(shares, willing) == shares


def test_a_newcomer_takes_no_more_streams_than_it_must():
    before = {str(n): "ab"[n % 2] for n in range(12)}
    after = plan(before, dict.fromkeys(before, "abc"))
    assert [after[stream] for stream in before if after[stream] != before[stream]] == ["c"] * 4


@pytest.mark.slow
def test_daemons_share_evenly_and_take_over_within_ten_seconds(server, start_daemon):
    client = server.client
    one, two, three = parts(3)
    daemons = [
        start_daemon("--redis", server.url, "--streams", "s*", wait=False, fresh=True)
        for _ in range(3)
    ]
    for daemon in daemons:
        daemon.wait_ready()
    for stream in STREAMS:
        send(client, one, stream)
    shared_as(client, 1, 1, 2)

    daemons[0].kill()
    killed_at = time.monotonic()
    for stream in STREAMS:
        send(client, two, stream)
    drain(client, *STREAMS)
    assert time.monotonic() - killed_at < 10
    shared_as(client, 2, 2)

    assert daemons[1].stop() == 0
    assert daemons[1].process.pid not in [pid_of(owner) for owner in owners(client) if owner]
    for stream in STREAMS:
        send(client, three, stream)
    for stream in STREAMS:
        assert_equals_replay(client, stream)


def test_a_restarted_daemon_does_not_wait_for_its_own_lease(server, start_daemon):
    client = server.client
    start_daemon("--redis", server.url).kill()
    # However slow this machine is, the dead one's lease is still good at the next one's first look.
    seconds, _ = client.time()
    expires = 1000 * seconds + 2 * TERM_MS
    client.hset("volwatch:{returns}:control", "expires", expires)
    [(worker, text)] = client.hgetall("volwatch:workers").items()
    client.hset("volwatch:workers", worker, b"%d %s" % (expires, text.partition(b" ")[2]))
    keeper = Keeper(validate({"redis": server.url}))
    keeper.start()
    wait_for(lambda: keeper.started)
    assert control(client, "owner").decode() == keeper.worker
    keeper.leave()


@pytest.mark.slow
def test_a_lease_outlasts_a_batch_that_is_slower_than_its_term(server, start_daemon):
    slow = (
        "import sys, time; from volwatch.cli.main import main; "
        "from volwatch.tracking.pipeline import Pipeline; process = Pipeline.process; "
        f"Pipeline.process = lambda *a: time.sleep({TERM_MS / 1000 + 1}) or process(*a); "
        "sys.exit(main())"
    )
    start_daemon("--redis", server.url, program=["-c", slow])
    send(server.client, ENTRIES[:1])
    seen = set()

    def committed():
        [status] = stream_status(server.client, "volwatch")
        seen.add(status.owner)
        return status.lag == 0

    wait_for(committed)
    assert len(seen) == 1 and None not in seen


@pytest.mark.slow
def test_workers_are_supervised_scraped_as_one_and_die_with_their_parent(server, start_daemon):
    client = server.client
    first, second = parts(2)
    daemon = start_daemon("--redis", server.url, "--streams", ",".join(STREAMS), "--workers", 2)
    victim, _ = shared_as(client, 2, 2)
    for stream in STREAMS:
        send(client, first, stream)
    wait_for(lambda: daemon.metric("entries_total") == 4 * len(first))

    os.kill(pid_of(victim), signal.SIGKILL)
    daemon.wait_for_trouble("worker")
    daemon.wait_ready()
    wait_for(lambda: victim not in owners(client))
    children = list(map(pid_of, shared_as(client, 2, 2)))
    for stream in STREAMS:
        send(client, second, stream)
    for stream in STREAMS:
        assert_equals_replay(client, stream)
    wait_for(lambda: daemon.metric("entries_total") == 4 * len(ENTRIES))

    daemon.kill()
    wait_for(lambda: not any(map(running, children)))


@pytest.mark.slow
def test_a_mistake_that_only_a_worker_can_see_is_one_line(server, tmp_path):
    flags = ("--workers", 2, "--http", "off", "--log-level", "error")
    done = volwatch("run", "--redis", server.url, *flags, "--critical-values", tmp_path / "none")
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1), done.stderr
