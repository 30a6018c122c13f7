"""What was written against a release keeps working."""

import json
from pathlib import Path

import pytest

from tests.support.forked import python
from volwatch.records.rejects import Reason
from volwatch.settings import Settings

HERE = Path(__file__).parent


@pytest.mark.parametrize(
    ("program", "config"),
    [
        ("program.py", ""),
        ("program_910c051.py", "[portfolio.book]\npositions = { A = 3000, B = -1000 }"),
    ],
    ids=["cfdf621", "910c051"],
)
def test_a_program_that_uses_every_released_name_runs(
    server, start_daemon, tmp_path, program, config
):
    (tmp_path / "config.toml").write_text(config)
    daemon = start_daemon("--redis", server.url, "--config", tmp_path / "config.toml")
    done = python(HERE / program, server.url, daemon.http)
    assert done.stdout.endswith("every name works\n"), done.stderr


@pytest.mark.parametrize("file", ["names.json", "names_910c051.json"])
def test_the_released_settings_and_reject_codes_stay(file):
    names = json.loads((HERE / file).read_text())
    assert set(names["settings"].split()) <= Settings.model_fields.keys()
    assert set(names["reject reasons"].split()) <= set(Reason)
