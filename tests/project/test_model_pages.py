import re

import numpy as np
import pytest

from tests.support.needs import ROOT
from tests.support.series import garch_returns
from volwatch import Tracker
from volwatch.settings import analysis
from volwatch_engine import models


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


def test_the_commands_run(volwatch):
    np.savetxt(
        "prices.csv", 100 * np.exp(np.cumsum(garch_returns(300)) / 100), header="price", comments=""
    )
    lines = "".join(re.findall(r"```sh\n(.*?)```", page("method"), re.DOTALL)).splitlines()
    assert len(lines) == 3
    for line in lines:
        code, out, _ = volwatch(
            line.removeprefix("volwatch ") + " --paths 300" * ("calibrate" in line)
        )
        assert code == 0
        assert out


def test_every_model_is_described():
    assert [name for name in models.LOCAL_MODELS if f"`{name}`" not in page("models")] == []


@pytest.mark.slow
def test_the_example_model_calibrates_and_finds_its_own_parameters(volwatch, tmp_path, monkeypatch):
    (source,) = re.findall(r"```python\n(.*?)```", page("models"), re.DOTALL)
    (tmp_path / "downside.py").write_text(source)
    monkeypatch.setattr(models, "__path__", [*models.__path__, str(tmp_path)])
    monkeypatch.setattr(analysis, "MODEL_NAMES", ("downside",))
    grid = "--first-length 5000 --ratio 1.0002 --longest 5001"
    assert volwatch(f"calibrate --model downside {grid} --paths 100 --output z.json")[0] == 0

    noise = np.random.default_rng(0).standard_normal((1, 5000))
    (y,) = noise * np.sqrt(models.load_model("downside").simulate(0.1, 0.8, noise))
    tracker = Tracker(
        "downside", critical_values="z.json", first_length=5000, ratio=1.0002, longest=5001
    )
    last = tracker.update_many(y).to_dict()
    found = [last[name][-1] for name in ("omega", "alpha", "beta", "gamma")]
    assert found == pytest.approx([0.1, 0, 0.8, 0.2], abs=0.04)
