"""The results as tables of text, which the terminal and the report both show."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from textwrap import fill

from volwatch.backtest.output.verdict import asset_verdict
from volwatch.backtest.scores import Coverage, KindScores, Loss, Results, Scores, SideCoverage
from volwatch.backtest.significance import Verdict
from volwatch.backtest.walk import SIDES
from volwatch.records.messages import Break
from volwatch.records.text import aligned, printable
from volwatch.records.times import for_the_eye
from volwatch.terminal.notes import counted

LEGEND = (
    "QLIKE, MSE and MAE measure a forecast's error: lower is better, and QLIKE is the one to go "
    "by. DM is the Diebold-Mariano statistic of the model against that row: below zero favours "
    "the model. A p under 0.05 is more than luck explains.",
    "A hit is a loss beyond the value at risk (VaR). The VaR tables are for a long position over "
    "one step, and test the rate of hits (Kupiec), their independence, and both at once "
    "(Christoffersen). The tables of hits test the rate on each side, allowing for sums that "
    "overlap.",
    "The table of returns by kind is for the model, one step ahead. The size is the mean of each "
    "squared return over its forecast variance, so 1 is right. Its hits are those of both sides "
    "together, so 2% is right for a 99% VaR.",
)
_WIDTH = 100


@dataclass
class ScoreTable:
    """Rows of text under a header, whose first cell titles the table."""

    header: list[str]
    rows: list[list[str]]


def headline(scores: Scores) -> str:
    """What was scored, in a line."""
    span = ""
    if scores.first_scored and scores.last_scored:
        span = f", {for_the_eye(scores.first_scored)} to {for_the_eye(scores.last_scored)}"
    return (
        f"{scores.scored:,} of {counted(scores.returns, 'return')} scored{span}; "
        f"{counted(scores.breaks, 'break')} and {counted(scores.shocks, 'shock')} in all"
    )


def event_name(event: Break) -> str:
    """A break or a shock in words that cannot be taken for a move of the price."""
    if event.kind == "shock":
        return "shock"
    return "volatility rose" if event.direction == "up" else "volatility fell"


def asset_tables(scores: Scores) -> Iterator[ScoreTable]:
    """A table of losses for each horizon, then the hits by level, horizon, side and kind."""
    for horizon, forecasters in scores.horizons.items():
        yield ScoreTable(
            [f"horizon {horizon}", "QLIKE", "DM", "p", "MSE", "DM", "p", "MAE", "DM", "p"],
            [[name, *_loss_cells(losses)] for name, losses in forecasters.items()],
        )
    for level, coverages in scores.risk.items():
        yield ScoreTable(
            [f"VaR {100 * level:g}%", "hits", "expected", "rate", "Kupiec p", "indep. p", "both p"],
            [
                [name, *_coverage_cells(coverage, (1 - level) * scores.scored)]
                for name, coverage in coverages.items()
            ],
        )
    for horizon, levels in scores.horizon_risk.items():
        if levels:
            yield _sides_table(horizon, levels)
    if scores.kinds:
        yield _kinds_table(scores.kinds)


def summary_tables(results: Results) -> Iterator[ScoreTable]:
    """The model against each baseline over all the assets."""
    for horizon, baselines in results.summary.items():
        yield ScoreTable(
            [f"horizon {horizon}", "median QLIKE difference", f"{results.model} is better on"],
            [
                [name, f"{each.median_qlike_difference:+.4f}", f"{each.wins} of {each.assets}"]
                for name, each in baselines.items()
            ],
        )


def as_text(results: Results) -> str:
    """Everything, aligned for a terminal."""
    several = len(results.assets) > 1
    parts = ["Verdict\n" + _wrapped(results.verdict, indent="  ")]
    for scores in results.assets:
        parts.append(f"{printable(scores.asset)}: {headline(scores)}")
        if several:
            parts.append(_wrapped(asset_verdict(scores, results.model), indent="  "))
        parts += map(_aligned, asset_tables(scores))
    if several:
        parts += [f"All {len(results.assets)} assets", *map(_aligned, summary_tables(results))]
    return "\n\n".join([*parts, _wrapped(LEGEND)])


def _sides_table(
    horizon: int, levels: dict[float, dict[str, dict[str, SideCoverage]]]
) -> ScoreTable:
    header = [f"hits, {counted(horizon, 'step')}"]
    rows: dict[str, list[str]] = {}
    for level, forecasters in levels.items():
        for side in SIDES:
            header += [f"{side} {100 * level:g}%", "p"]
            for name, sides in forecasters.items():
                cells = f"{sides[side].rate:.2%}", _p_value(sides[side].kupiec)
                rows.setdefault(name, [name]).extend(cells)
    return ScoreTable(header, list(rows.values()))


def _kinds_table(kinds: dict[str, KindScores]) -> ScoreTable:
    header, rows = ["returns by kind", "scored", "size"], []
    for level in next(iter(kinds.values())).risk:
        header += [f"hits {100 * level:g}%", "p"]
    for kind, scores in kinds.items():
        size = scores.square_over_variance
        rows.append([kind, f"{scores.scored:,}", f"{size:.2f}" if size < 1e6 else f"{size:.1e}"])
        for sides in scores.risk.values():
            rows[-1] += [f"{sides.rate:.2%}", _p_value(sides.kupiec)]
    return ScoreTable(header, rows)


def _wrapped(sentences: Iterable[str], indent: str = "") -> str:
    return "\n".join(
        fill(
            each,
            _WIDTH,
            initial_indent=indent,
            subsequent_indent=2 * indent,
            break_on_hyphens=False,
        )
        for each in sentences
    )


def _loss_cells(losses: dict[str, Loss]) -> Iterator[str]:
    for kind, loss in losses.items():
        yield f"{loss.mean:.4f}" if kind == "qlike" and loss.mean < 1e6 else f"{loss.mean:.3e}"
        test = loss.diebold_mariano
        yield from (f"{test.statistic:+.2f}", _p_value(test)) if test else ("", "")


def _coverage_cells(coverage: Coverage, expected: float) -> list[str]:
    tests = (coverage.kupiec, coverage.independence, coverage.conditional_coverage)
    return [f"{coverage.hits:,}", f"{expected:,.1f}", f"{coverage.rate:.2%}", *map(_p_value, tests)]


def _p_value(test: Verdict) -> str:
    return "<0.001" if test.p_value < 0.001 else f"{test.p_value:.3f}"


def _aligned(table: ScoreTable) -> str:
    return "\n".join(aligned([table.header, *table.rows], numeric=range(1, len(table.header))))
