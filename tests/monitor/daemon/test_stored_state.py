"""Damaged, newer and reset state, as the daemon meets it in Redis."""

from zlib import crc32

import msgspec

from harness.servers import wait_for
from tests.support.live import volwatch
from tests.support.market import (
    ASSETS,
    DAYS,
    control,
    drain,
    parts,
    published,
    replayed,
    send,
)

STATE, RECENT = "volwatch:{returns}:state", "volwatch:{returns}:recent"
FIRST, SECOND = parts(2)


def stopped_half_way(server, start_daemon):
    daemon = start_daemon("--redis", server.url)
    send(server.client, FIRST)
    drain(server.client)
    daemon.stop()
    server.client.xtrim("returns", 0, approximate=False)


def assert_only_these_started_afresh(client, assets):
    drain(client)
    last = published(client)[-len(ASSETS) :]
    for message, expected in zip(last, replayed()[0][-len(ASSETS) :], strict=True):
        if message["asset"] in assets:
            assert message["seq"] == DAYS // 2 - 1
        else:
            assert (message["seq"], message["variance"]) == (expected["seq"], expected["variance"])


def test_damage_is_set_aside_and_the_rest_go_on(server, start_daemon):
    client = server.client
    stopped_half_way(server, start_daemon)
    cut = client.hget(STATE, ASSETS[0])[:-9]
    client.hset(STATE, ASSETS[0], cut)
    client.hdel(RECENT, ASSETS[1])
    send(client, SECOND)
    daemon = start_daemon("--redis", server.url)
    assert_only_these_started_afresh(client, ASSETS[:2])
    assert "the state of BTC/USD is damaged, and is set aside: its checksum" in daemon.log
    assert daemon.metric("damaged_states_total") == 2
    kept = client.hget("volwatch:{returns}:damaged", ASSETS[0])
    assert kept.endswith(cut)
    assert len(msgspec.msgpack.decode(kept, type=list[msgspec.Raw])) == 3


def test_a_newer_format_is_refused_untouched(server, start_daemon):
    client = server.client
    stopped_half_way(server, start_daemon)
    newer = b"VW\x63 from a later release"
    newer += crc32(newer, crc32(ASSETS[2].encode())).to_bytes(4, "little")
    client.hset(RECENT, mapping={ASSETS[2]: newer, ASSETS[0]: "damaged"})
    client.hset("volwatch:{later}:control", "format", 99)
    client.hset("volwatch:{later}:state", "X", "?")
    client.sadd("volwatch:streams", "later")

    def stored():
        keys = (STATE, RECENT, "volwatch:{later}:control", "volwatch:{later}:state")
        return [*map(client.hgetall, keys), control(client, "offset"), published(client)]

    before = stored()
    for stream in ("returns", "later", "other"):
        send(client, SECOND, stream)
    daemon = start_daemon("--redis", server.url, "--streams", "returns,later,other", wait=False)
    daemon.wait_for_log("stream returns is refused: the stored state has format 99")
    daemon.wait_for_log("stream later is refused: its state was written by a newer volwatch")
    drain(client, "other")
    daemon.wait_for_trouble("is refused")
    wait_for(lambda: daemon.metric("unowned_streams") == 2)
    refused = volwatch("reset", "X", "--redis", server.url)
    assert (refused.returncode, "newer volwatch" in refused.stderr) == (2, True)
    assert stored() == before


def test_another_model_and_horizon_carry_on(server, start_daemon):
    stopped_half_way(server, start_daemon)
    start_daemon("--redis", server.url, "--model", "garch", "--horizons", 5)
    send(server.client, SECOND[:1])
    drain(server.client)
    last = published(server.client)[-1]
    assert (last["model"], last["seq"], last["status"]) == ("garch", DAYS // 2, "ok")
    assert list(last["horizons"]) == ["5"]


def test_reset_with_and_without_a_daemon(server, start_daemon):
    client = server.client
    stopped_half_way(server, start_daemon)
    assert volwatch("reset", ASSETS[2], "--redis", server.url).stdout == (
        "forgot 日経225 in stream returns\n"
    )
    start_daemon("--redis", server.url)
    assert volwatch("reset", ASSETS[3], "--redis", server.url).returncode == 0
    assert client.hlen("volwatch:{returns}:latest") == 2
    send(client, SECOND)
    assert_only_these_started_afresh(client, ASSETS[2:])

    for flags in (["nothing"], [ASSETS[0], "--streams", "other*"]):
        missing = volwatch("reset", *flags, "--redis", server.url)
        assert (missing.returncode, "there is no asset" in missing.stderr) == (2, True)
