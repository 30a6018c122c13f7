"""Choose r and rho by the error of the forecasts on a file, and print the settings to use.

  volwatch tune prices.csv --model garch
  volwatch tune prices.csv --model constant --horizons 1,2,3,4,5 --loss mae

Tries every r and rho that has critical values. Each horizon's variance is scored against that
one return's square, after a burn-in of 500 returns or half of a shorter history.

Variances are divided by each asset's mean square, and all assets are pooled. The p-value is Diebold
and Mariano's, against the best.
"""

import argparse

import msgspec

from volwatch.cli.flags import add_flags
from volwatch.files import read_file
from volwatch.records.errors import InputError
from volwatch.records.text import printable
from volwatch.returns import returns_of
from volwatch.settings import Settings
from volwatch.settings.analysis import Analysis
from volwatch.settings.file_options import FileOptions
from volwatch.settings.intake import Intake
from volwatch.terminal.notes import Progress, Tally, counted, label_of, say

GROUPS = (Intake, FileOptions)
_FLAGS = "model horizons critical_values first_length ratio longest seasonality timezone"
_POWERS = {"qlike": None, "mae": 1.0, "mse": 2.0}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="prices or returns; - is standard input")
    parser.add_argument(
        "--loss",
        default="qlike",
        help="qlike (the default), or the power of the absolute error, from 0.5 to 2; "
        "mae is 1 and mse is 2",
    )
    parser.add_argument("--format", choices=("table", "json"), default="table")
    add_flags(parser, Analysis, _FLAGS.split())


def run(args: argparse.Namespace, settings: Settings) -> int:
    from volwatch.backtest.tuning import Tuner

    label, power, tally = label_of(args.file), _power(args.loss), Tally()
    series = returns_of(read_file(args.file, settings), settings, tally.add_rejects)
    for line in tally.lines("rejected", "value"):
        say(label, line)
    tuner = Tuner(settings, power)
    with Progress("returns forecast", sum(len(each.times) for each in series.values())) as progress:
        counts = {asset: tuner.add(each, progress.advance) for asset, each in series.items()}
    cause = (
        f"too few returns, or only zeros, to score {counted(settings.horizons[-1], 'step')} ahead"
    )
    scored = sum(counts.values())
    if not scored:
        raise InputError(printable(f"{label}: {cause}"))
    for asset in (asset for asset, count in counts.items() if not count):
        say(label, f"left out {asset}: {cause}")

    ranking = tuner.ranking()
    best = ranking[0]
    if args.format == "json":
        result = {"v": 1, "model": settings.model, "r": best.r, "rho": best.rho, "loss": args.loss}
        result |= {"horizons": settings.horizons, "scored": scored, "candidates": ranking}
        print(msgspec.json.format(msgspec.json.encode(result)).decode())
        return 0
    horizons = ",".join(map(str, settings.horizons))
    print(
        f"{settings.model}, loss {args.loss}, horizons {horizons}, {counted(scored, 'forecast')}\n"
    )
    print(f"{'r':>5} {'rho':>5} {'mean loss':>11} {'above best':>11} {'p-value':>8}")
    for each in ranking:
        p_value = "-" if each.p_value is None else f"{each.p_value:.3f}"
        gap = each.loss - best.loss
        print(f"{each.r:>5g} {each.rho:>5g} {each.loss:>11.5f} {gap:>11.5f} {p_value:>8}")
    print(f"\nUse: --model {settings.model} --r {best.r:g} --rho {best.rho:g}")
    return 0


def _power(loss: str) -> float | None:
    if loss.lower() in _POWERS:
        return _POWERS[loss.lower()]
    try:
        if 0.5 <= float(loss) <= 2:
            return float(loss)
    except ValueError:
        pass
    raise InputError("--loss: give qlike, mae, mse or a power from 0.5 to 2")
