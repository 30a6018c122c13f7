"""Each tutorial, as typed, prints what its page shows. Every server is the test's, on loopback."""

import pytest

from harness.servers import wait_for
from tests.support.needs import program
from tests.support.reader import Reader
from tests.support.webhook import Webhook
from volwatch import Client

pytestmark = pytest.mark.slow


def test_the_notebook(tmp_path, monkeypatch):
    with Reader(tmp_path, monkeypatch, within=0.02) as reader:
        reader.follow("notebook.md")
    assert (tmp_path / "krone.png").read_bytes().startswith(b"\x89PNG")


def test_the_exchange(tmp_path, monkeypatch):
    # It runs on the real clock, so another bar may close at any moment.
    times, owner, change = r"\d{4}-\d\d-\d\d[ T][\d:]{8}", r"\S+:\d+:\w{6}\b", r"[+-][\d.]+%"
    with Reader(tmp_path, monkeypatch, within=0.2, varies=f"{times}|{owner}|{change}") as reader:
        reader.follow("exchange.md")


def test_the_book_and_a_daemon_on_its_backup(tmp_path, monkeypatch):
    program("redis-cli")
    with Webhook() as webhook, Reader(tmp_path, monkeypatch) as reader:
        reader.follow("book.md")
        assert "EUR/JPY" in (tmp_path / "book.html").read_text("utf-8")
        with Client(reader.url) as client:
            before = client.latest("EUR/USD")
            client.set_positions("pair", {"EUR/USD": 1_000_000, "EUR/GBP": -500_000})
            wait_for(lambda: (last := client.latest("portfolio:pair")) and last.time == before.time)
            assert 4000 < client.latest("portfolio:pair").volatility < 7000
        assert before.seq == 4097 and 0.01 < before.risk["0.99"].var < 0.02

        (tmp_path / "restored").mkdir()
        # Or the server would wait five seconds for others who want a copy.
        reader.type(f"redis-cli -u {reader.url} CONFIG SET repl-diskless-sync-delay 0", "OK")
        reader.type(f"redis-cli -u {reader.url} --rdb restored/dump.rdb", "...")
        reader.type(f"volwatch run --data-dir restored --notify {webhook.url}")
        with Client(reader.url) as client:
            assert client.latest("EUR/USD") == before
        reader.type("volwatch positions book", "...\nEUR/JPY 800,000\n...")
        reader.type(f"redis-cli -u {reader.url} XADD returns '*' asset EUR/USD price 1.5", "...")
        wait_for(lambda: "EUR/USD:shock:4098" in webhook.ids)
        with Client(reader.url) as client:
            assert client.latest("EUR/USD").last_return > 0.3
