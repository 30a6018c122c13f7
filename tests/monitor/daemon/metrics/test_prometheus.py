"""A real Prometheus, with the shipped rules and dashboard, against a daemon with two workers."""

import http.client
import json
import subprocess
from urllib.parse import urlencode

import pytest

from harness.servers import wait_for
from tests.support.live import calm, samples, select, send_returns, storm
from tests.support.needs import ROOT, program
from volwatch.store.embedded import free_port


class Prometheus:
    def __init__(self, folder, daemon):
        self.port = free_port()
        target = {"targets": [daemon.http.removeprefix("http://")]}
        config = {
            "global": {"scrape_interval": "1s", "evaluation_interval": "500ms"},
            "rule_files": [str(ROOT / "deploy/prometheus/alerts.yml")],
            "scrape_configs": [{"job_name": "volwatch", "static_configs": [target]}],
        }
        (folder / "prometheus.yml").write_text(json.dumps(config))
        flags = [
            f"--config.file={folder}/prometheus.yml",
            f"--storage.tsdb.path={folder}/samples",
            f"--web.listen-address=127.0.0.1:{self.port}",
        ]
        self.process = subprocess.Popen([program("prometheus"), *flags])

    def query(self, expression):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
        try:
            connection.request("GET", "/api/v1/query?" + urlencode({"query": expression}))
        except ConnectionError:
            return []
        with connection.getresponse() as reply:
            if reply.status == 503:
                return []
            answer = json.load(reply)
        assert answer["status"] == "success", (expression, answer)
        return [row["metric"] for row in answer["data"]["result"] if row["value"][1] != "NaN"]

    def breaking(self):
        firing = self.query('ALERTS{alertname="VolwatchBreak", alertstate="firing", kind="break"}')
        return {labels.get("asset", "") for labels in firing}


@pytest.fixture
def watch(tmp_path):
    started = []

    def start(daemon):
        started.append(Prometheus(tmp_path, daemon))
        return started[-1]

    yield start
    for prometheus in started:
        prometheus.process.kill()
        prometheus.process.wait()


def dashboard_queries():
    dashboard = json.loads((ROOT / "deploy/grafana/volwatch.json").read_text())
    queries = [target["expr"] for panel in dashboard["panels"] for target in panel["targets"]]
    for variable in dashboard["templating"]["list"]:
        if variable["type"] == "query":
            metric, label = variable["query"].removeprefix("label_values(")[:-1].split(", ")
            queries.append(f'{metric}{{{label}!=""}}')
    for name, value in {"$job": ".*", "$asset": ".*", "$__rate_interval": "5m"}.items():
        queries = [query.replace(name, value) for query in queries]
    return queries


@pytest.mark.slow
def test_fed_breaks_alert_and_every_dashboard_query_has_data(server, start_daemon, watch):
    flags = ["--workers", 2, "--streams", "a,b", "--metrics-assets", "DAX,OLD"]
    daemon = start_daemon("--redis", server.url, *flags)
    prometheus = watch(daemon)
    send_returns(server.client, "OLD", [*calm(), *storm()], "a", history=1)
    send_returns(server.client, "DAX", calm(), "a")
    send_returns(server.client, "UNLISTED", calm(), "b")
    wait_for(lambda: prometheus.query("volwatch_historical_breaks_total > 0"))
    wait_for(lambda: prometheus.query("sum(volwatch_entries_total) == 960"))
    assert prometheus.breaking() == set()

    server.client.xadd("a", {"asset": "DAX", "return": "x"})
    send_returns(server.client, "DAX", storm(), "a")
    wait_for(lambda: prometheus.breaking() == {"DAX"}, what="the alert")
    send_returns(server.client, "UNLISTED", storm(), "b")
    wait_for(lambda: prometheus.breaking() == {"DAX", ""}, what="the alert beyond the cap")
    for query in dashboard_queries():
        wait_for(lambda query=query: prometheus.query(query), what=query)
    assert prometheus.query("volwatch_workers == 2")


@pytest.mark.slow
def test_a_live_scrape_at_3000_assets_is_small_and_clean_and_outlasts_a_kill(server, start_daemon):
    daemon = start_daemon("--redis", server.url)
    pipeline = server.client.pipeline(transaction=False)
    for value in calm(12):
        for number in range(3000):
            pipeline.xadd("returns", {"asset": f"ASSET{number}.XNAS", "return": float(value)})
    pipeline.execute()
    wait_for(lambda: server.client.xlen("volwatch:{returns}:forecasts") == 36_000)
    send_returns(server.client, "LAST", [*calm(), *storm()])
    daemon.kill()

    daemon = start_daemon("--redis", server.url)
    wait_for(lambda: select(samples(daemon.get("/metrics")[1]), "assets") == [3001])
    text = daemon.get("/metrics")[1]
    assert len(text.encode()) < 200_000
    assert len(select(samples(text), "volatility")) == 200
    assert select(samples(text), "last_break_timestamp_seconds", asset="LAST", kind="break")
    promtool = [program("promtool"), "check", "metrics"]
    checked = subprocess.run(promtool, input=text, text=True, capture_output=True)
    assert (checked.returncode, checked.stdout + checked.stderr) == (0, "")
