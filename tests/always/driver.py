"""The roads through the product. No other module of this folder imports volwatch."""

import io
import json
import warnings
from contextlib import redirect_stderr, redirect_stdout
from copy import deepcopy
from dataclasses import dataclass, field
from itertools import cycle, islice
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import polars as pl
from msgspec import to_builtins
from msgspec.json import decode

import volwatch
from tests.always.entries import iso
from tests.support.entries import Store, entry
from volwatch.cli.main import main
from volwatch.portfolios.account import Account, restored, stored
from volwatch.portfolios.forecasts import Publisher
from volwatch.portfolios.learner import open_portfolio_bank
from volwatch.portfolios.members import HeldAsset, as_returns
from volwatch.portfolios.portfolio import Portfolio
from volwatch.portfolios.stored_members import reports_in, take_reports
from volwatch.portfolios.timelines import Stamps
from volwatch.records.batch_result import BatchResult
from volwatch.records.holdings import Holding
from volwatch.settings import validate
from volwatch.tracking.pipeline import Pipeline

STREAM, BOOK = "returns", "portfolio:book"
CONTAINERS = {
    "csv": lambda table, path: table.to_csv(path, index=False),
    "jsonl": lambda table, path: path.write_text(_json_lines(table)),
    "parquet": lambda table, path: table.to_parquet(path),
    "feather": lambda table, path: table.to_feather(path),
}


@dataclass
class Messages:
    """Messages as dictionaries, in order, and the ids of the events that corrections withdrew."""

    forecasts: list
    events: list
    rejects: list = field(default_factory=list)
    withdrawn: set = field(default_factory=set)

    def standing(self, asset):
        """An asset's forecasts by `seq`, with each revision in place of what it revises."""
        standing = {}
        for forecast in self.forecasts:
            if forecast["asset"] == asset:
                while standing and next(reversed(standing)) >= forecast["seq"]:
                    standing.popitem()
                standing[forecast["seq"]] = forecast
        return standing


class InProcessDaemon:
    """A worker's loop with no server: read, process, commit, and close the bars that are due."""

    def __init__(self, settings, hashes=()):
        self._settings, self.store, self._count = settings, Store(), 0
        self.store.hashes.update(deepcopy(hashes))
        self.restart()

    def restart(self, **changed_settings):
        """Lose all but what was committed."""
        self._settings = self._settings | changed_settings
        self._pipeline = Pipeline(validate(self._settings), threads=1)
        assert self._pipeline.restore(STREAM, self.store.hashes) == {}
        return self

    def send(self, entries, batches=(10_000,)):
        """Process entries in reads of these sizes, in turn."""
        sizes = cycle(batches)
        while entries:
            size = next(sizes)
            read, entries = entries[:size], entries[size:]
            self.wait_until(read[0].arrival)
            self.store.commit(self._pipeline.process({STREAM: list(map(self._added, read))}))
        return self

    def wait_until(self, seconds):
        self.store.commit(self._pipeline.close_quiet([STREAM], round(seconds * 1000)))
        return self

    def finish(self):
        """All that is published once every wait is over."""
        return self.wait_until(2**32).published()

    def published(self):
        store = self.store
        return Messages(
            forecasts=list(map(decode, store.forecasts)),
            events=list(map(decode, store.breaks)),
            withdrawn=set(store.withdrawn),
            rejects=[reject._asdict() for reject in store.rejects],
        )

    def _added(self, sent):
        self._count += 1
        time = sent.written_time if sent.dated else sent.time
        return entry(sent.arrival, self._count, asset=sent.asset, time=time, **sent.fields)


def daemon(settings, entries, batches=(10_000,), restarts=()):
    """What a daemon publishes that restarts when it has these numbers of entries left to read."""
    worker, start = InProcessDaemon(settings), 0
    for left in sorted(set(restarts), reverse=True):
        stop = max(len(entries) - left, 0)
        worker.send(entries[start:stop], batches).restart()
        start = stop
    return worker.send(entries[start:], batches).finish()


def portfolio_in_steps(settings, entries, positions, batches, is_log):
    """A portfolio that closes and revises after each few forecasts, and is then stored and read."""
    worker, chosen = InProcessDaemon(settings), validate(settings)
    worker.send(entries, batches).finish()
    stamps, bank = Stamps.BAR_ENDS if chosen.bar else Stamps.GIVEN, open_portfolio_bank(chosen)
    members = {asset: HeldAsset(as_returns([], []), stamps, is_log, chosen) for asset in "AB"}
    account = Account(BOOK, [Holding(book, time * 10**9) for time, book in positions.items()])
    published, result = iter(worker.store.entries), BatchResult()
    for size in cycle(batches):
        if not (read := list(islice(published, size))):
            break
        for _, report in reports_in(read, members):
            take_reports(members[report.asset], [report], 0.0)
        portfolio = Portfolio(account, members, bank, chosen.timezone)
        for step in (portfolio.revise, portfolio.close):
            last_seq, publisher = portfolio.newest.seq, Publisher(bank.layout, "", 2**62, 0)
            result.extend(publisher.publish(account, step(), last_seq))
        portfolio.learner.close()
        account = restored(BOOK, stored(account))
    messages = (list(map(decode, each)) for each in (result.forecast_data, result.break_data))
    return Messages(*messages, withdrawn=result.withdrawn)


def replay(settings, entries, positions=None, container="csv"):
    """What `volwatch replay` prints for a file of the entries. Positions make `portfolio:book`."""
    config = [f"{name} = {json.dumps(value)}" for name, value in settings.items() if value]
    with TemporaryDirectory() as folder:
        if positions:
            config += ["[portfolio.book]", 'positions = "book"']
            CONTAINERS[container](_positions(positions), Path(folder, "book"))
        file, toml, breaks = (Path(folder, name) for name in ("rows", "config.toml", "breaks"))
        CONTAINERS[container](_table(entries), file)
        toml.write_text("\n".join(config))
        flags = ["--config", toml, "--breaks", breaks]
        if len(schedule := _schedule(entries)):
            flags += ["--schedule", Path(folder, "schedule")]
            CONTAINERS[container](schedule, flags[-1])
        printed = _run("replay", file, *flags)
        return Messages(
            forecasts=list(map(decode, printed.splitlines())),
            events=list(map(decode, breaks.read_text().splitlines())),
        )


def python(settings, entries, positions=None, library="pandas"):
    """What `volwatch.replay` gives for a data frame of the entries: rows by asset, and events."""
    keywords = {name: value for name, value in settings.items() if value}
    if positions:
        keywords["portfolio"] = {"book": {"positions": _positions(positions)}}
    if len(schedule := _schedule(entries)):
        keywords["schedule"] = pl.from_pandas(schedule) if library == "polars" else schedule
    table = _table(entries)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        found = volwatch.replay(pl.from_pandas(table) if library == "polars" else table, **keywords)
    rows = {asset: pl.DataFrame(each.to_dict()).fill_nan(None) for asset, each in found.items()}
    events = [to_builtins(event) for each in found.values() for event in each.breaks]
    return {asset: each.to_dicts() for asset, each in rows.items()}, events


def tracker(settings, entries):
    """The columns that a `Tracker` gives for one asset's returns."""
    taken = {name: settings[name] for name in ("model", "measures", "gaps", "timezone")}
    follower = volwatch.Tracker(**taken)
    for row in _schedule(entries).itertuples():
        follower.schedule(row.time, row.kind)
    values = [each for each in entries if not each.is_announcement]
    returns = [each.fields["return"] for each in values]
    return follower.update_many(returns, [each.time for each in values]).to_dict()


def _table(entries):
    values = (each for each in entries if not each.is_announcement)
    return pd.DataFrame(
        [{"asset": each.asset, "time": iso(each.time), **each.fields} for each in values]
    )


def _positions(positions):
    rows = [(iso(time), *held) for time, book in positions.items() for held in book.items()]
    return pd.DataFrame(rows, columns=["time", "asset", "amount"])


def _schedule(entries):
    """The announcements that are not withdrawn, as a schedule file has them."""
    stands = {
        (each.written_time, each.fields["scheduled"], each.asset): "cancel" not in each.fields
        for each in entries
        if each.is_announcement
    }
    return pd.DataFrame(list(filter(stands.get, stands)), columns=["time", "kind", "asset"])


def _run(*arguments):
    output, errors = io.TextIOWrapper(io.BytesIO()), io.StringIO()
    with redirect_stdout(output), redirect_stderr(errors):
        code = main(list(map(str, arguments)))
    assert code == 0, errors.getvalue()
    return output.buffer.getvalue()


def _json_lines(table):
    # pandas' own writer rounds to 15 digits.
    rows = table.astype(object).where(table.notna(), None).to_dict("records")
    return "\n".join(map(json.dumps, rows))
