"""The manual's reference tables, from the code. `python -m harness.reference` rewrites them.

A table stands between `<!--generated:NAME-->` and `<!--end-->`. Its words are those of `--help`,
of `/metrics`, or of the docstring below each field.
"""

import ast
import inspect
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path

from pydantic.fields import FieldInfo

from volwatch import settings
from volwatch.daemon.metrics.scrape import Scraper
from volwatch.records.messages import Break, Forecast
from volwatch.records.rejects import Reason

FOLDER = Path(__file__).parents[1] / "docs" / "reference"
_GENERATED = re.compile(r"(<!--generated:(\w+)-->\n).*?(<!--end-->)", re.DOTALL)
_GROUPS = (
    settings.Analysis,
    settings.Intake,
    settings.FileOptions,
    settings.Server,
    settings.Service,
    settings.Notify,
    settings.Watch,
)


def refreshed(page: str) -> str:
    """The page, with each of its generated tables as the code now gives it."""
    return _GENERATED.sub(lambda found: f"{found[1]}\n{TABLES[found[2]]()}\n{found[3]}", page)


def _table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |\n"

    return line(head) + "|---" * len(head) + "|\n" + "".join(map(line, rows))


def _settings() -> str:
    sections = []
    for group in _GROUPS:
        rows = [
            (f"`{settings.flag(name)}`", field.description + _default(field))
            for name, field in group.model_fields.items()
        ]
        title = inspect.getdoc(group).splitlines()[0]
        sections.append(f"## {title}\n\n{_table(('Flag', 'Meaning (default)'), rows)}")
    return "\n".join(sections)


def _default(field: FieldInfo) -> str:
    value = field.get_default(call_default_factory=True)
    if not value:
        return ""
    return f" (`{','.join(map(str, value)) if isinstance(value, tuple) else value}`)"


def _docstrings(kind: type) -> Iterator[tuple[str, str]]:
    """Each attribute of a class that has a docstring below it, with that text on one line."""
    (definition,) = ast.parse(inspect.getsource(kind)).body
    for statement, below in pairwise(definition.body):
        match statement, below:
            case (
                ast.AnnAssign(target=ast.Name(id=name)) | ast.Assign(targets=[ast.Name(id=name)]),
                ast.Expr(value=ast.Constant(value=str(text))),
            ):
                yield name, " ".join(text.split())


def _fields(kind: type) -> str:
    texts = dict(_docstrings(kind))
    names = zip(kind.__struct_encode_fields__, kind.__struct_fields__, strict=True)
    return _table(("Field", "Holds"), [(f"`{key}`", texts[name]) for key, name in names])


def _rejects() -> str:
    texts = dict(_docstrings(Reason))
    return _table(("`reason`", "Cause"), [(f"`{each}`", texts[each.name]) for each in Reason])


def _metrics() -> str:
    rows = []
    for family in Scraper(settings.Settings(), list, lambda: None).collect():
        name = family.name.removeprefix("volwatch_") + "_total" * (family.type == "counter")
        # A family with no samples yet tells its labels nowhere else.
        labels = ",".join(family._labelnames)
        rows.append((f"`{name}{{{labels}}}`" if labels else f"`{name}`", family.documentation))
    return _table(("Name and labels", "Meaning"), sorted(rows))


TABLES = {
    "settings": _settings,
    "forecast": lambda: _fields(Forecast),
    "break": lambda: _fields(Break),
    "rejects": _rejects,
    "metrics": _metrics,
}

if __name__ == "__main__":
    for path in FOLDER.glob("*.md"):
        path.write_text(refreshed(path.read_text(encoding="utf-8")), encoding="utf-8")
