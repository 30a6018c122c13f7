import pytest


@pytest.fixture(autouse=True)
def in_its_own_folder(tmp_path, monkeypatch):
    """These tests write their settings and positions where they stand."""
    monkeypatch.chdir(tmp_path)
