import pytest

from volwatch.cli.main import main


@pytest.fixture
def volwatch(capsys, tmp_path, monkeypatch):
    """Run a command line in a folder of its own; gives the exit code, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        code = main(line.split())
        return code, *capsys.readouterr()

    return run
