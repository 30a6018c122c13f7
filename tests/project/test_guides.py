"""The guides' commands, as typed, on made-up files and against a real daemon."""

import re
import subprocess

import numpy as np
import pandas as pd
import pytest

from harness.servers import wait_for
from tests.support.needs import ROOT, program
from tests.support.webhook import Webhook
from volwatch import Client

pytestmark = pytest.mark.slow


def blocks(page, heading, language):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    section = re.search(rf"^#+ {heading}\n(.*?)(?=^#+ |\Z)", text, re.MULTILINE | re.DOTALL)[1]
    return re.findall(rf"```{language}\n(.*?)```", section, re.DOTALL)


def commands(page, heading):
    lines = "".join(blocks(page, heading, "sh")).splitlines()
    return [line.partition("#")[0].strip().removeprefix("volwatch ") for line in lines]


def write_prices(name, times, size=0.01):
    noise = np.random.default_rng(0).standard_normal(len(times))
    prices = pd.Series(100 * np.exp(noise.cumsum() * size), times.rename("time"), name="price")
    prices.to_csv(name)


@pytest.fixture
def typed(volwatch, server, monkeypatch):
    """Runs a command that must succeed, and gives all that it printed."""
    monkeypatch.setenv("VOLWATCH_REDIS", server.url)

    def run(line):
        code, out, err = volwatch(line)
        assert code == 0, err
        return out + err

    return run


@pytest.fixture
def client(server):
    with Client(server.url) as client:
        yield client


def test_files_and_history(typed, server, start_daemon, client):
    start_daemon("--redis", server.url)
    for name in ("prices", "last_year"):
        write_prices(f"{name}.csv", pd.bdate_range("2024-01-01", periods=60))
    for line in commands("data.md", "From a file") + commands("data.md", "History first"):
        typed(line)
    assert client.latest("prices").seq == client.latest("last_year").seq == 59


def test_a_daily_forecast_from_minutes(typed):
    minutes = pd.date_range("2024-01-01", periods=60 * 1440, freq="min", tz="UTC")
    write_prices("minutes.csv", minutes, 0.01 / 1440**0.5)
    (line,) = commands("data.md", "Ticks and bars")
    (row,) = [row for row in typed(line).splitlines() if re.search("2024-02-29.22:00", row)]
    assert re.search(r" 0\.0(09|10|11)", row), row


def test_several_markets(typed, server, start_daemon, client, tmp_path):
    (tmp_path / "markets.toml").write_text(blocks("data.md", "Several markets", "toml")[0])
    run, feed, _ingest = commands("data.md", "Several markets")
    start_daemon("--redis", server.url, *run.replace("markets", f"{tmp_path}/markets").split()[1:])
    write_prices("AAPL.csv", pd.bdate_range("2024-01-01", periods=60))
    typed(feed)
    assert client.latest("AAPL").step_seconds == 86_400


def test_putting_data_right(typed, server, start_daemon, client):
    start_daemon("--redis", server.url)
    for day in pd.bdate_range(end="2024-06-07", periods=30):
        client.send("NVDA", price=1208.88 + day.day % 3, time=day)
        last = client.send("AAPL", price=190 + day.day % 3, time=day)
    client.wait_for(last)
    (correct,) = commands("corrections.md", "A wrong or missing price")
    assert "revision 1" in typed(correct)
    assert client.latest("AAPL").last_return == pytest.approx(np.log(196.89 / 190))

    entry, afterwards = commands("corrections.md", "Splits, rolls and dividends")
    program("redis-cli")
    entry = entry.replace("6390", str(server.port))
    sent = subprocess.check_output(["sh", "-ec", entry], text=True)
    split = client.wait_for(sent.strip()).last_return
    assert split == pytest.approx(np.log(121.79 / 120.988))
    typed(afterwards)
    assert client.latest("NVDA").last_return == pytest.approx(split)

    typed(*commands("corrections.md", "Start an asset again"))
    assert client.latest("AAPL") is None


def test_the_schedule(typed, server, start_daemon, client, tmp_path):
    start_daemon("--redis", server.url)
    (tmp_path / "events.csv").write_text(blocks("schedule.md", "Announce events", "csv")[0])
    write_prices("prices.csv", pd.bdate_range(end="2026-03-17", periods=100))
    for line in commands("schedule.md", "Announce events"):
        typed(line)
    typed(commands("schedule.md", "Holidays and early closes")[1])
    typed("feed prices.csv")
    assert [each.kind for each in client.latest("prices").scheduled] == ["fomc"]


def test_a_shock_is_told(server, start_daemon, client):
    _export, run = commands("alerts.md", "Notifications")
    with Webhook() as webhook:
        flags = run.replace("'", "").split()[1:]
        start_daemon("--redis", server.url, "--notify", webhook.url, *flags)
        for value in [0.01, -0.01] * 20 + [0.5]:
            client.send("EUR/USD", return_=value)
        wait_for(lambda: "EUR/USD:shock:41" in webhook.ids)


def test_a_portfolio(typed, server, start_daemon, client, tmp_path):
    start_daemon("--redis", server.url)
    (tmp_path / "book.csv").write_text(blocks("risk.md", "Positions", "csv")[0])
    (tmp_path / "book.toml").write_text(blocks("risk.md", "Positions", "toml")[0])
    days = pd.bdate_range(end="2022-12-30", periods=100, name="time")
    moves = np.random.default_rng(0).normal(0, 0.01, (len(days), 3))
    rates = pd.DataFrame(np.exp(moves.cumsum(0)), days, ["EUR/USD", "EUR/GBP", "EUR/JPY"])
    rates.to_csv("rates.csv")
    typed("feed rates.csv")
    *_, shown = map(typed, commands("risk.md", "Positions"))
    assert "EUR/JPY" in shown and "EUR/GBP" not in shown
    assert "1,250,000 long" in typed(*commands("risk.md", "The morning report"))
    assert (tmp_path / "book.html").exists()
    assert "share of risk" in typed(*commands("risk.md", "What if"))
    assert "1,250,000 long" in typed("risk --portfolio book --file rates.csv --config book.toml")
