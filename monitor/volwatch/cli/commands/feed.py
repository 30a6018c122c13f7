"""Send a file to a stream, oldest row first, for a daemon to work on.

  volwatch feed prices.csv
  volwatch feed last_year.csv --history --stream equities --redis redis://HOST:6379

Each row is sent once and never again. After a failure, the message says how far it got.
If a daemon reads the stream, this waits for it, and says how many entries it rejected, and why.
Rows that it has already do no harm. If their prices have been rescaled, as for a split, it follows.
"""

import argparse
import math
import sys
import time
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from volwatch.cli.flags import add_flags
from volwatch.client.receipt import Receipt
from volwatch.files import read_file
from volwatch.records.errors import InputError
from volwatch.records.keys import Keys, is_output
from volwatch.records.observations import Observations
from volwatch.records.resent import ResentTally
from volwatch.records.text import printable
from volwatch.records.times import format_times
from volwatch.settings import Settings
from volwatch.settings.analysis import Analysis
from volwatch.settings.file_options import FileOptions
from volwatch.settings.intake import Intake
from volwatch.settings.server import Server
from volwatch.store import connection
from volwatch.terminal.notes import Progress, Tally, counted, listed

GROUPS = (FileOptions,)

_BATCH = 1000
_MOST_LISTED = 20

Fields = tuple[str, ...]


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="prices or returns; - is standard input")
    parser.add_argument("--stream", help="the input stream (default returns)")
    parser.add_argument(
        "--history", action="store_true", help="mark the rows as history: their breaks page nobody"
    )
    parser.add_argument(
        "--rate", type=positive, help="entries a second; by default as fast as possible"
    )
    add_flags(parser, Server, ("redis", "cluster", "sentinel", "embedded_port", "prefix"))
    add_flags(parser, Analysis, ("timezone",))
    # Quotes of yields and spreads are not judged by the ratio of their sides.
    add_flags(parser, Intake, ("differences",))


def positive(text: str) -> float:
    """A rate, for argparse."""
    if not 0.001 <= (number := float(text)) <= 1e9:
        raise argparse.ArgumentTypeError("give a number from 0.001 to 1e9")
    return number


def run(args: argparse.Namespace, settings: Settings) -> int:
    stream = input_stream(args.stream, settings)
    with connection.session(settings) as client:
        # Before the file is read, since that may take a while or use up standard input.
        client.ping()
        rows = read_file(args.file, settings)
        deliver(client, settings, stream, paced(entries(rows, args.history), args.rate), rows.count)
    return 0


def deliver(
    client: Any, settings: Settings, stream: str, batches: Iterable[list[Fields]], total: int
) -> None:
    """Send `total` entries, and say how far that got and what a daemon made of them."""
    sender = StreamWriter(client, stream)
    receipt = Receipt(client, Keys(settings.prefix, stream))
    try:
        with Progress("sent", total) as progress:
            for batch in batches:
                receipt.add(sender.send(batch))
                progress.advance(len(batch))
    except connection.FAILURES as error:
        cause = connection.explain(error, settings)
        raise InputError(f"{cause}; {sender.account(total)}") from None
    except KeyboardInterrupt:
        print(sender.account(total), file=sys.stderr)
        raise
    print(sender.account(total), file=sys.stderr)
    try:
        lines = report(receipt, total)
    except connection.FAILURES as error:
        # All was sent, and a producer's user need not have the right to read the outputs.
        lines = [f"cannot tell what became of them: {connection.explain(error, settings)}"]
    for line in lines:
        print(printable(line), file=sys.stderr)


def report(receipt: Receipt, total: int) -> list[str]:
    """What a daemon made of the entries, once it has got as far as it will."""
    with Progress("processed", total) as progress:
        receipt.wait(progress.advance)
    lines = _outcomes(receipt) if receipt.processed else []
    if waiting := total - receipt.processed:
        cause = "no daemon is working on it now"
        if receipt.daemon_is_starting:
            cause = "the daemon is starting, and will take them once its engine is compiled"
        lines.append(f"{waiting:,} wait in the stream: {cause}")
    return lines


def _outcomes(receipt: Receipt) -> list[str]:
    resent, others, rejected = ResentTally(), Tally(place="entry"), 0
    for reject in receipt.rejects():
        rejected += 1
        if not resent.add(reject):
            others.add_rejects([reject])
    taken = receipt.processed - rejected
    summary = [f"the daemon took {taken:,} and rejected {rejected:,}"]
    if receipt.misses_rejects():
        summary = [
            f"the daemon took at most {taken:,} and rejected at least {rejected:,} "
            "(see --reject-retention)",
            "only its newest rejects are kept, so what follows may leave out entries and assets",
        ]
    return [*summary, *_resent_lines(resent), *others.lines("rejected", "entry")]


def _resent_lines(resent: ResentTally) -> Iterator[str]:
    if resent.same:
        yield f"already there: {counted(resent.same, 'entry')}"
    if resent.older:
        yield f"too old to compare with what is stored: {counted(resent.older, 'entry')}"
    if resent.rescaled:
        ratios = [f"{asset} by {ratio}" for asset, ratio in resent.ratios.items()]
        count = counted(resent.rescaled.total(), "entry")
        yield f"rescaled, which counts as `adjust`: {count}, of {listed(ratios, _MOST_LISTED)}"
    if differing := [each for details in resent.differing.values() for each in details]:
        count = counted(len(differing), "entry")
        yield f"different from what is stored: {count}; `volwatch correct` replaces a value"
        yield from (f"  {each}" for each in differing[:_MOST_LISTED])
        if len(differing) > _MOST_LISTED:
            yield f"  and {len(differing) - _MOST_LISTED:,} more, which are among the rejects"


def entries(chunks: Iterable[Observations], history: bool = False) -> Iterator[Fields]:
    """Each observation as the fields of an entry, which the daemon reads back to the last bit."""
    mark = ("history", "1") if history else ()
    for chunk in chunks:
        columns = (chunk.values.tolist(), chunk.is_price.tolist(), format_times(chunk.times))
        rows = zip(chunk.assets, *columns, _optional_fields(chunk), strict=True)
        for asset, value, is_price, moment, optional in rows:
            kind = "price" if is_price else "return"
            timed = ("time", moment) if moment else ()
            yield ("asset", asset, kind, repr(value), *timed, *optional, *mark)


def _optional_fields(chunk: Observations) -> list[Fields]:
    """Each row's candle, realised variance and adjustment, as far as it has them."""
    fields: list[Fields] = [()] * len(chunk)
    for name, column in chunk.optional.items():
        for row, number in enumerate(column.tolist()):
            if not math.isnan(number):
                fields[row] += (name, repr(number))
    return fields


def paced(all_entries: Iterator[Fields], rate: float | None) -> Iterator[list[Fields]]:
    """Batches, no faster than `rate` entries a second. A delay is not made up in a burst."""
    size = min(max(round(rate / 20), 1), _BATCH) if rate else _BATCH
    due = 0.0
    while batch := list(islice(all_entries, size)):
        now = time.monotonic()
        time.sleep(max(due - now, 0))
        due = max(due, now) + (len(batch) / rate if rate else 0)
        yield batch


class StreamWriter:
    """Adds entries to a stream, and knows how many arrived."""

    def __init__(self, client: Any, stream: str) -> None:
        self._client = client
        self._stream = stream
        self._sent = 0
        self._in_doubt = 0

    def send(self, batch: list[Fields]) -> list[str]:
        """Send a batch in one round trip, and return its ids. Nothing is tried twice."""
        pipeline = self._client.pipeline(transaction=False)
        for fields in batch:
            pipeline.execute_command("XADD", self._stream, "*", *fields)
        self._in_doubt = len(batch)
        replies = pipeline.execute(raise_on_error=False)
        errors = [reply for reply in replies if isinstance(reply, Exception)]
        self._sent += len(batch) - len(errors)
        self._in_doubt = 0
        if errors:
            raise errors[0]
        return [reply.decode() for reply in replies]

    def account(self, total: int) -> str:
        """How far the sending of `total` entries got."""
        share = f"{total:,}" if self._sent == total else f"{self._sent:,} of {total:,}"
        doubt = f", and the next {self._in_doubt:,} may or may not have arrived"
        return f"sent {share} entries to {printable(self._stream)}{doubt * bool(self._in_doubt)}"


def input_stream(given: str | None, settings: Settings) -> str:
    """The stream to write to: the one given, or the only one that the settings name."""
    if given is None and (len(settings.streams) > 1 or set(settings.streams[0]) & set("*?[")):
        raise InputError("the settings name several streams; choose one with --stream")
    stream = settings.streams[0] if given is None else given
    if not stream or is_output(stream):
        raise InputError("--stream: give the name of an input stream")
    return stream
