"""The commit script on its own, in the races that are too narrow to hit with real processes."""

import pytest

from volwatch import settings
from volwatch.daemon.commit import Commit, CommitCommands
from volwatch.daemon.leasing.leases import FORMAT
from volwatch.records.batch_result import BatchResult
from volwatch.records.keys import Keys
from volwatch.store import scripts
from volwatch.store.nodes import Connections, Request, request

KEYS = Keys("volwatch", "returns")


class Owner:
    """Claims the stream as `epoch`, with a lease that has lapsed already, and opens it."""

    def __init__(self, server, epoch):
        values = settings.validate({"redis": server.url})
        self._connections, self._layout = Connections(values), CommitCommands(values, KEYS, epoch)
        claim = (KEYS("control"), "claim", "returns", epoch, epoch, -1, FORMAT)
        self._connections.ask([request("returns", scripts.LEASE, 1, *claim)])
        assert self.commit(1, []) == (b"done", 0)

    def commit(self, serial, ids, ahead=0):
        """Commit each id as its own forecast, and give the verdict and the total lost."""
        result = BatchResult(assets=list(ids), forecast_data=list(ids))
        command = self._layout.command(Commit(result, [(i, {}) for i in ids]), serial, ahead)
        assert len(command) < 4000, "some managed services would refuse it"
        [reply] = self._connections.ask([Request("returns", command)])
        if isinstance(reply, Exception):
            raise reply
        return (reply[0], *reply[3:4])


def add(client, count):
    pipeline = client.pipeline()
    for _ in range(count):
        pipeline.xadd("returns", {"a": 1})
    return pipeline.execute()


def output(client):
    return [fields[b"data"] for _, fields in client.xrange(KEYS("forecasts"))]


def test_an_old_owner_is_refused_even_with_the_right_serial_and_offset(server):
    ids = add(server.client, 3)
    old, new = Owner(server, b"old"), Owner(server, b"new")
    assert old.commit(2, ids) == (b"stale",)
    assert output(server.client) == []
    assert new.commit(2, ids) == (b"done", 0)
    assert output(server.client) == ids


def test_a_commit_is_applied_once_and_in_turn(server):
    ids = add(server.client, 4)
    owner = Owner(server, b"e")
    verdicts = [owner.commit(serial, ids[:2])[0] for serial in (3, 2, 2, 1)]
    assert verdicts == [b"stale", b"done", b"done", b"stale"]
    assert output(server.client) == ids[:2]


def test_a_batch_that_a_failover_took_out_of_the_input_is_refused(server):
    client = server.client
    kept = add(client, 2)
    owner = Owner(server, b"e")
    backup = client.dump("returns")
    lost = add(client, 2)
    client.restore("returns", 0, backup, replace=True)
    assert owner.commit(2, kept + lost)[0] == b"stale"
    for sequence in range(3):
        client.xadd("returns", {"a": 1}, f"{10**14}-{sequence}")
    assert owner.commit(2, kept + lost)[0] == b"stale"
    assert output(client) == []


@pytest.mark.parametrize("left", [0, 2, 5, 8, 9])
def test_entries_trimmed_after_they_were_read_are_not_lost(server, left):
    owner = Owner(server, b"e")
    ids = add(server.client, 12)
    server.client.xtrim("returns", left, approximate=False)
    # The first three were trimmed before the read.
    assert owner.commit(2, ids[3:8], ahead=4)[0] == b"done"
    assert owner.commit(3, ids[8:]) == (b"done", 3)
    assert output(server.client) == ids[3:]


def test_a_batch_beyond_the_size_of_the_lua_stack(server):
    ids = add(server.client, 9000)
    assert Owner(server, b"e").commit(2, ids) == (b"done", 0)
    assert server.client.hgetall(KEYS("latest")) == dict(zip(ids, ids, strict=True))


def test_a_write_that_really_fails_half_way_is_finished_by_the_next_owner(server):
    client = server.client
    ids = add(client, 5)
    client.xadd(KEYS("forecasts"), {"data": "x"}, f"{2**64 - 1}-{2**64 - 3}")
    with pytest.raises(Exception, match="exhausted"):
        Owner(server, b"old").commit(2, ids)
    first = output(client)[1:]
    client.delete(KEYS("forecasts"))
    Owner(server, b"new")
    assert (first, output(client)) == (ids[:2], ids[2:])
    assert client.hget(KEYS("control"), "offset") == ids[-1]
