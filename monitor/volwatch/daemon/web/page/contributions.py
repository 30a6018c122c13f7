"""Each member's share of a portfolio's risk."""

import time

from msgspec import Raw

from volwatch.daemon.web.reads.source import Questions
from volwatch.daemon.web.reply import Query, Refused
from volwatch.settings.portfolios import PORTFOLIO

_KEPT = 10.0  # Seconds for which all viewers share an answer.


class Contributions:
    """Those of the positions that a portfolio really holds, whichever daemon has it."""

    def __init__(self, questions: Questions) -> None:
        self._questions = questions
        self._answers: dict[str, tuple[float, Raw]] = {}

    def of(self, query: Query) -> Raw:
        """The `amounts` and the `risk` of the portfolio that the query names as `asset`."""
        asset = query.required("asset")
        if not asset.startswith(PORTFOLIO):
            raise Refused(404, "its positions are not known")
        until, answer = self._answers.get(asset, (0.0, Raw()))
        if until < time.monotonic():
            answer = self._questions.portfolio(asset.removeprefix(PORTFOLIO))
            self._answers[asset] = time.monotonic() + _KEPT, answer
        return answer
