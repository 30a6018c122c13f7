"""A daemon starts on all the keys that one of 910c051 left, and carries on as that one did.

Counts, times and returns must be the same. Forecasts may improve, so they need only be close.
"""

import hashlib
import json
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from harness.servers import RedisServer, wait_for
from tests.released import keys, markets
from tests.support.forked import ForkedDaemon
from tests.support.market import drain
from tests.support.webhook import Webhook
from volwatch.store.status import stream_status

STORED = Path(__file__).parent / "stored"
KEYS = STORED / "format-2-daemon.msgpack.xz"
WENT_ON = json.loads((STORED / "format-2-daemon.json").read_text())
STREAMS = ("daily", "intraday", "ticks", "quotes", "volwatch:portfolios")
PORTFOLIOS = {
    "portfolio:book": {"EQ1": 1_000_000, "EQ2": -500_000},
    "portfolio:market": {"EQ1": 1000, "EQ2": 1000, "EQ3": 1000},
    "portfolio:pair": {"STOCK1": 200_000, "STOCK2": -100_000},
}
ASSETS = [asset for asset in WENT_ON["forecasts"] if asset not in PORTFOLIOS]


class Row(NamedTuple):
    seq: int
    revision: int
    time: str
    value: float
    volatility: float


def released(asset):
    """What the release went on to publish."""
    return [Row(*row) for row in WENT_ON["forecasts"][asset]]


class Upgraded:
    """A server with the stored keys and the following week's entries, and what came of them."""

    def __init__(self, client, webhook):
        self.client, self.webhook, self.stored = client, webhook, keys.read(KEYS)
        keys.load(client, KEYS)
        # The release named a receiver's position after its URL, whose port has changed.
        [position] = client.keys("volwatch:notify:" + "?" * 20)
        name = hashlib.sha256(repr((webhook.url,)).encode()).hexdigest()[:20]
        client.rename(position, f"volwatch:notify:{name}")
        # Before the start, or the server's clock would close the open bars.
        pipeline = client.pipeline()
        for stream, entries in markets.entries()[1].items():
            for entry, fields in entries:
                pipeline.xadd(stream, fields, entry)
        pipeline.execute()

    def new(self, kind):
        """The fields of every stream's outputs of a kind since the upgrade."""
        found = []
        for stream in STREAMS:
            key = f"volwatch:{{{stream}}}:{kind}"
            last = self.stored.get(key.encode(), {}).get("last", b"0-0")
            found += [fields for _, fields in self.client.xrange(key, b"(" + last)]
        return found

    def messages(self, kind="forecasts"):
        by_asset = defaultdict(list)
        for fields in self.new(kind):
            message = json.loads(fields[b"data"])
            by_asset[message["asset"]].append(message)
        return by_asset

    def rows(self, asset):
        return [
            Row(
                seq=each["seq"],
                revision=each.get("revision", 0),
                time=each["time"],
                value=each["return"],
                volatility=each["volatility"],
            )
            for each in self.messages()[asset]
        ]


@pytest.fixture(scope="module")
def upgraded(server_binary, tmp_path_factory):
    folder = tmp_path_factory.mktemp("upgrade")
    (folder / "config.toml").write_text(markets.CONFIG)
    with RedisServer(server_binary, folder) as server, Webhook() as webhook:
        found = Upgraded(server.client, webhook)
        flags = ("--redis", server.url, "--config", folder / "config.toml", "--notify", webhook.url)
        with ForkedDaemon(folder, *flags) as found.daemon:
            found.daemon.wait_ready()
            drain(server.client, *STREAMS[:-1])
            yield found


def finished(upgraded, asset):
    """Its rows, once there is one for the release's last. Bars and portfolios wait for a clock."""
    last = released(asset)[-1].time

    def has_reached():
        rows = upgraded.rows(asset)
        return rows if rows and rows[-1].time >= last else None

    return wait_for(has_reached, what=f"{asset} to reach {last}")


def test_every_asset_is_restored_and_no_entry_is_lost_or_read_again(upgraded):
    statuses = stream_status(upgraded.client, "volwatch")
    assert {each.stream: (each.assets, each.lost, each.damaged) for each in statuses} == {
        "daily": (4, 0, 0),
        "intraday": (4, 0, 0),
        "ticks": (2, 0, 0),
        "quotes": (3, 0, 0),
        "volwatch:portfolios": (3, 0, 0),
    }
    assert "damaged" not in upgraded.daemon.log and "gap:" not in upgraded.daemon.log


@pytest.mark.parametrize("asset", ASSETS)
def test_an_asset_goes_on_with_the_same_returns_and_close_forecasts(upgraded, asset):
    """This covers the open bars, the waiting `adjust`, the lone sides and the corrections."""
    found, expected = finished(upgraded, asset), released(asset)
    assert [(row.seq, row.revision, row.time) for row in found] == [
        (row.seq, row.revision, row.time) for row in expected
    ]
    for ours, theirs in zip(found, expected, strict=True):
        # The release scaled a currency's weekend down by its 49 hours.
        is_weekend = asset == "FX" and ours.value == pytest.approx(7 * theirs.value, rel=1e-9)
        assert is_weekend or ours.value == pytest.approx(theirs.value, abs=1e-12)
    assert_close(found, expected)


def assert_close(found, expected):
    """Most forecasts: those made before a night or a weekend are the likeliest to improve."""
    pairs = zip(found, expected, strict=True)
    ratios = [ours.volatility / theirs.volatility for ours, theirs in pairs if theirs.volatility]
    assert np.mean(np.abs(np.log(ratios)) < np.log(1.25)) >= 0.8, ratios


def test_the_held_wild_print_and_the_entry_from_the_future_are_the_only_rejects(upgraded):
    rejects = [[each[b"source_id"], each[b"reason"]] for each in upgraded.new("rejects")]
    assert rejects == [[word.encode() for word in reject] for reject in WENT_ON["rejects"]]
    assert [reason for _, reason in rejects] == [b"wild_print", b"future_time"]


def test_a_correction_retracts_events_from_before_the_upgrade_and_there_are_no_others(upgraded):
    [revised] = [each for each in upgraded.messages()["EQ3"] if "revision" in each]
    assert revised["retracts"] == ["EQ3:shock:118", "EQ3:shock:119"]
    for asset in WENT_ON["forecasts"]:
        finished(upgraded, asset)
    assert upgraded.messages("breaks") == {}


@pytest.mark.parametrize("portfolio", PORTFOLIOS)
def test_a_portfolio_goes_on_with_its_positions_and_its_count(upgraded, portfolio):
    # How many revisions it takes to follow the members' corrections depends on the batches.
    found, expected = (
        list({row.seq: row for row in rows}.values())
        for rows in (finished(upgraded, portfolio), released(portfolio))
    )
    latest = upgraded.stored[b"volwatch:{volwatch:portfolios}:latest"]["fields"]
    stopped_at = json.loads(latest[portfolio.encode()])["seq"]
    found, expected = ([row for row in rows if row.seq > stopped_at] for rows in (found, expected))
    assert [(row.seq, row.time) for row in found] == [(row.seq, row.time) for row in expected]
    # Money and log returns differ by half the square of a return.
    margin = 0.03**2 * sum(map(abs, PORTFOLIOS[portfolio].values())) / 2
    assert [row.value for row in found] == pytest.approx([r.value for r in expected], abs=margin)
    assert_close(found, expected)


def test_the_notifier_tells_what_it_had_not_told_and_nothing_twice(upgraded):
    webhook = upgraded.webhook
    wait_for(lambda: "retracted" in webhook.text)
    assert webhook.ids == ["EQ3:shock:118", "EQ3:shock:119"]
    assert "2024-01-30" not in webhook.text
