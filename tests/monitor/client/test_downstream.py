"""What a service downstream relies on: the schemas, the example and the client's manual."""

import json
import re
import subprocess
import sys

import pytest
from jsonschema import Draft202012Validator

from tests.support.live import calm, send_returns, storm
from tests.support.needs import ROOT, program
from tests.support.series import garch_returns
from volwatch import Client
from volwatch.schemas import schemas

FOLDER = ROOT / "docs/schemas"


def test_the_schemas_are_current():
    found = {path.name: path.read_text() for path in FOLDER.iterdir()}
    assert found == schemas(), "run: python -m volwatch.schemas docs/schemas"


@pytest.mark.parametrize("flags", [["--model", "blend", "--members"], ["--model", "gjr"]])
def test_real_messages_fit_the_schemas(server, start_daemon, flags):
    start_daemon("--redis", server.url, *flags)
    send_returns(server.client, "A", [0] * 15)
    send_returns(server.client, "B", [*garch_returns(150), 40, *(6 * garch_returns(60, seed=1))])
    for kind, field, variants in [
        ("forecast", "status", {"warming", "flat", "ok"}),
        ("break", "kind", {"break", "shock"}),
    ]:
        schema = json.loads((FOLDER / f"{kind}.schema.json").read_text())
        Draft202012Validator.check_schema(schema)
        validator = Draft202012Validator(schema)
        entries = server.client.xrange(f"volwatch:{{returns}}:{kind}s")
        messages = [json.loads(fields[b"data"]) for _, fields in entries]
        assert {message[field] for message in messages} == variants
        for message in messages:
            validator.validate(message)
        assert validator.is_valid(messages[0] | {"added_later": 1})
        assert not validator.is_valid(messages[0] | {"seq": "1"})


@pytest.mark.slow
def test_the_risk_service_reports_a_crossed_limit(server, start_daemon):
    start_daemon("--redis", server.url)
    for asset in ("A", "B=X"):
        send_returns(server.client, asset, calm())
    with Client(server.url) as client:
        var = client.latest("A").risk["0.99"].var * 1e6
    flags = ["--redis", server.url, "--limit", str(1.5 * var), "A=2e6", "B=X=-1e6"]
    command = [sys.executable, ROOT / "examples/risk_service.py", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as service:
        try:
            assert service.stdout.readline() == f"within the limit: VaR {var:,.0f}\n"
            send_returns(server.client, "A", storm())
            assert service.stdout.readline().startswith("OVER the limit")
        finally:
            service.kill()


@pytest.mark.slow
def test_the_examples_in_the_manual_run(server, start_daemon, tmp_path):
    program("redis-cli")
    start_daemon("--redis", server.url)
    manual = (ROOT / "docs/reference/client.md").read_text().replace("6390", str(server.port))
    blocks = re.findall(r"^```(python|sh)\n(.*?)^```", manual, re.MULTILINE | re.DOTALL)
    outputs = []
    for language, code in blocks:
        command = [sys.executable, "-c"] if language == "python" else ["sh", "-ec"]
        outputs.append(
            subprocess.check_output([*command, code], cwd=tmp_path, text=True, timeout=99)
        )
    sent, saved, twin, group = outputs
    assert sent.startswith("DAX 1 warming\n")
    assert saved == "DAX 1\n"
    assert twin == "SMI 1\n"
    assert group.count('"asset":"DAX"') == 2  # From the hash, and from the group.
    assert "ERR" not in group
    pending = server.client.xpending("volwatch:{returns}:forecasts", "risk")
    assert pending["pending"] == 0
