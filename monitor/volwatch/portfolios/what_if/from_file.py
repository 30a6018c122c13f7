"""The risk of some positions, or of a portfolio of the settings, at the end of a file."""

from functools import partial

from volwatch.files import read_file
from volwatch.files.schedules import read_schedule
from volwatch.portfolios.files import follow_books, members_of, open_books
from volwatch.portfolios.what_if.estimate import Assessment, estimate, resolve, whole_past
from volwatch.portfolios.what_if.standing import standing_assessment
from volwatch.records.errors import InputError
from volwatch.records.holdings import Positions
from volwatch.records.text import printable
from volwatch.returns import returns_of
from volwatch.settings import Settings
from volwatch.settings.portfolios import PORTFOLIO
from volwatch.terminal.notes import Tally, label_of, say


def file_assessment(
    path: str, schedules: list[str] | None, question: Positions | str, settings: Settings
) -> Assessment:
    """The `question` is positions, or a portfolio's name. Notes go to standard error."""
    if isinstance(question, str) and question not in settings.portfolio:
        table = printable(f"[portfolio.{question}]")
        raise InputError(f"the settings have no table {table}; give --config")
    rows, tally, tell = read_file(path, settings), Tally(), partial(say, label_of(path))
    amounts = (
        {} if isinstance(question, str) else resolve(question, set(rows.assets), " in the file")
    )
    announced = read_schedule(schedules, settings, rows.assets)
    series = returns_of(rows, settings, tally.add_rejects)
    for note in tally.lines("rejected", "value"):
        tell(note)
    if not isinstance(question, str):
        held = {asset: series[asset] for asset in amounts if asset in series}
        past = whole_past(members_of(held, settings, announced), amounts)
        return Assessment(estimate(past, settings), past)
    alone = settings.model_copy(update={"portfolio": {question: settings.portfolio[question]}})
    for followed in follow_books(open_books(alone, rows.assets, tell), series, settings, announced):
        return standing_assessment(*followed)
    raise InputError(f"the file gives {PORTFOLIO}{question} no returns")
