"""Other people's names: showing them safely, and choosing among them."""

from collections.abc import Iterable
from fnmatch import fnmatchcase


def printable(text: str) -> str:
    """`text` with its control characters escaped, so that it cannot steer a terminal or a log."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def matches(name: str, patterns: Iterable[str]) -> bool:
    """Whether `name` is one of `patterns`, or fits one of them as a glob."""
    return any(name == pattern or fnmatchcase(name, pattern) for pattern in patterns)
