"""The report for a terminal."""

from textwrap import wrap

from volwatch.portfolios.report.contents import Contents, Section, loss_rows
from volwatch.portfolios.report.words import figure
from volwatch.portfolios.what_if.estimate import Assessment
from volwatch.records.text import aligned, printable
from volwatch.records.times import for_the_eye

_WIDTH = 100
# So that it fits one screen.
_MOST_CARRIERS, _MOST_SCHEDULED = 7, 5


def portfolio_lines(contents: Contents) -> list[str]:
    """A portfolio's morning report."""
    sentences = [*contents.summary(), *(f"Warning: {each}" for each in contents.warnings())]
    return [
        printable(contents.title),
        "",
        *(line for sentence in sentences for line in _wrapped(sentence)),
        "",
        *_table(contents.losses()),
        "",
        *_table(contents.carriers(_MOST_CARRIERS)),
        *_titled(contents.worst()),
        *_titled(contents.scheduled(_MOST_SCHEDULED)),
    ]


def positions_lines(assessment: Assessment, contents: Contents) -> list[str]:
    """The tables of a what-if."""
    risk, scheduled = assessment.risk, contents.scheduled(_MOST_SCHEDULED)
    until = f" up to {for_the_eye(risk.time)}" if risk.time else ""
    largest = sorted(risk.contributions.items(), key=lambda pair: -abs(pair[1]))
    shares = [[asset, f"{share:.1%}"] for asset, share in largest]
    return [
        f"volatility {figure(risk.volatility)}, from {risk.periods:,} periods{until}",
        *(printable(f"warning: {warning}") for warning in risk.warnings),
        "",
        *aligned([["steps", "level", "VaR", "shortfall"], *loss_rows(risk, figure)], range(4)),
        "",
        *aligned([["asset", "share of risk"], *shares], range(1, 2)),
        *_titled(contents.worst()),
        *(_titled(scheduled) if scheduled.rows else ()),
    ]


def _wrapped(sentence: str) -> list[str]:
    return wrap(
        printable(sentence),
        _WIDTH,
        subsequent_indent="  ",
        break_long_words=False,
        break_on_hyphens=False,
    )


def _titled(section: Section) -> list[str]:
    if not section.rows:
        return ["", f"{section.title}."]
    return ["", f"{section.title}:", *_table(section)]


def _table(section: Section) -> list[str]:
    return aligned([section.header, *section.rows], section.numeric)
