"""An entry that makes or withdraws an announcement, and what that does to a stream."""

from collections.abc import Iterator

from volwatch.records.announcements import (
    CLOSE,
    HOLIDAY,
    MOST_ANNOUNCEMENTS,
    Announcement,
    ScheduleEntry,
)
from volwatch.records.batch_result import BatchResult
from volwatch.records.rejects import Reason, Refusal, quoted
from volwatch.records.text import matches
from volwatch.returns import Batch
from volwatch.settings.portfolios import is_pattern
from volwatch.state.state_store import StateStore
from volwatch.tracking.forecaster import Forecaster


def is_news(entry: ScheduleEntry, store: StateStore) -> bool:
    """Whether it changes the schedule. Sending one twice is sending it once."""
    return (entry.announcement in store.schedule) == entry.cancel


def announce(
    entry: ScheduleEntry, forecaster: Forecaster, store: StateStore, batch: Batch
) -> Iterator[BatchResult]:
    """Change the schedule, and give the revisions of the newest forecasts that this changes.

    The engine must have had every return before the entry. `batch` gets any reject.
    """
    announcement, schedule = entry.announcement, store.schedule
    if not entry.cancel and len(schedule) >= MOST_ANNOUNCEMENTS:
        detail = f"the stream holds {MOST_ANNOUNCEMENTS:,} announcements; cancel some past ones"
        batch.rejects.append(Refusal(Reason.TOO_MANY_ANNOUNCEMENTS, detail).of(entry.source))
        return
    items = schedule.items_of(announcement)
    paces = forecaster.paces(store, _covered(announcement, store))
    passed = [name for name, pace in paces.items() if items[-1].time <= pace.end]
    if passed:
        batch.rejects.append(_too_late(entry, passed).of(entry.source))
        if not (entry.cancel or is_pattern(announcement.asset)):
            return
    is_calendar = announcement.kind in (CLOSE, HOLIDAY)
    # A calendar also changes how long an asset may be silent, if it is the asset's first.
    concerned = [
        name
        for name, pace in paces.items()
        if items[-1].time > pace.end
        and (
            items[0].time <= pace.horizon_end
            or (is_calendar and not _has_calendar(store, name, pace.end))
        )
    ]
    store.announce(announcement, entry.cancel)
    for name in concerned:
        batch.changed[name] = store.assets[name].recent.price_state
        if revision := forecaster.revise_outlook(store, name, entry, items[0].time):
            yield revision


def _covered(announcement: Announcement, store: StateStore) -> list[str]:
    if is_pattern(announcement.asset):
        return sorted(name for name in store.assets if matches(name, [announcement.asset]))
    return [announcement.asset] if announcement.asset in store.assets else []


def _has_calendar(store: StateStore, name: str, now: int) -> bool:
    return any(each.calendar_until > now for each in store.schedule.agendas_of(name))


def _too_late(entry: ScheduleEntry, passed: list[str]) -> Refusal:
    announcement = entry.announcement
    who = quoted(passed[0]) + (f" and {len(passed) - 1:,} more" if len(passed) > 1 else "")
    detail = (
        f"{announcement.kind} at {announcement.when} is too late for {who}: that time has passed"
    )
    if entry.cancel:
        detail += "; it is withdrawn, but their forecasts have learned from it"
    elif is_pattern(announcement.asset):
        detail += "; it stands for any other asset"
    return Refusal(Reason.LATE_TIME, detail)
