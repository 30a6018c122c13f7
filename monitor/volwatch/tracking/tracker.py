"""The engine for one asset, in Python."""

import re
import warnings
from collections.abc import Iterable
from datetime import date
from math import nan
from os import PathLike, fspath
from time import time_ns
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from volwatch.records.announcements import Announcement, announcement_of, from_field
from volwatch.records.errors import InputError
from volwatch.records.index import index_times
from volwatch.records.observations import NO_TIME, Observation, Observations
from volwatch.records.rejects import MAX_SIZE, Reason, Refusal, Reject
from volwatch.records.times import for_the_eye, format_time, parse_time
from volwatch.records.zones import local_time, wall_clock
from volwatch.returns import Batch, Converter, PriceState
from volwatch.returns.measures import MAX_MEASURE, as_measure
from volwatch.settings.analysis import Analysis
from volwatch.settings.keywords import in_python_words, python_errors, settings_of
from volwatch.state import saved_tracker
from volwatch.state.schedule import Schedule
from volwatch.terminal.notes import counted
from volwatch.tracking.announced import items_around, outlook_of, rows_with_items
from volwatch.tracking.encoding import break_messages
from volwatch.tracking.history import About, History
from volwatch.tracking.opening import open_bank
from volwatch.tracking.update import Update, UpdateMaker
from volwatch_engine.search.critical_values import CriticalValues

Time = str | int | float | date | np.datetime64

KEYWORDS = (*Analysis.model_fields, "day_ends", "gaps", "measures")
_ANY_ASSET = "asset"  # Its own name might read as a glob.
_ADVICE: dict[str, str] = {
    Reason.LATE_TIME: "give returns oldest first, and to change one, go on from an earlier copy",
    Reason.DUPLICATE_TIME: 'give each time once, or make bars with volwatch.replay(..., bar="1m")',
}
# Nanoseconds in 64 bits reach no further, and NumPy would wrap around in silence.
_FIRST_YEAR, _LAST_YEAR = 1678, 2261


class Tracker:
    """Follows one asset's returns, with the same results as the daemon and `volwatch replay`.

    Keywords are the flags under "Forecasts and alerts" in `volwatch replay --help`, `day_ends`,
    `gaps` and `measures`, such as `Tracker(model="garch", horizons=[1, 5])`. The environment is not
    read. A tracker is for one thread at a time, and `copy.deepcopy` gives an independent one.

    Attributes
    ----------
    rejected
        How many returns were refused.
    """

    def __init__(self, model: str = "blend", *, asset: str = "asset", **settings: Any) -> None:
        self._settings = settings_of({"model": model, **settings}, KEYWORDS, "a Tracker", "returns")
        self._asset = asset
        self._announcements: list[Announcement] = []
        self._end = NO_TIME  # See `_last_end`.
        self._critical_values: dict[str, CriticalValues] = {}  # Those that the settings name.
        with python_errors():
            self._open(None)
        self._converter = Converter(self._settings, live=False)
        self.rejected = 0

    def __repr__(self) -> str:
        seen = counted(int(self._bank.export(self._slot)["fields"]["head.seq"][0]), "return")
        state = self._converter.price_states.get(self._asset)
        if state and (last := format_time(state.time)):
            seen += f" to {for_the_eye(last)}"
        if self.rejected:
            seen += f", {self.rejected:,} rejected"
        if self._announcements:
            seen += f", {counted(len(self._announcements), 'announcement')}"
        chosen = self._settings.model_dump(exclude_defaults=True, exclude={"model"})
        options = "".join(f", {name}={value!r}" for name, value in chosen.items())
        return f"<Tracker of {self._asset!r} ({self._settings.model}{options}): {seen}>"

    def update(
        self, value: float, time: Time | None = None, *, realised_variance: float | None = None
    ) -> Update:
        """Take one return, and forecast the next.

        Raises `InputError`, and stays as it was, if the return is not a finite number of at most
        1e12 in size, or its time is not after the last.
        """
        value = value if isinstance(value, float) else float(_numbers([value])[0])
        measure = nan
        if realised_variance is not None and self._settings.measures == "auto":
            if not isinstance(realised_variance, float):
                realised_variance = float(_numbers([realised_variance], "realised variances")[0])
            measure = as_measure(realised_variance)
        stamp = clock = NO_TIME if time is None else _parsed(time)
        if time is not None or not abs(value) <= MAX_SIZE:
            self._admit_one(value, stamp)
            clock = local_time(stamp, self._settings.timezone)
        self._step(value, measure, stamp, clock)
        update = self._maker.make(stamp)
        if self._announcements and rows_with_items(self._rows):
            items = items_around(self._rows[0], self._agendas)
            update.scheduled = outlook_of(self._rows[0], items, self._schedule).scheduled or None
        return update

    def schedule(self, time: Time, kind: str) -> None:
        """Announce that something of a `kind`, such as "earnings", will happen at a time or a date.

        The forecasts from the next return on allow for it. Raises `InputError` if the last return
        is past that time already.
        """
        try:
            text = time.isoformat() if isinstance(time, date) else str(time)
            announcement = announcement_of(_ANY_ASSET, kind, text)
        except Refusal as refusal:
            raise InputError(refusal.detail) from None
        if announcement in self._schedule:
            return
        if self._schedule.items_of(announcement)[-1].time <= self._last_end():
            raise InputError(f"{kind} at {announcement.when} is too late: that time has passed")
        self._end = self._last_end()
        self._announcements.append(announcement)
        self._schedule.add([announcement])
        self._connect()

    def update_many(
        self,
        returns: Iterable[float],
        times: Iterable[Time] | None = None,
        *,
        realised_variance: Iterable[float] | None = None,
    ) -> History:
        """Take returns in order, and give one row for each.

        A pandas Series brings its index, which gives the times if it holds any. A return that
        `update` would refuse changes nothing and gets a row of status `rejected`, with one warning
        for the call.
        """
        values = _numbers(returns)
        count = len(values)
        index = getattr(returns, "index", None)
        if not hasattr(index, "dtype"):
            index = None
        elif times is None:
            times = index_times(index)
        measures = self._measures(realised_variance, count)
        kept, values, stamps, causes = self._admit(values, times)
        if causes:
            warnings.warn(f"{len(causes)} of {count} returns rejected: {causes[0]}", stacklevel=2)
        rows = self._advance(values, stamps, measures[kept])
        breaks = break_messages(rows, [self._asset] * len(rows), stamps, np.zeros(len(rows), bool))
        about = About(asset=self._asset, times=stamps, zone=self._settings.timezone)
        return History(rows, self._bank.layout, kept, count, breaks, index, about)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the tracker, with its settings and schedule, to a file that later releases open.

        The file is replaced in one step. Raises `OSError` if it cannot be written.
        """
        setup = saved_tracker.Setup(
            asset=str(self._asset),
            settings=self._settings.model_dump(include=set(KEYWORDS)),
            critical_values={
                model: list(each.lines.items()) for model, each in self._critical_values.items()
            },
            announcements=[each.field for each in self._announcements],
            end=self._last_end(),
            rejected=self.rejected,
        )
        price_state = self._converter.price_states.get(self._asset, PriceState())
        saved = saved_tracker.SavedTracker(setup, price_state, self._bank.export(self._slot))
        saved_tracker.write(fspath(path), saved)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """The tracker that `save` wrote. The file is only data, and is never run.

        Raises `InputError` if it is damaged or from a later release, and `OSError` if it cannot be
        read.
        """
        tracker = cls.__new__(cls)
        try:
            tracker._resume(saved_tracker.read(fspath(path)))
        except ValueError as error:
            cause = in_python_words(str(error))
            raise InputError(f"cannot load a tracker from {fspath(path)}: {cause}") from None
        return tracker

    def _resume(self, saved: saved_tracker.SavedTracker) -> None:
        setup = saved.setup
        self._settings = settings_of(setup.settings, KEYWORDS, "a Tracker", "returns")
        self._asset, self._end, self.rejected = setup.asset, setup.end, setup.rejected
        self._announcements = list(filter(None, map(from_field, setup.announcements)))
        self._critical_values = {
            model: CriticalValues(dict(lines)) for model, lines in setup.critical_values.items()
        }
        self._open(saved.arrays)
        self._converter = Converter(self._settings, live=False)
        self._converter.resume(self._asset, saved.price_state)

    def __getstate__(self) -> dict[str, Any]:
        # The bank holds raw addresses, which must not be copied.
        made_again = dict.fromkeys(("_step", "_rows", "_maker", "_schedule", "_agendas"))
        stored = {"_bank": self._bank.export(self._slot), "_end": self._last_end()}
        return vars(self) | made_again | stored

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Old pickles lack these.
        vars(self).update({"_announcements": [], "_end": NO_TIME, "_critical_values": {}} | state)
        self._open(state["_bank"])

    def _open(self, stored: dict[str, NDArray[Any]] | None) -> None:
        bank = self._bank = open_bank(self._settings, threads=1, known_values=self._critical_values)
        if self._settings.critical_values:
            self._critical_values = bank.layout.critical_values
        self._slot = bank.add() if stored is None else bank.restore(stored)
        self._schedule = Schedule(self._settings.timezone)
        self._schedule.add(self._announcements)
        self._connect()

    def _connect(self) -> None:
        """Make the quick way for one return, with the schedule as it now is."""
        self._agendas = self._schedule.agendas_of(_ANY_ASSET)
        agendas = self._agendas if self._announcements else None
        self._step, self._rows = self._bank.one_at_a_time(self._slot, agendas)
        self._rows["end"] = NO_TIME
        self._maker = UpdateMaker(self._rows, self._bank.layout, self._asset)

    def _last_end(self) -> int:
        """When the last return with a time ended, on the zone's clock."""
        return max(self._end, int(self._rows["end"][0]))

    def _admit_one(self, value: float, time: int) -> None:
        given = Observation(
            asset=self._asset,
            value=value,
            is_price=False,
            time=time,
            timed=time != NO_TIME,
            arrival=time_ns(),
            source="",
            history=False,
        )
        self._converter.take([given], batch := Batch(), 1)
        if batch.rejects:
            self.rejected += 1
            raise InputError(_cause(batch.rejects[0]))

    def _admit(
        self, values: NDArray[np.float64], times: Iterable[Time] | None
    ) -> tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.int64], list[str]]:
        """The positions, returns and times that go on to the engine, and why the others do not."""
        count = len(values)
        stamps = np.full(count, NO_TIME) if times is None else nanoseconds(times)
        if len(stamps) != count:
            raise InputError(f"there are {count} returns but {len(stamps)} times")
        if times is None and (np.abs(values) <= MAX_SIZE).all():
            return np.arange(count), values, stamps, []
        observations = Observations(
            names=[self._asset],
            asset_numbers=np.zeros(count, np.int32),
            values=values,
            is_price=np.zeros(count, bool),
            times=stamps,
            sources=np.arange(count),
            read_at=time_ns(),
        )
        batch = Batch()
        self._converter.take(observations, batch, 1)
        self.rejected += len(batch.rejects)
        kept = np.array([int(each.source) for each in batch.returns], np.int64)
        values = np.array([each.value for each in batch.returns], np.float64)
        return kept, values, stamps[kept], list(map(_cause, batch.rejects))

    def _measures(self, given: Iterable[float] | None, count: int) -> NDArray[np.float64]:
        if given is None or self._settings.measures == "off":
            return np.full(count, np.nan)
        measures = _numbers(given, "realised variances")
        if len(measures) != count:
            raise InputError(f"there are {count} returns but {len(measures)} realised variances")
        return np.where((measures > 0) & (measures <= MAX_MEASURE), measures, np.nan)

    def _advance(
        self, values: NDArray[np.float64], times: NDArray[np.int64], measures: NDArray[np.float64]
    ) -> NDArray[Any]:
        clock = wall_clock(times, self._settings.timezone)
        slots = np.full(len(values), self._slot)
        agendas = [self._agendas] * len(values) if self._announcements else []
        rows = self._bank.update(slots, values, times, clock, measures, agendas=agendas)
        self._end = int(rows["end"].max(initial=self._end))
        return rows


def _cause(reject: Reject) -> str:
    """A reject's detail, with advice that a tracker can follow in place of a stream's."""
    if advice := _ADVICE.get(reject.reason):
        return f"{re.split('[;:] ', reject.detail)[0]}; {advice}"
    return reject.detail


def _numbers(returns: Iterable[float], what: str = "returns") -> NDArray[np.float64]:
    try:
        values = np.asarray(returns if hasattr(returns, "__len__") else list(returns), np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{what} must be numbers: {error}") from None
    if values.ndim != 1:
        raise InputError(
            f"{what} must be one column of numbers, not of shape {values.shape}; "
            "volwatch.replay takes a DataFrame of several assets"
        )
    return values


def nanoseconds(times: Any) -> NDArray[np.int64]:
    """Times of any kind that a `Tracker` takes, since the epoch."""
    if getattr(getattr(times, "dtype", None), "kind", None) == "M":
        # With a zone, pandas gives UTC. Its NaT is our NO_TIME.
        own_unit = np.asarray(times, getattr(times.dtype, "base", times.dtype))
        years = own_unit[~np.isnat(own_unit)].astype("datetime64[Y]").view(np.int64) + 1970
        if len(odd := years[(years < _FIRST_YEAR) | (years > _LAST_YEAR)]):
            raise InputError(f"the year {odd[0]} is not from {_FIRST_YEAR} to {_LAST_YEAR}")
        return own_unit.astype("datetime64[ns]").view(np.int64)
    return np.array(list(map(_parsed, times)), np.int64)


def _parsed(time: Time) -> int:
    try:
        return parse_time(time.isoformat() if isinstance(time, date) else str(time))
    except ValueError as error:
        raise InputError(f"a time cannot be read: {error}") from None
