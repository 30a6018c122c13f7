"""The user's limits: the rule in process, and then a daemon that is killed and taken over."""

import json
import time

import numpy as np
import pytest

from harness.servers import wait_for
from tests.support.acl import grant
from tests.support.live import calm, fetch, samples, select, send_returns, storm
from tests.support.published import forecast
from tests.support.webhook import Webhook
from volwatch.daemon.limits import LimitWatch
from volwatch.records.batch_result import BatchResult
from volwatch.records.errors import InputError
from volwatch.settings import validate

COINS = {"coins": {"assets": "BTC*", "volatility": 10}}


def watch(limits=COINS, **more):
    return LimitWatch(validate({"limit": limits, **more}), "s")


def data(asset, volatility, **more):
    return json.dumps(forecast(asset, 1, volatility, **more)).encode()


def batch(volatilities, asset="BTC", history=(), **more):
    return BatchResult(
        assets=[asset.encode()] * len(volatilities),
        forecast_data=[data(asset, each, **more) for each in volatilities],
        historical=set(history),
    )


def told(changes):
    return [(each.value, each.over) for each in changes.crossings] if changes else []


def test_over_above_the_limit_and_under_below_nine_tenths():
    values = [10, 10.5, 9.5, 12, 9, 8.9, 10, 9.5, 11]
    assert told(watch().judge(batch(values), 0)) == [(10.5, True), (8.9, False), (11, True)]
    assert watch().judge(batch(values, asset="ETH"), 0) is None


def test_batches_and_restarts_change_no_crossing():
    rng = np.random.default_rng(0)
    values = rng.uniform(8, 11, 300).tolist()
    found, stored = [], {}
    for part in np.split(values, sorted(rng.choice(range(1, 300), 40, replace=False))):
        restarted = watch()
        restarted.restore({asset: value for asset, value in stored.items() if value})
        changes = restarted.judge(batch(part.tolist()), 0)
        found += told(changes)
        stored |= changes.over_limit if changes else {}
        restarted.recall({b"BTC": data("BTC", part[-1])}, 0)
        assert restarted.caught_up(100) is None
    assert len(found) > 50 and found == told(watch().judge(batch(values), 0))


def test_each_measure_and_several_limits_on_one_asset():
    limits = {
        "year": {"assets": ["ETH", "BTC"], "annualised-volatility": 0.8},
        "step": {"volatility": 0.06},
        "loss": {"assets": "ETH, BTC", "var": 0.1},
    }
    risk = {"0.95": {"var": 0.08, "es": 0.2}, "0.99": {"var": 0.12, "es": 0.3}}
    changes = watch(limits).judge(batch([0.05], annualised_volatility=0.9, risk=risk), 0)
    assert [(each.name, each.value) for each in changes.crossings] == [
        ("year", 0.9),
        ("loss", 0.12),
    ]


def test_history_is_judged_by_its_last_forecast_once_no_more_comes():
    limits = watch()
    assert limits.judge(batch([20, 1, 30], history=[0, 1, 2]), 0) is None
    assert limits.caught_up(2) is None
    assert limits.judge(batch([1, 15], history=[0, 1]), 2) is None
    assert limits.caught_up(4) is None
    assert told(limits.caught_up(5)) == [(15, True)]
    assert limits.caught_up(9) is None


def test_a_live_forecast_ends_the_history_at_once():
    limits = watch()
    assert limits.judge(batch([20, 5], history=[0]), 0) is None
    assert limits.caught_up(100) is None
    assert told(limits.judge(batch([20, 11], history=[0]), 100)) == [(11, True)]


def test_with_bars_a_history_is_in_when_its_last_bar_has_closed():
    limits = watch(bar="1m")
    limits.judge(batch([20], history=[0]), 0)
    assert limits.caught_up(9) is None
    limits.judge(batch([30], history=[0]), None)
    assert told(limits.caught_up(10)) == [(30, True)]


@pytest.mark.parametrize(
    ("limits", "expected", "stands"),
    [
        ({"coins": {"volatility": 11}}, [(12, True)], True),
        ({"coins": {"volatility": 12.5}}, [(12, False)], False),
        ({"coins": {"assets": "ETH", "volatility": 10}}, [], False),
        ({}, [], False),
    ],
)
def test_a_limit_that_is_edited_or_removed(limits, expected, stands):
    edited = watch(limits)
    edited.restore(watch().judge(batch([12]), 0).over_limit)
    edited.recall({b"BTC": data("BTC", 12)}, 0)
    changes = edited.caught_up(100)
    assert (told(changes), bool(changes.over_limit[b"BTC"])) == (expected, stands)


def test_a_limit_that_cannot_judge_says_so_once(caplog):
    limits = watch({"year": {"annualised_volatility": 0.8}})
    assert limits.judge(batch([1], status="warming"), 0) is None and not caplog.text
    assert limits.judge(batch([1, 1]), 0) is None
    assert caplog.text.count("cannot judge BTC") == 1 and "--periods-per-year" in caplog.text


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (0.8, r"give tables such as \[limit.coins\]"),
        ({"assets": "A"}, "give exactly one of"),
        ({"var": 1, "volatility": 1}, "give exactly one of"),
        ({"annualized_volatility": 1}, "no key 'annualized_volatility'"),
        *(({"var": bad}, "above zero") for bad in (0, -1, "80%", True, np.nan, np.inf, 10**400)),
        *(({"var": 1, "assets": bad}, "names or globs") for bad in ("", [], [1], 5)),
    ],
)
def test_a_faulty_table_is_named(table, cause):
    with pytest.raises(InputError, match=rf"^\[limit\]: .*{cause}"):
        validate({"limit": {"mine": table}})


def test_crossings_are_told_once_through_history_a_takeover_and_a_reset(
    server, start_daemon, volwatch, tmp_path
):
    (tmp_path / "c.toml").write_text(
        'history_pause = "500ms"\n[limit.coins]\nassets = "BTC"\nvolatility = 0.02\n'
    )
    redis = server.client
    grant(redis)

    def over(daemon):
        return select(samples(daemon.get("/metrics")[1]), "over_limit", limit="coins")

    with Webhook() as hook:
        url = f"redis://volwatch:s3cret@127.0.0.1:{server.port}"
        flags = ("--redis", url, "--config", tmp_path / "c.toml")
        flags += ("--notify", hook.url, "--notify-kinds", "limit")
        first = start_daemon(*flags)
        assert over(first) == [0]
        send_returns(redis, "BTC", [*calm(), *storm(), *calm(), *storm()], history=1)
        [crossing] = wait_for(lambda: hook.crossings)
        latest = json.loads(redis.hget("volwatch:{returns}:latest", "BTC"))
        value = latest["volatility"]
        assert crossing == {
            "name": "coins",
            "asset": "BTC",
            "value": value,
            "limit": 0.02,
            "over": True,
        }
        wait_for(lambda: over(first) == [1])
        assert (
            volwatch(f"status --attention --redis {server.url}")[1]
            .split("  ")[-1]
            .startswith("over coins")
        )

        second = start_daemon(*flags)
        first.kill()
        send_returns(redis, "BTC", [*storm(), *calm(), *storm()])
        wait_for(lambda: len(hook.crossings) >= 3)
        assert [each["over"] for each in hook.crossings] == [True, False, True]
    assert hook.ids == []
    assert volwatch(f"reset BTC --redis {server.url}")[0] == 0
    wait_for(lambda: over(second) == [0])


def test_a_portfolio_s_var_with_no_receiver_and_a_limit_that_is_new(
    server, start_daemon, site, tmp_path
):
    config = tmp_path / "c.toml"
    config.write_text('history_pause = "200ms"\n[portfolio.book]\npositions = { A = 1e6 }\n')
    daemon = start_daemon("--redis", server.url, "--config", config)
    start = int(time.time()) // 60 * 60 - 60 * 200
    for minute, value in enumerate(calm(120).tolist()):
        server.client.xadd("returns", {"asset": "A", "return": value, "time": start + 60 * minute})
    wait_for(lambda: server.client.exists("volwatch:{volwatch:portfolios}:latest"))
    assert daemon.stop() == 0 and server.client.keys("*:over_limit") == []

    config.write_text(config.read_text() + '[limit.desk]\nassets = "portfolio:*"\nvar = 10000\n')
    start_daemon("--redis", server.url, "--config", config)
    [row] = wait_for(lambda: fetch(site, "/page/board", group="limit")[1]["rows"])
    assert (row["asset"], row["over"]) == ("portfolio:book", ["desk"]) and row["var"] > 10_000
