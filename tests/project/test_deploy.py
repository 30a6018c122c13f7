"""The files in deploy/, as far as they can be checked with no Docker, Kubernetes or Grafana."""

import re
import subprocess
import sys

import pytest
import yaml

from tests.support.live import fetch
from tests.support.needs import ROOT, program
from volwatch.daemon.metrics.scrape import Scraper
from volwatch.daemon.web.hosts import Hosts
from volwatch.settings import Settings, validate

DEPLOY = ROOT / "deploy"


def check(name, *arguments):
    command = [program(name), *map(str, arguments)]
    done = subprocess.run(command, cwd=DEPLOY, text=True, capture_output=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return (done.stdout + done.stderr).strip()


def load(name):
    return yaml.safe_load((DEPLOY / name).read_text())


def test_promtool_passes_the_configuration_and_the_rules():
    rules = load("prometheus/alerts.yml")["groups"][0]["rules"]
    assert f"{len(rules)} rules" in check(
        "promtool", "check", "config", "prometheus/prometheus.yml"
    )
    assert "SUCCESS" in check("promtool", "test", "rules", "prometheus/alerts.test.yml")


def test_every_alert_has_a_test_that_fires_it_and_a_runbook_entry():
    rules = load("prometheus/alerts.yml")["groups"][0]["rules"]
    tests = [t for g in load("prometheus/alerts.test.yml")["tests"] for t in g["alert_rule_test"]]
    runbook = (ROOT / "docs/runbook.md").read_text()
    names = {rule["alert"] for rule in rules}
    assert names == {test["alertname"] for test in tests if test["exp_alerts"]}
    assert names == set(re.findall(r"^## (\w+)$", runbook, re.MULTILINE))


def test_the_manual_lists_exactly_the_metrics_that_exist():
    text = Scraper(Settings(), list, lambda: None).scrape().decode()
    families = set(re.findall(r"# TYPE volwatch_(?!process_)(\w+)", text))
    manual = (ROOT / "docs/reference/http.md").read_text().split("## Metrics")[1]
    assert families == set(re.findall(r"^\| `(\w+)[`{]", manual, re.MULTILINE))
    rules = (DEPLOY / "prometheus/alerts.yml").read_text()
    assert set(re.findall(r"volwatch_(\w+)", rules)) <= families


@pytest.mark.parametrize(
    ("severity", "receiver"),
    [("market", "risk-desk"), ("critical", "on-call"), ("warning", "operations")],
)
def test_alertmanager_routes(severity, receiver):
    config = "--config.file=alertmanager/alertmanager.yml"
    routed = check("amtool", "config", "routes", "test", config, f"severity={severity}")
    assert routed.splitlines()[0] == receiver


def test_systemd_accepts_the_unit(tmp_path):
    unit = (DEPLOY / "systemd/volwatch.service").read_text()
    path = tmp_path / "volwatch.service"
    path.write_text(unit.replace("/opt/volwatch/bin/volwatch", sys.executable))
    assert "volwatch.service" not in check("systemd-analyze", "verify", path)


def test_every_variable_is_a_setting():
    text = "".join(path.read_text() for path in DEPLOY.rglob("*") if path.is_file())
    names = {name.lower() for name in re.findall(r"VOLWATCH_([A-Z_]+)", text)}
    assert names - set(Settings.model_fields) == {"cache_dir"}


def test_compose_mounts_what_exists_and_publishes_on_loopback():
    compose = load("compose.yml")
    for service in compose["services"].values():
        assert all(port.startswith("127.0.0.1:") for port in service["ports"])
        for source, *_ in (volume.split(":") for volume in service["volumes"]):
            assert source in compose["volumes"] or (DEPLOY / source).exists()


@pytest.mark.parametrize("proxy", ["", "https://vol.example.com,"])
def test_compose_s_daemon_answers_its_prometheus_and_its_user(proxy):
    given = load("compose.yml")["services"]["volwatch"]["environment"]["VOLWATCH_HTTP_HOSTS"]
    hosts = Hosts(validate({"http": "0.0.0.0:9410", "http_hosts": proxy + given}), "0.0.0.0")
    [job] = load("prometheus/prometheus.yml")["scrape_configs"]
    [target] = job["static_configs"][0]["targets"]
    assert hosts.refusal(target, "/metrics", "172.18.0.3") is None
    assert hosts.refusal("127.0.0.1:9410", "/page/board", "172.18.0.3") is None
    assert (hosts.refusal("vol.example.com", "/page/board", "172.18.0.3") is None) == bool(proxy)


def test_the_kubernetes_probes_are_answered_and_the_selectors_match(site):
    text = "\n---\n".join(path.read_text() for path in (DEPLOY / "kubernetes").iterdir())
    specs = {found["kind"]: found.get("spec") for found in yaml.safe_load_all(text)}
    pod = specs["Deployment"]["template"]
    for kind in ("Deployment", "PodDisruptionBudget", "PodMonitor"):
        assert specs[kind]["selector"]["matchLabels"] == pod["metadata"]["labels"]
    assert specs["Service"]["selector"] == pod["metadata"]["labels"]
    (container,) = pod["spec"]["containers"]
    for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
        assert fetch(site, container[probe]["httpGet"]["path"])[0] == 200
