"""From what workers record to what a scrape says."""

import json
import pickle
import subprocess
import time
from collections import Counter
from itertools import pairwise

import msgspec
import numpy as np
import pytest

from harness.servers import wait_for
from tests.support.entries import T0, entry
from tests.support.live import samples, select
from tests.support.needs import program
from tests.support.published import event, forecast, publish
from volwatch import Break
from volwatch.daemon.metrics import Metrics
from volwatch.daemon.metrics.scrape import Scraper
from volwatch.daemon.metrics.snapshot import BOUNDS
from volwatch.records.batch_result import BatchResult
from volwatch.records.keys import Keys
from volwatch.records.rejects import Reason, Reject
from volwatch.settings import validate
from volwatch.tracking.pipeline import Pipeline


class Daemon:
    def __init__(self, workers=1, **settings):
        self.settings = validate(settings)
        self.workers = [Metrics(self.settings) for _ in range(workers)]
        self._scraper = Scraper(self.settings, self._snapshots, lambda: None)

    def _snapshots(self):
        return [pickle.loads(pickle.dumps(worker.snapshot())) for worker in self.workers]

    def commit(self, forecasts=(), breaks=(), rejects=(), stream="s", worker=0):
        result = BatchResult(
            assets=[message["asset"].encode() for message in forecasts],
            volatility=[message["volatility"] for message in forecasts],
            breaks=msgspec.convert(breaks, list[Break]),
            rejects=list(rejects),
        )
        entries = [(b"%d-0" % (1000 * time.time()), {})] * (len(forecasts) + len(rejects))
        self.workers[worker].owned(stream, len(forecasts), 2, 0.5)
        self.workers[worker].committed(stream, result, entries, 0.003)

    def text(self):
        return self._scraper.scrape().decode()

    def __call__(self, name, **labels):
        return select(samples(self.text()), name, **labels)


def test_counters_start_at_zero():
    daemon = Daemon()
    assert daemon("rejects_total") == [0] * len(Reason)
    assert daemon("breaks_total") == daemon("last_break_timestamp_seconds") == [0] * 4
    assert daemon("gaps_total") == daemon("reconnects_total") == [0]


def test_workers_add_up_and_a_replaced_worker_takes_nothing_away():
    daemon = Daemon(workers=2)
    for worker, stream in enumerate("ab"):
        daemon.commit([forecast("A", 1)], [], [Reject("1-0", "bad_time", "")], stream, worker)
        daemon.workers[worker].gap(5)
    assert daemon("rejects_total", reason="bad_time") == daemon("owned_streams") == [2]
    daemon.workers[1] = Metrics(daemon.settings)
    daemon.commit([forecast("A", 2)], stream="b", worker=1)
    assert daemon("entries_total") == [2, 3]
    assert daemon("gap_entries_total") == [10]
    assert daemon("batch_duration_seconds_bucket", le="0.005") == [3]


def test_latency_buckets_equal_a_count_of_every_entry(monkeypatch):
    now = 1_700_000_000.0004
    monkeypatch.setattr(time, "time", lambda: now)
    rng, daemon, ages = np.random.default_rng(0), Daemon(), []
    for size in [1, 2, 3, 50, 2000]:
        ids = np.sort((1000 * now + 3 - 10 ** rng.uniform(0, 5.2, size)).astype(int))
        daemon.workers[0].committed("s", BatchResult(), [(b"%d-7" % ms, {}) for ms in ids])
        ages += [now - ms / 1000 for ms in ids]
    expected = [sum(age <= bound for age in ages) for bound in [*BOUNDS, np.inf]]
    assert daemon("entry_latency_seconds_bucket") == expected


def test_volatility_is_the_newest_of_the_selected_assets():
    daemon = Daemon(metrics_assets="EUR*,a[1]")
    names = ["EURUSD", "DAX", "a[1]", "EURUSD"]
    daemon.commit([forecast(name, 1, value) for value, name in enumerate(names)])
    assert sorted(daemon("volatility")) == [2, 3]
    assert daemon("volatility", asset="EURUSD") == [3]
    daemon.workers[0].released("s")
    assert daemon("volatility") == daemon("lag_entries") == []


@pytest.mark.parametrize(
    ("settings", "named"),
    [({"metrics_max_assets": 2}, 2), ({"metrics_max_assets": 0}, 0), ({"metrics_assets": "Z"}, 0)],
)
def test_a_break_beyond_the_cap_moves_the_nameless_series(settings, named):
    daemon, began = Daemon(workers=2, **settings), time.time()
    daemon.commit(breaks=[event("A", 5, direction="down"), event("B", 5)])
    daemon.commit(breaks=[event("C", 5), event("D", 5)], stream="t", worker=1)
    assert len(daemon("last_break_timestamp_seconds")) == 4 + named
    for direction in ("up", "down"):
        labels = {"asset": "", "kind": "break", "direction": direction}
        assert daemon("last_break_timestamp_seconds", **labels)[0] >= began
    assert len(daemon("last_break_timestamp_seconds", stream="t")) == named


def test_historical_breaks_move_nothing_that_alerts():
    daemon = Daemon()
    daemon.commit(breaks=[event("A", 5, historical=True)])
    assert daemon("historical_breaks_total") == [1]
    assert daemon("breaks_total") == daemon("last_break_timestamp_seconds") == [0] * 4


def test_a_new_owner_recalls_recent_breaks_and_volatility(server):
    publish(server.client, "s", [event("ancient", 2)], entry="1000-0")
    publish(server.client, "s", [event("A", 5), event("B", 5, historical=True)])
    publish(server.client, "s", [forecast("A", 5, 0.25)], entry="7000-0")
    daemon = Daemon()
    daemon.workers[0].recall(server.client, Keys("volwatch", "s"))
    assert daemon("last_break_timestamp_seconds", stream="s") == [
        pytest.approx(time.time(), abs=99)
    ]
    assert daemon("volatility", asset="A") == [0.25]
    assert daemon("last_entry_timestamp_seconds") == [7]
    assert daemon("breaks_total") == [0] * 4


def test_a_scrape_of_3000_assets_in_3000_streams_is_small_and_clean():
    daemon = Daemon(workers=2)
    for number in range(3000):
        asset = f'{number}"\\\n日経'.ljust(120, "x")
        stream = f"trader-001:stream:data.trades.BINANCE.{number}USDT-PERP"
        daemon.commit([forecast(asset, 1)], [event(asset, 1)], [], stream, number % 2)
    text = daemon.text()
    assert len(text.encode()) < 200_000
    assert sum(daemon("entries_total")) == sum(daemon("assets")) == 3000
    assert len(daemon("entries_total")) == 101
    assert len(daemon("volatility")) == 200
    promtool = [program("promtool"), "check", "metrics"]
    checked = subprocess.run(promtool, input=text, text=True, capture_output=True)
    assert (checked.returncode, checked.stdout + checked.stderr) == (0, "")


def test_var_warnings_and_quiet_assets_within_the_cap_and_beyond_it(server, start_daemon):
    daemon = start_daemon("--redis", server.url, "--metrics-assets", "LIVE,DEAD")
    prices = 100 * np.exp(np.random.default_rng(2).normal(0, 0.01, 100).cumsum())
    now = int(time.time())
    for names, age in [(["DEAD", "UNLISTED"], 600), (["LIVE"], 0)]:
        for number, price in enumerate(prices.tolist()):
            for name in names:
                split = 4 if name != "DEAD" and number == 99 else 1
                fields = {
                    "asset": name,
                    "price": price / split,
                    "time": now - age - 60 * (99 - number),
                }
                server.client.xadd("returns", fields, id=f"{1000 * (now - age)}-*")

    def scraped(name, **labels):
        return select(samples(daemon.get("/metrics")[1]), name, **labels)

    wait_for(lambda: scraped("warned_assets", warning="possible_split") == [2])
    assert (scraped("quiet", asset="DEAD"), scraped("quiet", asset="LIVE")) == ([1], [0])
    assert scraped("quiet_assets", stream="returns") == [2]
    assert scraped("warning") == scraped("warning", asset="LIVE", warning="possible_split") == [1]
    latest = json.loads(server.client.hget("volwatch:{returns}:latest", "DEAD"))
    assert scraped("value_at_risk", asset="DEAD", level="0.99") == [latest["risk"]["0.99"]["var"]]
    assert len(scraped("value_at_risk")) == 4


def test_live_returns_beyond_their_var_are_counted_at_each_level_of_their_stream():
    daemon = Daemon(stream={"own": {"risk_levels": [0.9]}})
    assert daemon("beyond_var_total") == [0] * 6
    pipeline, expected = Pipeline(daemon.settings), Counter()
    returns = (0.01 * np.random.default_rng(4).standard_t(3, 900)).tolist()
    entries = [
        entry(T0 + n, asset="A", time=T0 + n, history=int(n < 300), ret=value)
        for n, value in enumerate(returns)
    ]
    # A correction publishes the last return again, with its `beyond_var`.
    entries.append(entry(T0 + 900, asset="A", time=T0 + 900, ret=-1))
    entries.append(entry(T0 + 901, asset="A", time=T0 + 900, correct=1, ret=-2))
    for stream, result in pipeline.process({"s": entries, "own": entries}).items():
        daemon.workers[0].committed(stream, result)
        for before, after in pairwise(result.forecasts[299:-1]):
            for level, risk in before.risk.items():
                expected[level, "long"] += after.last_return < -risk.var
                expected[level, "short"] += after.last_return > risk.short_var
    assert len(+expected) == 6
    for (level, side), count in expected.items():
        assert daemon("beyond_var_total", level=level, side=side) == [count]
