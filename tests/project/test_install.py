"""The package, installed outside the checkout, runs its demo."""

import shutil
import sys

import pytest

from tests.support.installing import install, run, wheel
from tests.support.needs import ROOT, program


def git_url(folder):
    """A repository of the sources as they are now, committed or not."""
    for name in ("engine", "monitor"):
        shutil.copytree(ROOT / name, folder / name)
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    git = [program("git"), "-C", folder, "-c", "user.name=test", "-c", "user.email=test@localhost"]
    run(*git, "init")
    run(*git, "add", ".")
    run(*git, "commit", "--no-gpg-sign", "--no-verify", "--message", "Sources")
    return f"git+{folder.as_uri()}"


@pytest.mark.slow
@pytest.mark.parametrize("package", [wheel, git_url])
def test_the_demo_runs_once_installed(package, tmp_path):
    source, site = package(tmp_path / "source"), tmp_path / "site"
    outside = {"cwd": tmp_path, "env": install(source, site)}
    where = "import volwatch, volwatch_engine as e; print(volwatch.__file__, e.__file__, sep='\\n')"
    homes = run(sys.executable, "-c", where, **outside).splitlines()
    assert homes == [str(site / name / "__init__.py") for name in ("volwatch", "volwatch_engine")]
    output = run(site / "bin" / "volwatch", "demo", "--once", **outside, timeout=600)
    assert "2015-01-15  EUR/CHF" in output
