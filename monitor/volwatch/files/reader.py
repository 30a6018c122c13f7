"""Read a file from end to end: settle its layout, convert its rows, and account for each."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

import numpy as np

from volwatch.files import account
from volwatch.files.passes.adjustments import adjusted, needs_adjusting
from volwatch.files.passes.centuries import in_their_centuries
from volwatch.files.passes.repeats import check_repeats
from volwatch.files.plan import FilePlan, check_picked
from volwatch.files.rows.intake import SpoolFiller
from volwatch.files.sources import TableOrigin, label_for, open_table
from volwatch.files.spool import Spool
from volwatch.records.errors import InputError
from volwatch.records.text import printable
from volwatch.settings import Settings
from volwatch.terminal.notes import Progress, counted, listed, say

# Ticks give few forecasts each, so more of them at a time cost little memory.
_TICKS_AT_A_TIME = 1 << 15
# Assets beyond --max-assets are rejected later, one by one. Their names alone must fit in memory.
_MOST_SURPLUS_ASSETS = 1_000_000


def read_file(
    path: TableOrigin, settings: Settings, tell: Callable[[str], None] | None = None
) -> Spool:
    """The observations of a file or a data frame, in chunks, oldest first.

    Reads to the end before it returns, in bounded memory, and says what it took for what and what
    it skipped: to `tell`, or else on standard error. Raises `InputError` where it would have to
    guess. For a data frame, an observation's source is its row's place, counted from 1.
    """
    label = label_for(path)
    tell = tell or partial(say, label)
    try:
        with ExitStack() as stack, np.errstate(all="ignore"):
            plan = FilePlan(open_table(path, settings, stack), settings)
            intake = SpoolFiller(plan.table, plan.header, plan.converters, plan.omissions)
            _take_rows(intake, tell, settings)
            spool, notes = _finish(plan, intake, settings)
    except InputError as error:
        raise InputError(printable(f"{label}: {error}")) from None
    except OSError as error:
        raise InputError(f"cannot use the temporary folder (TMPDIR): {error.strerror}") from None
    for note in notes:
        tell(note)
    if settings.bar:
        spool.chunk_size = _TICKS_AT_A_TIME
    return spool


def _take_rows(intake: SpoolFiller, tell: Callable[[str], None], settings: Settings) -> None:
    most, warned = settings.max_assets, False
    with Progress("rows read") as progress:
        for count in intake.run():
            progress.advance(count)
            surplus = len(intake.spool.assets) - most
            if surplus > _MOST_SURPLUS_ASSETS:
                raise InputError(
                    f"there are over {most + _MOST_SURPLUS_ASSETS:,} assets; raise --max-assets, "
                    "or give the right --asset-column"
                )
            if surplus > 0 and not warned:
                warned = True
                tell(f"more assets than --max-assets ({most:,}); the rest will be rejected")


def _finish(plan: FilePlan, intake: SpoolFiller, settings: Settings) -> tuple[Spool, list[str]]:
    """The records after the passes over the whole file, and the notes for the user."""
    spool, omissions = intake.spool, plan.omissions
    first = plan.converters[0]
    skipped = omissions.skipped.lines("skipped", "value" if plan.wide else "row")
    if not plan.wide and not (first.block.names and settings.asset_name and spool.count):
        check_picked(settings, list(omissions.unwanted), list(spool.assets))
    remarks: list[str] = []
    if first.clock and first.clock.has_short_years:
        by_asset = bool(first.block.names) or len(plan.converters) > 1
        spool, remarks = in_their_centuries(spool, by_asset)
    if len(plan.converters) == 1:
        check_repeats(spool, first.block, plan.table, settings)
    taken = [*account.columns_taken(plan.converters), *plan.remarks, spool.reordering]
    if needs_adjusting(spool):
        spool, applied = adjusted(spool)
        remarks += applied
    if not spool.count:
        raise InputError("; ".join(["no row can be used", *skipped[:2]]))
    if omissions.signs_dropped:
        marked = counted(omissions.signs_dropped, "price")
        remarks.append(f"dropped the minus sign of {marked}, where it marks the middle of a quote")
    assets = list(spool.assets)
    whose = counted(len(assets), "asset") + ": " if len(assets) > 1 else ""
    return spool, [
        "; ".join(filter(None, taken)),
        *plan.ignored,
        f"read {counted(spool.count, 'value')} of {whose}{listed(assets)}",
        *remarks,
        *skipped,
        *omissions.companions.lines("kept the value but left out", "cell"),
        *filter(None, [intake.ending]),
    ]
