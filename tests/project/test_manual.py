"""The README and the manual stay true: their examples run, and their links and tables hold."""

import re
import subprocess
import sys
import tomllib

import pytest

from harness import reference
from tests.support.forked import python
from tests.support.needs import ROOT
from volwatch import settings

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(name, language):
    text = (ROOT / name).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def output(*command, **keywords):
    return subprocess.check_output(command, text=True, timeout=300, **keywords)


def printed_by(code):
    done = python("-c", code)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
def test_the_readme_s_commands_work(tmp_path):
    script = (
        f'volwatch() {{ "{sys.executable}" -m volwatch "$@"; }}\n{blocks("README.md", "sh")[1]}'
    )
    printed = output("sh", "-ec", script, cwd=tmp_path)
    assert re.search(r"EUR/CHF +2022-12-30", printed) and "QLIKE" in printed
    assert (tmp_path / "report.html").exists()


def test_the_readme_s_python_needs_no_daemon():
    (code,) = blocks("README.md", "python")
    numbers = printed_by(code).split()
    assert len(numbers) == 2 and all(0.002 < float(number) < 0.03 for number in numbers)


@pytest.mark.slow
def test_the_python_page_s_examples_work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rates.csv").write_text(python("-m", "volwatch", "sample").stdout)
    printed = printed_by("\n".join(blocks("docs/reference/python.md", "python")))
    assert re.search(r"2015-01-15 +shock", printed) and "qlike" in printed
    assert re.search(r"break up from return (29|30)\d", printed)
    assert "<Tracker of 'asset' (garch, horizons=(1, 5)): 401 returns>" in printed


@pytest.mark.parametrize("page", sorted(reference.FOLDER.glob("*.md")), ids=lambda page: page.name)
def test_the_generated_tables_are_current(page):
    text = page.read_text(encoding="utf-8")
    assert text == reference.refreshed(text), "run: python -m harness.reference"


def test_the_settings_page_has_every_setting_as_it_is():
    name = "docs/reference/settings.md"
    page = (ROOT / name).read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(--[\w-]+)` \| (.*?)(?: \(`([^`]*)`\))? \|$", page, re.MULTILINE)
    assert {flag: meaning for flag, meaning, _ in rows} == {
        settings.flag(name): field.description for name, field in settings.FLAGS.items()
    }
    stated = {flag[2:].replace("-", "_"): text for flag, _, text in rows if text}
    assert settings.validate(stated).model_dump() == settings.Settings().model_dump()
    assert settings.validate(tomllib.loads(blocks(name, "toml")[0])).bar == "1m"


@pytest.mark.parametrize("page", ["docs/alerts.md", "docs/data.md"])
def test_the_guides_settings_files_are_valid(page):
    (text,) = blocks(page, "toml")
    found = settings.validate(tomllib.loads(text))
    assert len(found.limit or found.stream) == 2
