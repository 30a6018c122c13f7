"""The report as a page, for one or two sheets of paper."""

from volwatch.portfolios.report.contents import Contents, Section
from volwatch.terminal.html_page import HtmlFile, boxed, paragraph, table, text

_MOST_CARRIERS, _MOST_SCHEDULED = 12, 12
_STYLE = """
body { max-width: 760px }
h1 { font-size: 1.5rem }
h2 { font-size: 1.1rem; border: 0; margin-top: 1.4rem; padding: 0 }
.table { margin: .4rem 0 }
table { width: 100%; white-space: normal; overflow-wrap: normal }
th:first-child, td:first-child { min-width: 0; position: static }
.carriers td:first-child, .worst td:last-child, .scheduled td + td {
  overflow-wrap: anywhere; min-width: 4.8rem }
.worst tr > :last-child, .scheduled tr > * { text-align: left }
.worst td:first-child, .scheduled td:first-child { white-space: nowrap }
.warnings { background: #fdf5e6; border-left-color: #a85f00 }
section, .verdict { break-inside: avoid }
@media screen and (max-width: 700px) {
  th, td { padding: .2rem .3rem }
  .worst td:first-child, .scheduled td:first-child { white-space: normal; min-width: 5.2rem }
}
@page { margin: 14mm }
@media print {
  body { font-size: 9.5pt; line-height: 1.25; max-width: none; margin: 0; padding: 0;
         print-color-adjust: exact }
  h1 { font-size: 15pt; margin: 0 }
  h2 { font-size: 11pt; margin-top: 9pt }
  .verdict { margin: 6pt 0; padding: 2pt 8pt }
  p { margin: 2pt 0 }
  .legend p, body > p { font-size: 8pt }
  table { font-size: inherit }
  th, td { padding: 1pt 6pt }
}
"""
_LEGEND = (
    "Numbers are in the unit of the positions. The 99% value at risk (VaR) is the loss that should "
    "be passed once in a hundred times, and the expected shortfall is the mean loss when it is. "
    "Shares of risk sum to 100%, and a hedge's is negative. The worst losses are what today's "
    "positions would have lost, whatever was held then."
)


def write_page(file: HtmlFile, contents: Contents) -> None:
    """Write the report."""
    warnings = [f"Warning: {each}" for each in contents.warnings()]
    parts = [
        boxed(contents.summary()),
        boxed(warnings, "verdict warnings") if warnings else "",
        _section("losses", contents.losses()),
        _section("carriers", contents.carriers(_MOST_CARRIERS)),
        _section("worst", contents.worst()),
        _section("scheduled", contents.scheduled(_MOST_SCHEDULED)),
        f'<section class="legend"><h2>How to read this</h2>{paragraph(_LEGEND)}</section>',
    ]
    file.write(contents.title, parts, _STYLE)


def _section(kind: str, section: Section) -> str:
    body = table(section.header, section.rows) if section.rows else ""
    return f'<section class="{kind}"><h2>{text(section.title)}</h2>{body}</section>'
