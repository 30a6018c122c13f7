"""Returns through one bank of the engine, and its rows as messages."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import compress
from math import isfinite
from operator import attrgetter, ne

import numpy as np
from msgspec.structs import astuple, replace

from volwatch.records.announcements import ScheduleEntry
from volwatch.records.batch_result import BatchResult
from volwatch.records.messages import Scheduled, decode_forecast
from volwatch.records.notes import HISTORY_NOTE, Note, encode_note
from volwatch.records.observations import NO_TIME, from_columns
from volwatch.records.times import DAY, format_time
from volwatch.records.zones import wall_clock
from volwatch.returns import Return
from volwatch.returns.corrections import Correction
from volwatch.returns.past import PastReturn
from volwatch.settings import Settings
from volwatch.settings.intake import duration
from volwatch.state.recent import Pace
from volwatch.state.schedule import Agendas, Item, agenda_of
from volwatch.state.state_store import AssetState, StateStore
from volwatch.tracking.announced import (
    Outlook,
    items_around,
    outlook_of,
    own_agendas,
    rows_with_items,
    to_keep,
)
from volwatch.tracking.encoding import (
    Columns,
    break_messages,
    columns_of,
    encode,
    forecast_data,
    warning_codes,
)
from volwatch.tracking.journals import JournalRunner, Rows, Work, record
from volwatch.tracking.opening import open_bank
from volwatch.tracking.standing import publish_events, settle_events
from volwatch_engine.clock.agenda import NOTHING_ANNOUNCED
from volwatch_engine.clock.sampling import USUAL_STEPS
from volwatch_engine.clock.timetable import LONGEST_HOLIDAY, NEVER


class Forecaster:
    """The engine for one set of settings, which any number of streams may share."""

    def __init__(self, settings: Settings, threads: int | None) -> None:
        self.settings = settings
        self._bank = open_bank(settings, threads)
        self._runner = JournalRunner(self._bank, settings.timezone)
        self._history_after = duration(settings.history_after)

    def new_store(self, journal: bool = True) -> StateStore:
        """A home in this engine for one stream's assets."""
        # A restart replays each asset's journal, which the constant model does quickly.
        period = 64 if self.settings.model == "constant" else 48
        return StateStore(self._bank, period if journal else None, self.settings.timezone)

    def forecast(self, work: Work) -> list[BatchResult]:
        """The result of each batch. All of them go through the engine together."""
        results, returns = [], []
        states: list[AssetState] = []
        for store, batch in work:
            self._catch_up(store, store.admit(batch.changed))
            assets = [store.assets[each.asset] for each in batch.returns]
            results.append(BatchResult([asset.key for asset in assets]))
            states += assets
            returns += batch.returns
        if not returns:
            return results
        slots, agendas = np.array([asset.slot for asset in states], np.int64), _agendas(work)
        rows, journalled = self._runner.advance(work, slots, returns, agendas)
        outlooks = _note_agendas(work, rows, agendas) if agendas else {}
        record(work, journalled)

        names = [each.asset for each in returns]
        times = np.array([each.time for each in returns], np.int64)
        columns = columns_of(rows)
        _note_paces(states, columns, map(attrgetter("arrival"), returns), outlooks)
        sources = [each.source for each in returns]
        data = forecast_data(
            columns, self._bank.layout, names, times, sources, _scheduled(outlooks)
        )
        end = 0
        for (store, batch), result in zip(work, results, strict=True):
            part = slice(end, end := end + len(result.assets))
            result.forecast_data, result.volatility = data[part], columns["volatility"][part]
            result.warnings = _warnings(columns["warnings"][part])
            result.given = _scaled(batch.returns, columns["last_return"][part])
            own = {at - part.start: each for at, each in outlooks.items() if part.start <= at < end}
            result.notes = _notes(list(map(attrgetter("history"), batch.returns)), own)
            historical = self._historical(batch.returns, columns["step"][part])
            result.historical = set(compress(range(len(historical)), historical))
            result.beyond_var = _beyond_var(
                columns["beyond_var"][part], columns["last_return"][part], historical
            )
            if any(columns["shock"][part]) or any(columns["change"][part]):
                found = break_messages(rows[part], names[part], times[part], historical)
                publish_events(found, store, result)
            if store.period:
                store.settle(batch.changed)
        return results

    def paces(self, store: StateStore, names: Sequence[str]) -> dict[str, Pace]:
        """What the clocks of these assets said last, for those that have had a return."""
        records = {name: store.assets[name].recent for name in names}
        upgraded = {name: each.price_state for name, each in records.items() if not each.pace}
        self._catch_up(store, store.admit(upgraded))
        return {name: each.pace for name, each in records.items() if each.pace}

    def revise(self, store: StateStore, correction: Correction) -> BatchResult:
        """Take an asset's journal again as corrected, and tell what that changes."""
        if store.schedule and correction.returns[0].timed:
            self._fit_ends(store, correction)
        rows, outlooks = self._rerun(store, correction, anew=bool(store.schedule))
        return self._revision(store, correction, rows, outlooks)

    def revise_outlook(
        self, store: StateStore, name: str, entry: ScheduleEntry, time: int
    ) -> BatchResult | None:
        """Forecast again after a change to the schedule at a local `time`.

        The revision is given only if that time is within the forecast's horizon.
        """
        asset = store.assets[name]
        self._catch_up(store, store.admit({name: asset.recent.price_state}))
        past, before = asset.rows(), asset.recent.pace
        if not (past and before):
            return None
        correction = Correction(
            name, entry.source, entry.history, entry.arrival, past, len(past) - 1
        )
        rows, outlooks = self._rerun(store, correction, anew=True)
        horizon_end = before.horizon_end if entry.cancel else rows["horizon_end"][-1]
        return self._revision(store, correction, rows, outlooks) if time <= horizon_end else None

    def _fit_ends(self, store: StateStore, correction: Correction) -> None:
        """Prepare for a journal that now begins earlier, or ends earlier, than its agendas."""
        asset, past = store.assets[correction.asset], correction.returns
        old, pace = asset.rows(), asset.recent.pace
        stamps = np.array([(old or past)[0].stamp, past[-1].stamp])
        first, last = wall_clock(stamps, self.settings.timezone).tolist()
        if not old or past[0].time < old[0].time:
            # An asset's first return has no start, so it kept nothing from before its end.
            earlier = store.schedule.agendas_of(correction.asset).between(-NEVER, first + DAY)
            for place, row in enumerate(past[:2]):
                kept = {*to_keep(earlier, NEVER), *row.agenda}
                past[place] = replace(row, agenda=tuple(sorted(kept, key=astuple)))
        if not (old and pace):
            asset.recent.pace = Pace(0, correction.arrival, 0, end=last, horizon_end=last)
        elif past[-1].time < old[-1].time:
            pace.end = last

    def _rerun(
        self, store: StateStore, correction: Correction, anew: bool
    ) -> tuple[Rows, dict[int, Outlook]]:
        """The rows from the first that changed. If `anew`, the last looks ahead by the schedule."""
        asset, past = store.assets[correction.asset], correction.returns
        pace, agendas = asset.recent.pace, None
        if anew and pace:
            behind = own_agendas(past[-1]).between(-NEVER, pace.end)
            ahead = store.schedule.agendas_of(correction.asset).between(pace.end, NEVER)
            items: list[Item] = [*behind, *ahead]
            agendas = Agendas(agenda_of(items), NOTHING_ANNOUNCED)
            # The journal is filed before the engine has said when the next return is due.
            until = pace.end + 2 * (LONGEST_HOLIDAY + pace.step)
            past[-1] = replace(past[-1], agenda=to_keep(items, until))
        store.rewind(asset, past)
        rows = self._runner.replay(store, [asset], [past], agendas)[correction.first_changed :]
        outlooks = {}
        if agendas:
            outlooks[0] = outlook_of(rows[-1], items_around(rows[-1], agendas), store.schedule)
        _note_paces([asset], columns_of(rows[-1:]), [pace.arrival if pace else NO_TIME], outlooks)
        return rows, outlooks

    def _revision(
        self, store: StateStore, correction: Correction, rows: Rows, outlooks: dict[int, Outlook]
    ) -> BatchResult:
        name, changed = correction.asset, correction.returns[correction.first_changed :]
        asset, count = store.assets[name], len(rows)
        times = np.array([each.time for each in changed], np.int64)
        age = correction.arrival - changed[-1].time if changed[-1].timed else 0
        historical = correction.history or age > self._history_age(int(rows["step"][-1]))
        found = break_messages(rows, [name] * count, times, [historical] * count)
        result = settle_events(store, asset, found, int(rows["seq"][0]))

        asset.recent.revisions += 1
        columns, layout = columns_of(rows[-1:]), self._bank.layout
        sources, scheduled = [correction.source], _scheduled(outlooks)
        (data,) = forecast_data(columns, layout, [name], times[-1:], sources, scheduled)
        retracts = [event.id for event in result.retracted]
        revised = replace(decode_forecast(data), revision=asset.recent.revisions, retracts=retracts)
        result.forecast_data, result.volatility = [encode(revised)], columns["volatility"]
        result.warnings = _warnings(columns["warnings"])
        result.historical = {0} if historical else set()
        result.given[0] = _as_given(changed)
        result.notes = _notes([correction.history], outlooks)
        return result

    def _catch_up(self, store: StateStore, assets: Sequence[AssetState]) -> None:
        """Bring restored assets up to date. Their forecasts were published before."""
        if not assets:
            return
        journals = [asset.rows() for asset in assets]
        has_pace = [asset.recent.pace is not None for asset in assets]
        if any(has_pace):
            paced = list(compress(assets, has_pace))
            self._runner.replay(store, paced, list(compress(journals, has_pace)))
        for asset, journal in zip(assets, journals, strict=True):
            if journal and not asset.recent.pace:
                rows = self._runner.replay(store, [asset], [journal])
                _note_paces([asset], columns_of(rows[-1:]), [NO_TIME], {})
        store.settle(asset.key.decode() for asset in assets)

    def _history_age(self, step: int) -> int:
        """How long after its time a return must arrive to be history."""
        return self._history_after + USUAL_STEPS * step

    def _historical(self, returns: Sequence[Return], steps: Sequence[int]) -> list[bool]:
        ages = {step: self._history_age(step) for step in set(steps)}
        return [
            each.history or (each.timed and each.arrival - each.time > ages[step])
            for each, step in zip(returns, steps, strict=True)
        ]


def _agendas(work: Work) -> list[Agendas]:
    """Those of each return, or none if no stream has a schedule."""
    if not any(store.schedule for store, _ in work):
        return []
    return [
        own_agendas(each) if each.agenda else store.schedule.agendas_of(each.asset)
        for store, batch in work
        for each in batch.returns
    ]


def _note_agendas(work: Work, rows: Rows, agendas: list[Agendas]) -> dict[int, Outlook]:
    """Give each return the items that its journal keeps, and tell by its place what is ahead."""
    homes = [(store, each) for store, batch in work for each in batch.returns]
    outlooks = {}
    for place in rows_with_items(rows):
        (store, each), row = homes[place], rows[place]
        if not each.agenda:
            items = items_around(row, agendas[place])
            each.agenda = to_keep(items, row["next_end"])
            outlooks[place] = outlook_of(row, items, store.schedule)
    return outlooks


def _scheduled(outlooks: dict[int, Outlook]) -> dict[int, list[Scheduled]]:
    return {place: each.scheduled for place, each in outlooks.items() if each.scheduled}


def _notes(are_history: list[bool], outlooks: dict[int, Outlook]) -> dict[int, bytes]:
    notes = dict.fromkeys(compress(range(len(are_history)), are_history), HISTORY_NOTE)
    for place, each in outlooks.items():
        if each.upcoming or each.event_code:
            notes[place] = encode_note(Note(are_history[place], each.event_code, each.upcoming))
    return notes


def _note_paces(
    assets: Sequence[AssetState],
    columns: Columns,
    arrivals: Iterable[int],
    outlooks: dict[int, Outlook],
) -> None:
    paces = list(
        from_columns(
            Pace,
            step=columns["step"],
            arrival=arrivals,
            silence=columns["silence"],
            end=columns["end"],
            horizon_end=columns["horizon_end"],
        )
    )
    for place, outlook in outlooks.items():
        paces[place].upcoming = outlook.upcoming
    for asset, pace in zip(assets, paces, strict=True):
        asset.recent.pace = pace


def _warnings(masks: Sequence[int]) -> dict[int, tuple[str, ...]]:
    places = compress(range(len(masks)), masks)
    return {place: warning_codes(masks[place]) or () for place in places}


def _scaled(returns: Sequence[Return], published: Sequence[float]) -> dict[int, bytes]:
    """The returns that were scaled for missing data, as they were given, by their places."""
    differs = map(ne, map(attrgetter("value"), returns), published)
    return {place: _as_given([returns[place]]) for place in compress(range(len(returns)), differs)}


def _as_given(returns: Sequence[Return | PastReturn]) -> bytes:
    return encode({format_time(each.time) or "": each.value for each in returns})


def _beyond_var(
    levels: Sequence[float], returns: Sequence[float], historical: Sequence[bool]
) -> Counter[tuple[float, str]]:
    """`levels` is NaN for the returns that passed no value at risk, which are most."""
    places = compress(range(len(levels)), map(isfinite, levels))
    return Counter(
        (levels[place], "long" if returns[place] < 0 else "short")
        for place in places
        if not historical[place]
    )
