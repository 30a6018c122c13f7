"""What some tests need from outside the project. Missing, it is a skip; in CI, a failure."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def missing(reason):
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def program(name):
    return shutil.which(name) or missing(f"{name} is not installed")


def market_data(relative):
    """A path in the folder of real series, which cannot be shipped with the project."""
    path = Path(os.environ.get("MARKET_DATA", ROOT.parent / "shared" / "data")) / relative
    return path if path.exists() else missing(f"no {relative} in the folder MARKET_DATA")
