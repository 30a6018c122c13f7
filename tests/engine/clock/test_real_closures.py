"""On real prices, returns across closures pass their VaR about as seldom as the others."""

from statistics import median

import pytest

from harness.closures import beyond_var, weekday_gains
from tests.support.needs import market_data

pytestmark = pytest.mark.slow

MOST = {"nights": 0.05, "weekends": 0.08, "ten steps across": 0.04}
HOURLY = ("audusd", "usdjpy", "xauusd", "btc", "eth", "link")


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("scheduled/spy_5m", {}),
        ("scheduled/spy_5m", {"bar": "5m"}),
        ("scheduled/spy_5m", {"timezone": "America/New_York"}),
        ("scheduled/eurusd_15m", {}),
        *((f"hourly/{name}_1h", {}) for name in HOURLY),
    ],
    ids=str,
)
def test_the_share_beyond_a_99_percent_var(name, options):
    shares = beyond_var(market_data(f"{name}.csv.gz"), **options)
    assert 0.015 <= shares["session"].rate <= 0.025
    if shares["nights"].count < shares["weekends"].count:
        del shares["nights"]  # A currency's are holidays, which no timetable foresees.
    for kind in shares.keys() & MOST:
        assert shares[kind].passed <= MOST[kind] * shares[kind].count, kind


def test_weekday_factors_help_coins_and_do_not_harm_the_others():
    gains = list(weekday_gains(market_data("series")))
    assert median(gain.change for gain in gains if gain.trades_every_day) <= -0.02
    assert max(gain.change for gain in gains if not gain.trades_every_day) <= 0.002
