"""A report as one HTML file that loads nothing else. Whatever is put in it stays text."""

import os
from collections.abc import Iterable
from contextlib import suppress
from html import escape

from volwatch import __version__
from volwatch.records.errors import InputError
from volwatch.records.text import printable

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1d232b; background: #fff;
       max-width: 1100px; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h2 { border-top: 1px solid #d5d9df; margin: 2rem 0 0; padding-top: 1rem }
.verdict { background: #f2f4f7; border-left: 4px solid #0072b2;
           margin: 1rem 0; padding: .4rem 1rem }
.verdict p { color: inherit }
p { color: #4a535f; margin: .4rem 0 }
nav a { display: inline-block; margin-right: .8rem; color: #0072b2 }
img { width: 100%; margin-top: 1rem }
summary { cursor: pointer; margin-top: 1rem }
.table { overflow-x: auto; margin: 1rem 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap }
th, td { padding: .2rem .7rem; text-align: right; border-bottom: 1px solid #e6e9ed }
th { background: #f2f4f7 }
th:first-child, td:first-child { text-align: left; min-width: 6rem; position: sticky; left: 0 }
td:first-child { background: #fff }
@media (max-width: 700px) { h1 { font-size: 1.4rem } table { font-size: 13px } }
"""


class HtmlFile:
    """Making one checks that it can be written, and that it is none of the `sources`."""

    def __init__(self, path: str, sources: Iterable[str]) -> None:
        self._path = path
        for source in sources:
            with suppress(OSError):
                if os.path.samefile(path, source):
                    raise InputError(
                        "--report names the file that is being read, and would replace it"
                    )
        existed = os.path.lexists(path)
        self._write("a", "")
        if not existed:
            os.remove(path)

    def write(self, title: str, parts: Iterable[str], style: str = "") -> None:
        """Write the page, with these `parts` of HTML under its title."""
        page = [
            '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{text(title)}</title>\n<style>{_STYLE}{style}</style>",
            f"<h1>{text(title)}</h1>",
            *parts,
            paragraph(f"Made by volwatch {__version__}."),
            "</html>\n",
        ]
        self._write("w", "\n".join(page))

    def _write(self, mode: str, content: str) -> None:
        try:
            with open(self._path, mode, encoding="utf-8") as file:
                file.write(content)
        except OSError as error:
            raise InputError(printable(f"cannot write {self._path}: {error.strerror}")) from None


def boxed(sentences: Iterable[str], kind: str = "verdict") -> str:
    """Sentences that stand out, in a box of this class."""
    return f'<div class="{kind}">{"".join(map(paragraph, sentences))}</div>'


def table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    """One that scrolls sideways if it must."""

    def row(tag: str, cells: Iterable[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{text(cell)}</{tag}>" for cell in cells) + "</tr>\n"

    body = "".join(row("td", cells) for cells in rows)
    return f'<div class="table"><table>\n{row("th", header)}{body}</table></div>'


def paragraph(words: str) -> str:
    """A paragraph of plain text."""
    return f"<p>{text(words)}</p>"


def text(words: str) -> str:
    """Plain text as HTML."""
    return escape(printable(words))
