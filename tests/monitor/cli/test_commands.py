"""`volwatch tail` and `volwatch status`."""

import csv
import json
import shlex
import signal
import subprocess

import pytest

from harness.servers import wait_for
from tests.support.live import command, volwatch
from tests.support.needs import ROOT
from tests.support.published import event, forecast, publish, series, trim
from volwatch.cli.main import main
from volwatch.records.keys import Keys

ODD = "日経\x1b[2J"


@pytest.fixture
def run(server, capsys, monkeypatch):
    monkeypatch.setattr("volwatch.terminal.logs.configure", lambda settings: None)
    publish(server.client, "fx", [*series("EURUSD", 1, 3), event("EURUSD", 3, historical=True)])
    publish(server.client, "stocks", [forecast(ODD, 1, skew=2)])
    reject = {"source_id": "1-0", "reason": "bad_time", "detail": "soon"}
    server.client.xadd(Keys("volwatch", "fx")("rejects"), reject)

    def run(*arguments):
        past = ["--from-start", "--timeout", "0"] if arguments[0] == "tail" else []
        assert main([*arguments, *past, "--redis", server.url]) == 0
        return capsys.readouterr().out.splitlines()

    return run


def test_tail_prints_messages_as_they_are_stored(run):
    assert list(map(json.loads, run("tail", "--streams", "st*"))) == [forecast(ODD, 1, skew=2)]
    assert list(map(json.loads, run("tail", "--asset", "EUR*", "--count", "2"))) == series(
        "EURUSD", 1, 2
    )
    assert list(map(json.loads, run("tail", "rejects"))) == [
        {"stream": "fx", "source_id": "1-0", "reason": "bad_time", "detail": "soon"}
    ]


def test_tables_show_names_as_text(run):
    assert run("tail", "--format", "table")[-1].startswith(r"日経\x1b[2J ")
    assert run("status")[-1].startswith(r"日経\x1b[2J ")
    (line,) = run("tail", "breaks", "--format", "table")
    assert "EURUSD  break up" in line
    assert line.endswith("(historical)")


def test_status_shows_lag_and_that_nobody_owns_a_stream(run, server):
    for _ in range(4):
        server.client.xadd("fx", {"asset": "EURUSD", "return": 0})
    assert run("status")[1].split()[:4] == ["fx", "NONE", "1", "4"]
    status = json.loads(*run("status", "--format", "json", "--streams", "fx"))
    assert [(s["stream"], s["owner"], s["lag"]) for s in status["streams"]] == [("fx", None, 4)]
    assert [(a["seq"], a["last_break"]["id"]) for a in status["assets"]] == [(3, "EURUSD:break:3")]


def test_status_says_how_many_assets_it_left_out(run, server):
    publish(server.client, "many", [forecast(f"A{n}", 1) for n in range(60)])
    assert run("status")[-1].startswith("and 12 more")
    assert len(run("status", "--asset", "A*")) == 4 + 1 + 1 + 60


def test_status_gives_in_json_and_csv_all_that_its_table_shows(run, server):
    risk = {"0.95": {"var": 0.04, "es": 0.05}, "0.99": {"var": 0.07, "es": 0.09}}
    newest = forecast("=A,", 2, 0.03, risk=risk, step_seconds=60, warnings=["drift"])
    # The forecast before is far back in the stream.
    publish(server.client, "s", [forecast("=A,", 1, 0.02), *series("B", 1, 1500), newest])
    publish(server.client, "s", [event("=A,", 2)])
    crossing = {"name": "mine", "asset": "=A,", "value": 0.07, "limit": 0.05, "over": True}
    crossing |= {"measure": "var", "seq": 2, "time": None}
    server.client.hset(Keys("volwatch", "s")("over_limit"), "=A,", json.dumps([crossing]))
    chosen = ("status", "--asset", "=*", "--streams", "s,fx")
    assert " ".join(run(*chosen)[-1].split()) == (
        "=A, 2024-01-02 ok 2 1m 0.03 +50.0% 0.07 2 2024-01-02 break up drift "
        "over mine, break, volatility up, warning"
    )
    [asset] = json.loads(*run(*chosen, "--format", "json"))["assets"]
    added = {"var": 0.07, "var_level": 0.99, "change": 0.5, "over_limits": ["mine"]}
    assert asset.items() >= (added | {"attention": ["limit", "event", "jump", "warning"]}).items()
    row, other_stream = csv.DictReader(run(*chosen, "--format", "csv"))
    assert " | ".join(row.values()) == (
        "s | '=A, | 2024-01-02T00:00:00Z | ok | 2 | 60.0 | 0.03 |  | 0.07 | 2 | 0.99 | 0.5 | "
        "drift | mine | limit event jump warning | 2024-01-02T00:00:00Z | break | up | "
        " | 2 | 0 | 0.0 | 0 | 0"
    )
    assert [other_stream[name] for name in ("stream", "asset", "stream_assets")] == ["fx", "", "1"]


def test_status_can_list_only_what_needs_attention(run, server):
    found = json.loads(*run("status", "--attention", "--format", "json"))
    assert [(each["asset"], each["attention"]) for each in found["assets"]] == [
        ("EURUSD", ["event"])
    ]
    assert run("status", "--attention", "--streams", "stocks")[-1] == "No asset needs attention."


@pytest.mark.parametrize("name", ["tail", "status"])
def test_no_server_is_one_line_with_no_password(server, name):
    server.kill()
    done = volwatch(name, "--redis", server.url.replace("//", "//:hunter2@"))
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert "hunter2" not in done.stderr


@pytest.mark.parametrize("ending", ["interrupt", "closed pipe"])
def test_tail_prints_at_once_reports_a_miss_and_ends_quietly(server, ending):
    publish(server.client, "s", series("A", 1, 1))
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command("tail", "--redis", server.url, "--timeout", 60), **pipes) as tail:
        wait_for(lambda: server.client.info("clients")["blocked_clients"])
        tail.send_signal(signal.SIGSTOP)
        wait_for(lambda: not server.client.info("clients")["blocked_clients"])
        publish(server.client, "s", series("A", 2, 4))
        trim(server.client, "s", 1)
        tail.send_signal(signal.SIGCONT)
        assert json.loads(tail.stdout.readline())["seq"] == 4
        if ending == "interrupt":
            tail.send_signal(signal.SIGINT)
        else:
            tail.stdout.close()
            publish(server.client, "s", series("A", 5, 5))
        assert tail.stderr.read() == "volwatch: 2 unread messages of 's' were trimmed\n"
        assert tail.wait() == (130 if ending == "interrupt" else 0)


def test_the_commands_in_the_manual_print_something(run):
    section = (ROOT / "docs/operations.md").read_text().split("## From a terminal")[1]
    block = section.split("```sh\n")[1].split("```")[0]
    for line in block.splitlines():
        assert run(*shlex.split(line, comments=True)[1:])
