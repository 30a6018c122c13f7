"""Observations that concern the past: corrections, repeats, and history that is sent again.

Resent history is evidence. Vendors rescale their past prices for a split or a dividend, so a run of
prices at one ratio to the stored ones tells of an `adjust`. It belongs to the first price that is
not rescaled: a stored one, or else the next to come.
"""

import logging
from contextlib import suppress
from decimal import Decimal
from math import log, nan
from typing import NamedTuple

from msgspec.structs import replace

from volwatch.records import resent as details
from volwatch.records.observations import Observation
from volwatch.records.rejects import Reason, Refusal
from volwatch.records.resent import FEWEST_RESCALED
from volwatch.records.text import printable
from volwatch.records.times import format_time
from volwatch.records.updates import is_forming, is_lone_side
from volwatch.returns.adjustments import is_usable, product, total
from volwatch.returns.converter import Converter
from volwatch.returns.corrections import Corrector, Journals
from volwatch.returns.guards.checks import has_usable_numbers
from volwatch.returns.past import CORRECTION_WINDOW, with_origin
from volwatch.returns.price_state import Batch, PriceState, Resent
from volwatch.settings import Settings

logger = logging.getLogger(__name__)

# Prices differ by this share through single precision alone, and are rounded to cents at worst.
_PRECISION = 1e-6
_CENT = 0.01


class StoredValue(NamedTuple):
    """A price or a return that an asset has taken, with the `adjust` that came with it."""

    time: int
    value: float
    is_price: bool
    adjust: float | None


class Comparison(NamedTuple):
    """A resent value beside the stored one.

    Attributes
    ----------
    stored
        That, times every `adjust` since.
    is_same
        Whether it is the stored one, as that came or as it is adjusted.
    ratio, rounding
        To `stored`, where prices have one; and how far that may be off, as a share.
    """

    stored: float
    is_same: bool
    ratio: float | None = None
    rounding: float = 0.0


class Resends:
    """Stands in a converter's way, as its `revisit`."""

    def __init__(self, settings: Settings, converter: Converter, journals: Journals) -> None:
        self._converter = converter
        self._corrector = Corrector(settings, converter, journals)
        self._differences = settings.differences
        self._corrects_repeats = settings.on_repeat == "correct"

    def revisit(self, given: Observation, batch: Batch) -> Observation | None:
        """The observation that goes on to the converter, if any."""
        if given.correct:
            try:
                self._corrector.correct(given, batch)
            except Refusal as refusal:
                batch.rejects.append(refusal.of(given.source))
            return None
        state = self._converter.price_states.get(given.asset)
        if state is None:
            return given
        if not given.timed or _is_new(state, given.time):
            return self._end_run(state, state.resent, given, batch) if state.resent else given
        if is_lone_side(given) or not has_usable_numbers(given, self._differences):
            return given
        # Whether a bar is still open must not depend on whether anybody had looked.
        self._converter.end_waits(given.asset, state, given.arrival, batch)
        try:
            if state.resent or self._converter.period_end(given.time) < state.time:
                return self._take_again(state, given, batch)
        except Refusal as refusal:
            batch.rejects.append(refusal.of(given.source))
            if given.adjust:
                self._hand_on(state, given, batch)
            return None
        return None if self._corrects(state, given, batch) else given

    def _corrects(self, state: PriceState, given: Observation, batch: Batch) -> bool:
        """Take a repeat as a correction, if the settings ask for that and it changes anything."""
        if self._corrects_repeats and _is_repeat(state, given):
            with suppress(Refusal):
                return self._corrector.correct(given, batch)
        return False

    def _take_again(
        self, state: PriceState, given: Observation, batch: Batch
    ) -> Observation | None:
        """As `revisit`, for a value that is compared with the stored one. Raises `Refusal`."""
        asset, time = given.asset, given.time
        is_older = state.resent and time < state.resent.since
        stored = [] if is_older else self._stored(state, given, batch)
        run = state.resent = state.resent or Resent(since=stored[0].time if stored else time)
        if time < run.since:
            raise Refusal(Reason.LATE_TIME, details.older(time))
        place = next((at for at, each in enumerate(stored) if each.time == time), None)
        if place is None or stored[place].is_price != given.is_price or is_forming(given):
            return given
        own, found = stored[place], _compare(given, stored[place:], self._differences)
        is_last = own is stored[-1] and not self._converter.bars
        reason = Reason.DUPLICATE_TIME if is_last else Reason.LATE_TIME
        if found.ratio and _ends(run, found.ratio):
            if place and run.time == stored[place - 1].time and not own.adjust:
                self._adjust_stored(given, run.ratio, batch)
            state.resent = Resent(since=run.since)
        elif found.ratio and _joins(run, time, found.ratio, found):
            raise Refusal(reason, details.rescaled(asset, time, given.value, found.ratio))
        # One in the terms of a later `adjust` must not take the stored one's place.
        is_adjusted = abs(given.value - found.stored) < abs(given.value - own.value)
        if not is_adjusted:
            if self._corrects(state, given, batch):
                return None
            if time > state.given_time:
                return given  # Its bar is open, or a guard holds it.
        adjust = found.stored / own.value if is_adjusted else 1.0
        differs = details.differs(asset, time, given.value, own.value * adjust, adjust)
        raise Refusal(reason, details.same(time) if found.is_same else differs)

    def _adjust_stored(self, given: Observation, factor: float, batch: Batch) -> None:
        """Give a stored price the `adjust` that it lacked."""
        try:
            self._corrector.correct(replace(given, value=nan, adjust=factor, correct=True), batch)
            _tell(given, factor)
        except Refusal as refusal:
            logger.warning("%s is rescaled, but %s", printable(given.asset), refusal.detail)

    def _end_run(
        self, state: PriceState, run: Resent, given: Observation, batch: Batch
    ) -> Observation:
        """Before the first new observation, count the ratio that the resent prices came at."""
        state.resent, batch.changed[given.asset] = None, state
        if run.count < FEWEST_RESCALED or not given.is_price:
            return given
        last = self._stored(state, given, batch)[-1]
        # A run that stops short may have ended, and only the new price can tell.
        jumps = abs(given.value - last.value * run.ratio) < abs(given.value - last.value)
        if run.time != last.time and not jumps:
            return given
        _tell(given, run.ratio)
        if given.adjust:
            return replace(given, adjust=run.ratio)
        # As an entry of its own, so that it outlasts a correction of the new price.
        self._hand_on(
            state, replace(given, time=last.time + 1, timed=True, adjust=run.ratio), batch
        )
        return given

    def _hand_on(self, state: PriceState, given: Observation, batch: Batch) -> None:
        """Give the converter an `adjust` alone, which it keeps as it does a rejected price's."""
        self._converter.take_one(state, replace(given, value=nan, source=""), batch)
        batch.rejects.pop()

    def _stored(self, state: PriceState, given: Observation, batch: Batch) -> list[StoredValue]:
        """The asset's newest values, oldest first."""
        rows = self._corrector.newest(given, batch)[-CORRECTION_WINDOW - 1 :]
        batch.changed[given.asset] = state
        stored = [
            StoredValue(row.stamp, row.value, False, None)
            if row.price is None
            else StoredValue(row.stamp, row.price, True, row.adjust)
            for row in with_origin(rows, state)
            if row.timed and not row.final
        ]
        for bar in state.ticks.bars if state.ticks else ():
            adjust = total(bar.adjustments) if bar.adjustments else None
            stored.append(StoredValue(bar.time, bar.value, bar.is_price, adjust))
        stored += (StoredValue(one.time, one.value, one.is_price, one.adjust) for one in state.held)
        return sorted(stored, key=lambda each: each.time)


def _compare(given: Observation, from_its_time: list[StoredValue], differences: bool) -> Comparison:
    own, *later = from_its_time
    is_same = abs(given.value - own.value) <= _PRECISION * abs(own.value)
    adjusting = [each for each in later if each.adjust and own.is_price]
    stored = own.value * product(*(each.adjust for each in adjusting))
    if differences or not own.is_price or stored <= 0 or not is_usable(given.value / stored):
        return Comparison(stored, is_same)
    ratio = given.value / stored
    # An `adjust` may itself have come from rounded prices.
    rounded = [given.value, own.value, *(each.value for each in adjusting if each.value > 0)]
    rounding = sum(map(_rounding, rounded))
    is_same |= bool(adjusting) and abs(ratio - 1) <= rounding
    return Comparison(stored, is_same, ratio, rounding)


def _ends(run: Resent, ratio: float) -> bool:
    """Whether a price is not rescaled, though those before it were."""
    return run.count >= FEWEST_RESCALED and abs(log(ratio)) < abs(log(run.ratio)) / 4


def _joins(run: Resent, time: int, ratio: float, found: Comparison) -> bool:
    """Count a resent price, and say whether it is one of a rescaled run."""
    is_rescaled = not found.is_same and abs(ratio - 1) > found.rounding
    if is_rescaled and run.count and abs(ratio / run.ratio - 1) <= 2 * found.rounding:
        run.count += time > run.time
    elif run.count < FEWEST_RESCALED:
        run.count = int(is_rescaled)
    else:
        return False
    run.ratio, run.time = ratio, time
    return run.count >= FEWEST_RESCALED


def _rounding(price: float) -> float:
    """The share of a price that its last digit stands for."""
    last_digit = 10.0 ** int(Decimal(repr(price)).as_tuple().exponent)
    return max(min(last_digit, _CENT) / price, _PRECISION)


def _is_new(state: PriceState, time: int) -> bool:
    """Whether it is after all that the asset has taken, or has on hold."""
    if state.early or (state.spike_filter and state.spike_filter.held):
        return time > max(state.newest, *(each.time for each in state.held))
    return time > state.newest


def _is_repeat(state: PriceState, given: Observation) -> bool:
    """Whether it has the time of the last return's close, or of a price that the filter holds."""
    held = state.spike_filter.held if state.spike_filter else ()
    return given.time in (state.given_time, *(each.time for each in held))


def _tell(given: Observation, factor: float) -> None:
    logger.info(
        "%s: the prices before %s were sent again at %.6g times the stored ones; taken as `adjust`",
        printable(given.asset),
        format_time(given.time),
        factor,
    )
