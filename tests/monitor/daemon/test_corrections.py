"""Corrections through a server: by the command and the client, with kills, and on the page."""

import json

import numpy as np

from harness.servers import wait_for
from tests.support.live import volwatch
from tests.support.market import ENTRIES, drain, published, replayed, send
from volwatch import Client
from volwatch.cli.main import main

A = ENTRIES[0]["asset"]
WRONG = {place: ENTRIES[place] | {"price": "1170"} for place in range(200, 2400, 4 * 55)}


def without_source(message):
    return message | {"source_id": None, "historical": None}


def shown(daemon):
    """The ids of the events on the page: in the list, and on the asset's chart."""
    listed = [item["event"] for item in json.loads(daemon.get("/page/board")[1])["breaks"]]
    charted = json.loads(daemon.get(f"/page/breaks?stream=returns&asset={A}")[1])
    return [
        [event["id"] for event in events if event["asset"] == A] for events in (listed, charted)
    ]


def test_each_correction_is_made_once_through_kills_with_no_old_input(server, start_daemon):
    entries = []
    for place, right in enumerate(ENTRIES):
        entries.append(WRONG.get(place, right))
        if place - 60 in WRONG:
            entries.append(ENTRIES[place - 60] | {"correct": "1"})
    for part in np.array_split(entries, 4):
        daemon = start_daemon("--redis", server.url, "--batch-size", 7, "--trim-input")
        send(server.client, part)
        daemon.kill()
        server.client.hdel("volwatch:{returns}:control", "expires")
    start_daemon("--redis", server.url, "--trim-input")
    drain(server.client)

    forecasts, (clean, events) = published(server.client), replayed()
    revised = [message for message in forecasts if "revision" in message]
    assert [message["revision"] for message in revised] == [1] * len(WRONG)
    assert len(forecasts) == len(clean) + len(WRONG)
    assert list(map(without_source, forecasts[-200:])) == clean[-200:]
    standing = [event["id"] for event in published(server.client, "breaks")]
    for message in revised:
        for event_id in message["retracts"]:
            standing.remove(event_id)
    assert sorted(standing) == sorted(event["id"] for event in events)


def test_the_command_says_what_came_of_it_and_the_page_forgets(server, start_daemon):
    daemon = start_daemon("--redis", server.url, "--streams", "returns")
    send(server.client, [*ENTRIES[:200], WRONG[200]])
    drain(server.client)
    assert shown(daemon)[1] == [f"{A}:shock:44", f"{A}:shock:50"]

    def correct(entry):
        return volwatch(
            "correct", A, entry["time"], "--price", entry["price"], "--redis", server.url
        )

    done = correct(ENTRIES[200])
    assert done.returncode == 0 and "revision 1 of forecast 50" in done.stdout
    assert f"retracted {A}:shock:50" in done.stdout
    assert json.loads(server.client.hget("volwatch:{returns}:last_break", A))["seq"] == 44
    wait_for(lambda: shown(daemon) == [[f"{A}:shock:44"]] * 2)
    done = correct(ENTRIES[0])
    assert done.returncode == 2 and "volwatch reset" in done.stderr

    with Client(server.url) as client:
        entry = client.send(A, price=1170, time=ENTRIES[200]["time"], correct=True)
        answer = client.wait_for(entry, timeout=60)
    assert (answer.seq, answer.revision, answer.retracts) == (50, 2, [])
    assert f"{A}:shock:50" in shown(daemon)[1]

    assert volwatch("reset", A, "--redis", server.url).returncode == 0
    wait_for(lambda: shown(daemon) == [[], []])


def test_the_command_and_the_history_follow_a_seq_that_falls_or_leaps(server, start_daemon, capsys):
    def day(number, factor=1.0):
        time = str(np.datetime64("2024-01-01") + np.timedelta64(number, "D"))
        return {"asset": "A", "time": time, "price": factor * (100 + number % 2)}

    def correct(entry):
        words = ["correct", "A", entry["time"], "--price", str(entry["price"])]
        assert main([*words, "--redis", server.url]) == 0
        return capsys.readouterr().out

    def history():
        answer = json.loads(daemon.get("/api/v1/history?asset=A")[1])
        return [each["seq"] for each in answer["forecasts"]]

    daemon = start_daemon("--redis", server.url, "--model", "constant", "--wild-prints", 10)
    send(server.client, list(map(day, range(31))))
    drain(server.client)
    told = correct(day(30, 2))
    assert "revision 1 of forecast 29" in told and "the new value waits for later ones" in told
    assert history() == list(range(1, 30))
    assert "corrected, which gave forecast 30" in correct(day(30))
    assert history() == list(range(1, 31))

    send(server.client, [day(31, 2), day(32, 2), day(33), day(34)])
    drain(server.client)
    assert "revision 1 of forecast 33" in correct(day(31))
    assert "revision 2 of forecast 34" in correct(day(32))
    assert history() == list(range(1, 35))

    # The second of two jumps makes the first real, so that two returns are added at once.
    send(server.client, [day(35, 1.2), day(36), day(37, 1.2), day(38, 1.2)])
    drain(server.client)
    before = history()
    correct(day(36, 1.2))
    assert history()[: len(before)] == before and history()[-1] == 38
