"""Announcements through a real daemon: from the command and the clients, and across kills."""

import random
from datetime import UTC, date, datetime, timedelta

import pandas as pd
import pytest

from harness.servers import wait_for
from tests.support.live import calm
from tests.support.market import (
    ASSETS,
    DAYS,
    ENTRIES,
    assert_equals_replay,
    control,
    drain,
    published,
    send,
)
from volwatch import InputError
from volwatch.client.position import order

SCHEDULE = "volwatch:{returns}:schedule"


def day(number):
    return str(date(2015, 1, 1) + timedelta(number))


@pytest.mark.slow
def test_killed_among_announcements_it_equals_replay(server, start_daemon, tmp_path):
    """Each quarter's come before its prices, beyond the horizon, and some are withdrawn."""
    chance, standing, quarters = random.Random(2), [], []
    for start in range(0, DAYS, DAYS // 4):
        ahead = range(start + 15, start + DAYS // 4, 6)
        own = [
            {"asset": asset, "scheduled": kind, "time": day(number) + at}
            for number in ahead
            for asset, kind, at in [
                (chance.choice(ASSETS), "earnings", chance.choice(["", "T21:00:00Z"])),
                ("*", chance.choice(["fomc", "holiday"]), "T12:30:00Z"),
            ]
        ]
        withdrawn = [each | {"cancel": 1} for each in own[::5]]
        standing += [each for place, each in enumerate(own) if place % 5]
        prices = ENTRIES[start * len(ASSETS) : (start + DAYS // 4) * len(ASSETS)]
        quarters.append((own + own[:9] + withdrawn, prices))

    cut_short = 0
    for announcements, prices in quarters:
        daemon = start_daemon("--redis", server.url, "--batch-size", 1)
        send(server.client, prices[: 3 * len(ASSETS)])
        drain(server.client)
        target = server.client.hlen(SCHEDULE) + chance.randrange(1, 10)
        last = send(server.client, announcements)[-1]
        while server.client.hlen(SCHEDULE) < target and control(server.client, "offset") != last:
            pass
        daemon.kill()
        cut_short += control(server.client, "offset") != last
        daemon = start_daemon("--redis", server.url)
        half = send(server.client, prices[3 * len(ASSETS) :])[len(prices) // 2]
        wait_for(
            lambda half=half: (
                order(control(server.client, "offset").decode()) >= order(half.decode())
            )
        )
        daemon.kill()
    start_daemon("--redis", server.url)
    pd.DataFrame(standing).to_csv(file := tmp_path / "schedule.csv", index=False)
    assert_equals_replay(server.client, flags=("--schedule", file))
    assert cut_short and server.client.hlen(SCHEDULE) == len(standing)
    assert sum("scheduled" in each for each in published(server.client)) > len(ENTRIES) / 2


def test_the_command_sends_lists_and_cancels(server, start_daemon, volwatch, tmp_path):
    start_daemon("--redis", server.url, "--streams", "us")
    soon = datetime.now(UTC).date() + timedelta(30)
    rows = [f"{soon} 16:20,earnings,NVDA", f"{soon},holiday,", "2020-01-01,cpi,", "never,cpi,"]
    (tmp_path / "s.csv").write_text("\n".join(["time,kind,asset", *rows]))
    command = f"schedule --redis {server.url}"
    for _ in range(2):
        code, _, errors = volwatch(f"{command} s.csv --stream us --timezone Asia/Tokyo")
        assert code == 0 and "skipped line 5" in errors and "took 3 and rejected 0" in errors
    assert [line.split() for line in volwatch(command)[1].splitlines()] == [
        ["time", "kind", "asset", "stream"],
        [str(soon), "holiday", "*", "us"],
        [f"{soon}T07:20:00Z", "earnings", "NVDA", "us"],
    ]
    assert volwatch(f"{command} --stream other")[1].startswith("Nothing is announced")
    assert volwatch(f"{command} --cancel")[0] == 2
    assert volwatch(f"{command} s.csv --stream us --timezone Asia/Tokyo --cancel")[0] == 0
    assert volwatch(command)[1].startswith("Nothing is announced")


def test_a_client_announces_and_withdraws(server, start_daemon, connect):
    start_daemon("--redis", server.url)
    client = connect(server.url)
    for number, value in enumerate(calm(40)):
        last = client.send("A", return_=value, time=day(number))
    plain, evening = client.wait_for(last), datetime(2015, 2, 9, 21, tzinfo=UTC)

    told = client.wait_for(client.schedule("A", evening, "earnings"))
    assert (told.seq, told.revision, told.scheduled[0].time) == (40, 1, "2015-02-09T21:00:00Z")
    assert told.variance == pytest.approx(8 * plain.variance, rel=0.2)
    assert client.wait_for(client.schedule("A", evening, "earnings")) is None
    undone = client.wait_for(client.schedule("A", evening, "earnings", cancel=True))
    assert (undone.revision, undone.scheduled, undone.variance) == (2, None, plain.variance)
    assert client.wait_for(client.schedule("A", date(2015, 1, 9), "cpi")).reason == "late_time"
    for arguments in [("A", "soon", "cpi"), ("A", evening, "two words"), ("", evening, "cpi")]:
        with pytest.raises(InputError):
            client.schedule(*arguments)
