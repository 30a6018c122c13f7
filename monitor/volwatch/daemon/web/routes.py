"""Every path that the server answers. Those under /page/ are private to the page."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from volwatch.daemon.metrics import Snapshot
from volwatch.daemon.metrics.readings import AssetReader
from volwatch.daemon.metrics.scrape import Scraper
from volwatch.daemon.web.api.routes import Api
from volwatch.daemon.web.page.board import Board
from volwatch.daemon.web.page.chart import Chart
from volwatch.daemon.web.page.contributions import Contributions
from volwatch.daemon.web.reads.source import Questions, Source
from volwatch.daemon.web.reads.survey import Survey
from volwatch.daemon.web.reply import Query, Reply, Route, json_reply
from volwatch.settings import Settings
from volwatch.settings.address import redact

_STATIC = Path(__file__).with_name("static")
_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
    ".txt": "text/plain",
}


class Site:
    """`routes` has each path, and the function from its query to its reply."""

    def __init__(
        self,
        settings: Settings,
        snapshots: Callable[[], Sequence[Snapshot]],
        ready: Callable[[], str | None],
    ) -> None:
        self._snapshots, self._ready = snapshots, ready
        # The survey belongs to the first. A program's long searches must not hold up the page.
        shared, searches = Source(settings), Source(settings)
        questions = self._questions = Questions(settings)
        scraper = Scraper(settings, snapshots, ready, AssetReader(settings).readings)
        survey = Survey(settings)
        self._board = Board(survey)
        api, chart = Api(settings.prefix, survey), Chart(settings, survey)
        contributions = Contributions(questions)

        def reading(answer: Callable[[Any, Query], Any], source: Source = shared) -> Route:
            return lambda query: source.read(lambda redis: json_reply(answer(redis, query)))

        files = (path for path in _STATIC.rglob("*") if path.suffix in _TYPES)
        self.routes: dict[str, Route] = {
            "/healthz": lambda _: Reply(b"alive\n"),
            "/readyz": self._readiness,
            "/metrics": lambda _: Reply(scraper.scrape(), _METRICS_TYPE),
            "/api/v1/assets": reading(api.assets),
            "/api/v1/forecast": reading(api.forecast),
            "/api/v1/history": reading(api.history, searches),
            "/api/v1/breaks": reading(api.breaks, searches),
            "/api/v1/risk": lambda query: json_reply(questions.risk(api.positions(query))),
            "/api/v1/covariance": lambda query: json_reply(questions.covariance(api.basket(query))),
            "/": _file(_STATIC / "index.html"),
            **{f"/page/{path.relative_to(_STATIC).as_posix()}": _file(path) for path in files},
            "/page/board": reading(self._board_and_health),
            "/page/history": reading(chart.newest),
            "/page/older": reading(chart.older),
            "/page/breaks": reading(chart.breaks),
            "/page/scheduled": reading(chart.scheduled, searches),
            "/page/contributions": lambda query: json_reply(contributions.of(query)),
        }

    def close(self) -> None:
        """End the process that works out risk, if there is one."""
        self._questions.close()

    def _readiness(self, _: Query) -> Reply:
        if (reason := self._ready()) is None:
            return Reply(b"ready\n")
        return Reply(f"{redact(reason)}\n".encode(errors="replace"), status=503)

    def _board_and_health(self, redis: Any, query: Query) -> dict[str, Any]:
        view = self._board.view(redis, query)
        # Only the workers know of a stream that nobody has ever taken.
        unowned = max([view["unowned"], *(worker.unowned for worker in self._snapshots())])
        return view | {"unready": redact(self._ready() or ""), "unowned": unowned}


def _file(path: Path) -> Route:
    return lambda _: Reply(path.read_bytes(), f"{_TYPES[path.suffix]}; charset=utf-8")
