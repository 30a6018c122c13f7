"""`volwatch backtest`, as it is used."""

import base64
import json
import re
import sys

import numpy as np
import pytest

from tests.support.needs import ROOT
from tests.support.series import garch_returns
from volwatch import Tracker
from volwatch.cli.main import main

RETURNS = garch_returns(1200) / 100
HOSTILE = "<img src=x>$\\x$日経\x1b[2J"


@pytest.fixture
def backtest(tmp_path, capsys):
    def run(assets, *flags, step="D"):
        lines = ["asset,return" + ",time" * bool(step)]
        for asset, returns in assets.items():
            for index, value in enumerate(np.asarray(returns, float).tolist()):
                time = (
                    f",{np.datetime64('2015-01-01') + np.timedelta64(index, step)}" if step else ""
                )
                lines.append(f"{asset},{value!r}{time}")
        (tmp_path / "data.csv").write_text("\n".join(lines) + "\n")
        code = main(["backtest", str(tmp_path / "data.csv"), "--model=constant", *map(str, flags)])
        return code, *capsys.readouterr()

    return run


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_the_scores_are_those_of_the_published_forecasts(backtest):
    code, out, _ = backtest({"A": RETURNS}, "--format=json")
    (asset,) = strict(out)["assets"]
    history = Tracker("constant").update_many(RETURNS).to_dict()
    assert (code, asset["returns"], asset["scored"]) == (0, 1200, 700)
    assert (
        asset["first_scored"]
        == f"{np.datetime64('2015-01-01') + np.timedelta64(500, 'D')}T00:00:00Z"
    )
    for horizon in (1, 10):
        rows = range(499, 1200 - horizon)
        forecast = history[f"total_variance_{horizon}"][rows] / horizon
        realised = np.array([np.mean(RETURNS[t + 1 : t + 1 + horizon] ** 2) for t in rows])
        losses = asset["horizons"][str(horizon)]
        assert {kind: loss["mean"] for kind, loss in losses["constant"].items()} == pytest.approx(
            {
                "qlike": np.mean(np.log(forecast) + realised / forecast),
                "mse": np.mean((forecast - realised) ** 2),
                "mae": np.mean(np.abs(forecast - realised)),
            },
            abs=0,
            rel=1e-9,
        )
        for name in ("ewma", "rolling-garch", "rolling-gjr"):
            for kind, loss in losses[name].items():
                worse = losses["constant"][kind]["mean"] > loss["mean"]
                assert (loss["diebold_mariano"]["statistic"] > 0) == worse
    hits = np.sum(RETURNS[500:] < -history["var_0.95"][499:-1])
    assert asset["risk"]["0.95"]["constant"]["hits"] == hits > 0


def test_the_table_has_every_asset_horizon_and_level(backtest):
    assets = {"A": RETURNS, HOSTILE: RETURNS[:300], "short": RETURNS[:5], "peg": np.zeros(300)}
    code, out, err = backtest(assets, "--horizons=1,200")
    assert code == 0
    assert "A: 700 of 1,200 returns scored" in out
    assert "150 of 300 returns scored" in out
    assert "All 2 assets" in out
    assert [out.count(title) for title in ("horizon 1 ", "horizon 200", "VaR 99%")] == [3, 2, 2]
    assert "left out short: only 0 of its 5 returns" in err
    assert "left out peg: its returns are all zero" in err
    assert "too short for horizon 200" in err
    assert "\x1b" not in out + err


@pytest.mark.parametrize(
    "returns",
    [
        np.concatenate([RETURNS[:600], np.zeros(13_000), RETURNS[:100]]),
        np.append(np.zeros(800), RETURNS[:300]),
        np.concatenate([RETURNS[:600], [1e12], RETURNS[:600]]),
        np.resize([0.01, -0.01], 200),
    ],
    ids=["flat", "late", "wild", "steady"],
)
def test_odd_series_get_finite_scores(backtest, returns):
    code, out, _ = backtest({"A": returns}, "--format=json", step=None)
    assert code == 0
    for forecasters in strict(out)["assets"][0]["horizons"].values():
        means = [loss["mean"] for losses in forecasters.values() for loss in losses.values()]
        assert np.isfinite(np.array(means, float)).sum() == 12


@pytest.mark.slow
@pytest.mark.parametrize("step", ["D", "m", None])
def test_the_report_is_one_file_with_names_as_text(backtest, tmp_path, step):
    path = tmp_path / "report.html"
    returns = RETURNS[:400] * np.repeat([1, 20], 200)
    code, out, _ = backtest({HOSTILE: returns}, "--report", path, step=step)
    page = path.read_text()
    (source,) = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert code == 0
    assert base64.b64decode(source.removeprefix("data:image/png;base64,")).startswith(b"\x89PNG")
    assert page.index("standard methods") < page.index("<picture><source media=")
    assert "&lt;img src=x&gt;" in page
    assert "<td>volatility rose</td>" in page
    assert f"<td>{re.search(r'rolling-gjr +(.+?) ', out)[1]}</td>" in page


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--burn-in=-1"], "--burn-in cannot be negative"),
        (["--burn-in=" + "9" * 30], "only 0 of its 100 returns can be scored"),
        (["--report={}/nowhere/report.html"], "cannot write"),
        (["--report={}"], "cannot write"),
        (["--report={}/data.csv"], "names the file that is being read"),
        (["--report={}/report.html", "--burn-in=90"], "only 10 of"),
    ],
)
def test_a_mistake_is_one_line_and_leaves_nothing(backtest, tmp_path, flags, cause):
    code, out, err = backtest({"A": RETURNS[:100]}, *(flag.format(tmp_path) for flag in flags))
    assert (code, out) == (2, "")
    assert cause in err.splitlines()[-1]
    assert [path.name for path in tmp_path.iterdir()] == ["data.csv"]


def test_without_matplotlib_only_the_report_is_refused_and_at_once(backtest, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    code, _, err = backtest({"A": RETURNS}, "--report", tmp_path / "report.html")
    assert (code, len(err.splitlines())) == (2, 1)
    assert "needs matplotlib" in err
    assert backtest({"A": RETURNS})[0] == 0


@pytest.mark.slow
def test_the_manuals_commands_run_and_it_names_every_key(tmp_path, monkeypatch, capsys):
    page = (ROOT / "docs/accuracy.md").read_text(encoding="utf-8")
    listed = (ROOT / "docs/reference/messages.md").read_text("utf-8").split("## A backtest")[1]
    monkeypatch.chdir(tmp_path)
    np.savetxt("prices.csv", 100 * np.exp(np.cumsum(RETURNS)), header="price", comments="")
    for command in re.search(r"```sh\n(.*?)```", page, re.DOTALL)[1].splitlines():
        assert main(command.split()[1:]) == 0
    keys = set(re.findall(r'"([a-z_]+)":', capsys.readouterr().out)) - {"blend"}
    assert "p_value" in keys
    assert [key for key in keys if not re.search(rf"[`.]{key}\b", listed)] == []
    assert (tmp_path / "report.html").exists()
