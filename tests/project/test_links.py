"""No link is broken: in the manual, or to it from messages, alert rules, the page and the code."""

import re

import pytest

from tests.support.needs import ROOT

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
FOLDERS = ("benchmarks", "deploy", "engine", "examples", "harness", "monitor")
# What earlier releases print or ship, besides the runbook's entries, which the rules still name.
RELEASED = ("docs/operations.md", "docs/redis.md#the-least-acl")


def leads_somewhere(link, folder, page=None):
    target, _, anchor = link.partition("#")
    path = folder / target if target else page
    if not path.exists() or not anchor:
        return path.exists()
    text = re.sub(r"^```.*?^```", "", path.read_text("utf-8"), flags=re.MULTILINE | re.DOTALL)
    headings = re.findall(r"^#+ (.*)", text, re.MULTILINE)
    return anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def links(page):
    return re.findall(r"\]\((?!http)([^)]*)\)", page.read_text("utf-8"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_a_page_s_links_lead_somewhere(page):
    assert [link for link in links(page) if not leads_somewhere(link, page.parent, page)] == []


def test_links_from_the_product_lead_somewhere():
    files = [ROOT / "Makefile", ROOT / "pyproject.toml"]
    files += [path for folder in FOLDERS for path in (ROOT / folder).rglob("*") if path.is_file()]
    found = {
        link
        for path in files
        if "__pycache__" not in path.parts
        for link in re.findall(r"\bdocs/[\w/-]+\.\w+(?:#[\w-]+)?", path.read_text("latin-1"))
    }
    assert "docs/runbook.md#volwatchbreak" in found
    assert [link for link in (*found, *RELEASED) if not leads_somewhere(link, ROOT)] == []
