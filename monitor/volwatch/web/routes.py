"""Every path that the server answers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from volwatch.metrics import Snapshot
from volwatch.metrics.scrape import Scraper
from volwatch.settings import Settings
from volwatch.text import without_passwords


@dataclass(frozen=True, slots=True)
class Reply:
    """An answer to a request."""

    body: bytes
    content_type: str = "text/plain; charset=utf-8"
    status: int = 200


Route = Callable[[Mapping[str, str]], Reply]


def routes(
    settings: Settings,
    snapshots: Callable[[], Sequence[Snapshot]],
    ready: Callable[[], str | None],
) -> dict[str, Route]:
    """Each path, and the function from its query to its reply."""
    scraper = Scraper(settings, snapshots, ready)

    def readiness(_: Mapping[str, str]) -> Reply:
        if (reason := ready()) is None:
            return Reply(b"ready\n")
        return Reply(f"{without_passwords(reason)}\n".encode(errors="replace"), status=503)

    return {
        "/healthz": lambda _: Reply(b"alive\n"),
        "/readyz": readiness,
        "/metrics": lambda _: Reply(scraper.scrape(), "text/plain; version=0.0.4; charset=utf-8"),
    }
