"""The Python examples of the pages on alerts and risk."""

import re

import pytest

from tests.support.needs import ROOT


@pytest.mark.parametrize("page", ["alerts.md", "risk.md"])
def test_the_examples_run(page):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    examples = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    assert examples
    for example in examples:
        exec(example, {})
