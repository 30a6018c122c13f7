import json
import socket
import threading
import time

import numpy as np
import pytest

from harness.servers import wait_for
from volwatch.cli.commands.feed import paced
from volwatch.cli.main import main
from volwatch.client import receipt
from volwatch.store.embedded import free_port


@pytest.fixture
def prices(tmp_path):
    """Two assets from before 1970, newest first, with a break, a hole and a negative price."""
    returns = np.random.default_rng(0).normal(0, 0.01, (800, 2)) * np.repeat([1, 5], 400)[:, None]
    levels = (100 * np.exp(returns.cumsum(axis=0))).tolist()
    levels[50][0], levels[60][1] = "N/A", -3
    days = np.datetime64("1969-01-01") + np.arange(800)
    rows = [f"{day},{a},{b}" for day, (a, b) in zip(days, levels, strict=True)]
    (tmp_path / "x.csv").write_text("\n".join(["Date,BTC/USD,日経", *rows[::-1]]), encoding="utf-8")
    return str(tmp_path / "x.csv")


def without_source(texts):
    return [json.loads(text) | {"source_id": None} for text in texts]


def test_the_daemon_publishes_what_replay_prints(server, start_daemon, prices, tmp_path, capsys):
    start_daemon("--redis", server.url, "--streams", "daily", wait=False)
    assert main(["feed", prices, "--redis", server.url, "--stream", "daily"]) == 0
    assert "sent 1,599 entries to daily" in capsys.readouterr().err
    main(["replay", prices, "--model", "constant", "--breaks", str(tmp_path / "breaks")])
    printed = {"forecasts": capsys.readouterr().out, "breaks": (tmp_path / "breaks").read_text()}
    wait_for(lambda: server.client.xlen("volwatch:{daily}:forecasts") == 1596, timeout=240)
    for name, lines in printed.items():
        stored = [fields[b"data"] for _, fields in server.client.xrange("volwatch:{daily}:" + name)]
        assert stored and without_source(stored) == without_source(lines.splitlines())
    assert server.client.xlen("volwatch:{daily}:rejects") == 1


def test_the_sender_hears_what_became_of_its_own_entries(server, start_daemon, prices, capsys):
    def feed(*flags):
        assert main(["feed", prices, "--redis", server.url, "--stream", "in-1", *flags]) == 0
        return capsys.readouterr().err.partition("sent 1,599 entries to in-1\n")[2].splitlines()

    def another_producer():
        for _ in range(50):
            server.client.xadd("in-1", {"asset": "other"})
            time.sleep(0.005)

    # The daemon has yet to find the stream when the last entry is sent.
    start_daemon("--redis", server.url, "--streams", "in-*", "--reject-retention", 2000)
    threading.Thread(target=another_producer).start()
    summary, reject = feed("--rate", "10000")
    assert summary == "the daemon took 1,598 and rejected 1"
    assert reject.startswith("rejected 1 entry: non_positive_price (entry ")

    summary, same, older, reject = feed()
    assert summary == "the daemon took 0 and rejected 1,599"
    assert same == "already there: 50 entries"
    assert older == "too old to compare with what is stored: 1,548 entries"
    assert reject.startswith("rejected 1 entry: non_positive_price (entry ")


def test_it_says_what_was_there_what_was_rescaled_and_what_differs(
    server, start_daemon, tmp_path, capsys
):
    def feed(days, split=1.0, revised=0.0):
        rows = [
            f"2024-01-{day:02},{(100 + day) * split},{50 + day + revised * (day == 8)}\n"
            for day in range(1, days + 1)
        ]
        (tmp_path / "x.csv").write_text("date,NVDA,KO\n" + "".join(rows))
        assert main(["feed", str(tmp_path / "x.csv"), "--redis", server.url]) == 0
        return capsys.readouterr().err.partition("the daemon took ")[2].splitlines()

    daemon = start_daemon("--redis", server.url, "--model", "constant")
    assert feed(10) == ["20 and rejected 0"]
    assert feed(11, split=0.25, revised=0.5) == [
        "2 and rejected 20",
        "already there: 9 entries",
        "rescaled, which counts as `adjust`: 10 entries, of NVDA by 0.25",
        "different from what is stored: 1 entry; `volwatch correct` replaces a value",
        "  KO at 2024-01-08T00:00:00Z: 58.5 differs from the stored 58",
    ]
    assert "NVDA: the prices before 2024-01-11T00:00:00Z were sent again at 0.25" in daemon.log
    assert feed(12, split=0.25) == ["2 and rejected 22", "already there: 22 entries"]


def test_it_says_when_it_cannot_count_all_the_rejects(server, start_daemon, tmp_path, capsys):
    start_daemon("--redis", server.url, "--prefix", "p", "--reject-retention", 2)
    (tmp_path / "x.csv").write_text("price\n1\n-1\n-2\n-3\n")
    assert main(["feed", str(tmp_path / "x.csv"), "--redis", server.url, "--prefix", "p"]) == 0
    told = capsys.readouterr().err
    assert "took at most 2 and rejected at least 2" in told and "may leave out" in told


def test_with_no_daemon_or_no_right_to_ask_it_still_succeeds(server, prices, capsys):
    assert main(["feed", prices, "--redis", server.url]) == 0
    assert "1,599 wait in the stream: no daemon" in capsys.readouterr().err
    server.client.execute_command("ACL", "SETUSER", "default", "-@all", "+xadd", "+ping")
    assert main(["feed", prices, "--redis", server.url]) == 0
    assert "cannot tell what became of them" in capsys.readouterr().err


def test_it_says_that_a_daemon_is_starting_and_waits_for_one_that_is_nearly_there(
    server, start_daemon, prices, tmp_path, capsys, monkeypatch
):
    def feed(stream):
        assert main(["feed", prices, "--redis", server.url, "--stream", stream]) == 0
        return capsys.readouterr().err

    # It compiles until something has been sent to the stream `in-last`.
    slow = (
        "import sys, redis; from volwatch.cli.main import main; "
        "from volwatch.daemon import warm_up; "
        f"warm_up.warm_up = lambda _: redis.Redis(port={server.port}, socket_timeout=None)"
        ".xread({'in-last': 0}, block=0); sys.exit(main())"
    )
    start_daemon("--redis", server.url, "--streams", "in-*", program=("-c", slow), wait=False)
    wait_for(lambda: server.client.exists("volwatch:workers"))
    assert "no daemon" in feed("other")
    with monkeypatch.context() as patch:
        patch.setattr(receipt, "_PATIENCE", 0.1)
        assert "1,599 wait in the stream: the daemon is starting" in feed("in-first")
    assert "the daemon took 1,598 and rejected 1" in feed("in-last")


def test_history_is_marked_only_on_request(server, tmp_path):
    (tmp_path / "x.csv").write_text("return\n0.30000000000000004\n")
    for flags in ([], ["--history"]):
        assert main(["feed", str(tmp_path / "x.csv"), "--redis", server.url, *flags]) == 0
    plain = {b"asset": b"x", b"return": b"0.30000000000000004"}
    sent = [fields for _, fields in server.client.xrange("returns")]
    assert sent == [plain, plain | {b"history": b"1"}]


def test_a_cluster(start_server, prices):
    node = start_server("--cluster-enabled", "yes", "--cluster-port", free_port())
    node.client.execute_command("CLUSTER ADDSLOTSRANGE", 0, 16383)
    wait_for(lambda: node.client.execute_command("CLUSTER INFO")["cluster_state"] == "ok")
    assert main(["feed", prices, "--redis", node.url, "--cluster"]) == 0
    assert node.client.xlen("returns") == 1599


def test_a_lost_reply_doubles_nothing(server, tmp_path, capsys):
    def relay(listener):
        """Pass commands on, and hang up in place of the reply to the first XADD."""
        client, _ = listener.accept()
        with client, socket.create_connection(("127.0.0.1", server.port)) as upstream:
            while True:
                upstream.sendall(request := client.recv(65536))
                reply = upstream.recv(65536)
                if b"XADD" in request:
                    return
                client.sendall(reply)

    (tmp_path / "x.csv").write_text("return\n1\n2\n3\n")
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=relay, args=[listener], daemon=True).start()
        url = f"redis://127.0.0.1:{listener.getsockname()[1]}"
        assert main(["feed", str(tmp_path / "x.csv"), "--redis", url]) == 2
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()
    assert "sent 0 of 3 entries to returns, and the next 3 may" in capsys.readouterr().err
    assert server.client.xlen("returns") == 3


def test_a_refusal_is_one_line(server, prices, capsys):
    server.client.set("returns", "text")
    assert main(["feed", prices, "--redis", server.url]) == 2
    last = capsys.readouterr().err.splitlines()[-1]
    assert "WRONGTYPE" in last and last.endswith("sent 0 of 1,599 entries to returns")


def test_pacing_holds_entries_back():
    start = time.monotonic()
    batches = list(paced(iter(range(25)), 100))
    assert time.monotonic() - start >= 0.199
    assert [entry for batch in batches for entry in batch] == list(range(25))
