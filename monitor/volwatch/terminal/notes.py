"""What a command tells the user on standard error: notes, tallies and progress."""

import sys
import time
from collections import Counter
from collections.abc import Iterable
from typing import Self

from volwatch.records.rejects import Reject
from volwatch.records.text import printable

COMPILING = "compiling the engine; this happens once, and takes under a minute"


def label_of(path: str) -> str:
    """What messages call a file."""
    return "standard input" if path == "-" else path


def say(label: str, note: str) -> None:
    """Print one note about a file."""
    print(printable(f"{label}: {note}"), file=sys.stderr)


class Tally:
    """Counts what was left out, by reason, and keeps the first example of each."""

    def __init__(self, place: str = "line") -> None:
        self._place = place
        self._counts: Counter[str] = Counter()
        self._examples: dict[str, str] = {}

    @property
    def total(self) -> int:
        """The count over all reasons."""
        return self._counts.total()

    def add(self, reason: str, line: int | str | None, example: str, count: int = 1) -> None:
        """Count more for a reason."""
        self._counts[reason] += count
        where = f"{self._place} {line}"
        self._examples.setdefault(reason, f"{where}: {example}" if example else where)

    def add_rejects(self, rejects: Iterable[Reject]) -> None:
        """Count each under its code."""
        for reject in rejects:
            self.add(reject.reason, reject.source_id, reject.detail)

    def lines(self, verb: str, noun: str) -> list[str]:
        """One line for each reason, the most frequent first."""
        return [
            f"{verb} {counted(count, noun)}: {reason} "
            f"({'first on ' * (count > 1)}{self._examples[reason]})"
            for reason, count in self._counts.most_common()
        ]


def counted(count: int, noun: str) -> str:
    """Such as "1 row", "1,200 rows" or "2 entries"."""
    plural = noun.removesuffix("y") + "ies" if noun.endswith("ry") else noun + "s"
    return f"{count:,} {noun if count == 1 else plural}"


class Progress:
    """A line that counts up. Silent for quick work; in a log, one line every few seconds."""

    def __init__(self, label: str, total: int | None = None) -> None:
        self._label = label
        self._total = total
        self._done = 0
        self._terminal = sys.stderr.isatty()
        self._due = time.monotonic() + 1.0
        self._shown = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._terminal and self._shown:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)

    def advance(self, count: int = 1) -> None:
        """Count more work as done."""
        self._done += count
        now = time.monotonic()
        if now < self._due:
            return
        self._due = now + (0.2 if self._terminal else 5.0)
        self._shown = True
        line = f"{self._label}: {self._done:,}"
        if self._total:
            line += f" of {self._total:,} ({self._done / self._total:.0%})"
        start, end = ("\r\x1b[K", "") if self._terminal else ("", "\n")
        print(start + line, end=end, file=sys.stderr, flush=True)


def listed(things: list, most: int = 8) -> str:
    """The first few of some things, for a message."""
    rest = f" and {len(things) - most:,} more" if len(things) > most else ""
    return ", ".join(map(str, things[:most])) + rest
