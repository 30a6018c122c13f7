"""The clock gives each return one variance factor, so that the other parts see only like returns.

The factor is the variance of the return's span over that of an average step, times the scale of the
step, times what announced events add. `ahead` gives forecasts the factors of the returns to come.
"""

import math

import numpy as np

from volwatch_engine.clock import (
    agenda,
    ahead,
    closures,
    events,
    factors,
    patience,
    position,
    sampling,
    scale,
    seasonality,
    spans,
    stale,
    timetable,
    week,
    weekdays,
    year,
)
from volwatch_engine.clock.position import ARRIVALS, NO_CLOCK, TIMES
from volwatch_engine.clock.spans import CLOSURE, MISSING, NEW_STEP, STEP
from volwatch_engine.clock.units import DAY, NIGHT, SECOND, WEEKEND
from volwatch_engine.jit.compiler import kernel
from volwatch_engine.jit.memory import Record, assign, record, stack_record
from volwatch_engine.parts import Part, Setting

# A return that may or may not have had its span to move in is scaled down as far as the span
# allows, but not below this many mean sizes: a usual one after stale prices, which hid some move,
# and a large one after a few missing bars.
_AFTER_STALE, _AFTER_PAUSE = 1.0, 3.0
_MOST_OF_ONE = 0.75  # A span teaches about a closure if it holds this much of one, and no other.


_STATEFUL = (position, sampling, timetable, seasonality, weekdays, closures, year, scale, stale)
PARTS = (
    *(module.PART for module in _STATEFUL),
    events.KINDS_PART,
    events.WINDOWS_PART,
    ahead.PART,
    factors.PART,
    Part(
        "spans",
        settings=[
            Setting("near", "i8", lambda _: np.zeros(agenda.MOST_NEAR + 1, agenda.ITEM)),
        ],
        columns=[
            ("last_return", "f8"),  # As given, or as over one step if data was missing.
            ("given_return", "f8"),  # NaN unless that differs.
            ("closure", "i8"),  # Whether the return crossed one.
            ("step_seconds", "f8"),
            ("step", "i8"),  # The same in nanoseconds, or 0.
            ("silence", "i8"),  # See `patience`.
            # On the zone's clock: when the return before ended, and this one.
            ("start", "i8"),
            ("end", "i8"),
            ("first_item", "i8"),  # The time of the first that is near, or `NEVER`.
            ("announced", "i8"),  # Whether an event fell between them.
        ],
    ),
)
_POSITION, _SAMPLING, _TIMETABLE = position.PART.state, sampling.PART.state, timetable.PART.state


@kernel
def adjust(asset: Record, plan: Record, context: Record, row: Record, usual: float) -> None:
    """Divide the return and its measure by their factor, and say what is published for it.

    `usual` is the mean size of the adjusted returns that are not zero, or 0 if it is not known.
    """
    span, timed = stack_record(spans.SPAN), context.clock != NO_CLOCK
    span.steps = 1.0
    row.end = row.horizon_end = NO_CLOCK
    _follow(asset, plan, context, row, usual, span)
    row.first_item = agenda.item_at(plan.near, 0).time if context.agenda else timetable.NEVER
    row.last_return, row.closure = context.given, span.kind == CLOSURE
    if span.kind == MISSING and plan.scales_gaps:
        row.last_return = context.given / math.sqrt(span.steps)
        row.given_return = context.given

    zeros = asset.head.zeros
    if sampling.is_regular(asset.sampling) or not timed:  # Trades repeat a price in bursts.
        context.stale = stale.is_stale(asset.stale, zeros, row.step > 0 and not asset.clock.daily)
    if context.given:
        stale.count_move(asset.stale, zeros)

    factor = of_events = 1.0
    size = abs(context.given) / math.sqrt(scale.factor(asset.scale))
    if timed:
        factor = _span_factor(asset, plan, context, span, size, usual)
        of_events = _events_factor(asset, context, row, span, factor)
        _learn_from_span(asset, plan, context, span, size / math.sqrt(of_events), factor)
        factor *= of_events
    if plan.scales_gaps and usual:
        steps = span.steps if span.kind == STEP else 1.0
        sizes = size / (math.sqrt(factor) * usual)
        if context.stale:
            factor *= _explained(sizes / _AFTER_STALE, zeros + steps)
        else:
            factor *= _explained(sizes / _AFTER_PAUSE, steps)
    if asset.scale.settling:
        telling = 0.0 if row.closure else abs(context.given) / math.sqrt(factor)
        scale.settle(asset.scale, telling, span.length)

    context.scale = scale.factor(asset.scale)
    context.value = context.given / math.sqrt(factor * context.scale)
    factors.note(asset.factors, asset.head.seq + 1, factor * context.scale, of_events, row)
    # A candle leaves the closure before it out, so its range says nothing about that.
    context.measure = math.nan if row.closure else context.measure / (factor * context.scale)
    # Events are told in the unit of the published return.
    context.factor = factor * context.scale / (1.0 if math.isnan(row.given_return) else span.steps)
    if timed:
        _note_level(asset, plan, context, span)
        changing = sampling.is_changing(asset.sampling) or asset.clock.unsettled > 0
        context.step_changed = changing or asset.scale.settling > 0


@kernel
def annualise(asset: Record, plan: Record, context: Record, row: Record, variance: float) -> None:
    """Give the row the volatility of a year of whole weeks. `variance` is the next adjusted one."""
    timed, steps = context.clock != NO_CLOCK, math.nan
    if plan.periods_per_year:
        steps = plan.periods_per_year * (1.0 + asset.year.excess * timed) * context.scale
    elif timed and asset.year.carried and asset.clock.age < DAY and not asset.clock.daily:
        steps = asset.year.carried  # The hours of a new step are not known yet.
    elif timed and asset.year.days:
        steps = year.total(asset.year) * context.scale
    row.annualised = math.sqrt(variance) * math.sqrt(steps)


@kernel
def _follow(
    asset: Record, plan: Record, context: Record, row: Record, usual: float, span: Record
) -> None:
    """Move the clock on. Until an asset has times, it follows their arrivals, for `patience`."""
    clock, timed = asset.clock, context.clock != NO_CLOCK
    if not timed and (clock.follows == TIMES or context.time == NO_CLOCK):
        return
    if timed and clock.follows == ARRIVALS:
        assign(clock, stack_record(_POSITION))
        assign(asset.sampling, stack_record(_SAMPLING))
        assign(asset.timetable, stack_record(_TIMETABLE))
    if clock.upgraded:
        clock.bar_shift = max(context.moment - context.time, -DAY)
    context.local = context.clock if timed else context.time
    start, day_start = clock.local + position.shift(clock), clock.day_end
    if not clock.follows:
        start = day_start = context.local + DAY  # No event belongs to an asset's first return.
    if timed and context.places:
        _gather_agenda(asset, plan, context, min(start, day_start))
    spans.follow(asset, plan, context, usual, span)
    clock.follows, clock.upgraded = TIMES if timed else ARRIVALS, 0
    row.start, context.end = (day_start, clock.day_end) if clock.daily else (start, context.local)
    row.silence = patience.allowed_silence(asset, context)
    if timed:
        row.end = row.next_end = row.horizon_end = context.end
        row.step = sampling.usual_step(asset.sampling, plan.bar) if asset.sampling.step else 0
        row.step_seconds = row.step / SECOND if row.step else math.nan
    else:
        span.kind, span.steps = STEP, 1.0


@kernel
def _gather_agenda(asset: Record, plan: Record, context: Record, start: int) -> None:
    places = record(context.places, agenda.PLACES)
    until = context.clock + DAY + ahead.reach(asset, plan.steps)
    if agenda.gather(places, start - agenda.LOOK_BACK, until, plan.near):
        context.agenda = plan.near
    context.has_calendar = places.calendar_until > context.clock


@kernel
def _events_factor(
    asset: Record, context: Record, row: Record, span: Record, factor: float
) -> float:
    """What events multiply the variance by, of a return whose span has this `factor`."""
    if not (context.agenda or asset.windows.open):
        return 1.0
    effect = stack_record(events.EFFECT)
    variance = context.expected * factor * scale.factor(asset.scale)
    weight = events.weight_of(asset.head.level, context.expected)
    events.age(asset.windows, asset.kinds, row.end, True, effect)
    events.begin_all(asset, context.agenda, row.start, row.end, weight, effect)
    row.announced = effect.sudden > 0.0 or events.any_begins(asset.windows)
    if span.kind == MISSING:
        return 1.0 + effect.extra / span.steps
    if variance:
        surprise, seq = context.given**2 / variance, asset.head.seq + 1
        events.learn(asset.windows, asset.kinds, surprise, effect, seq)
    return 1.0 + effect.extra


@kernel
def _span_factor(
    asset: Record, plan: Record, context: Record, span: Record, size: float, usual: float
) -> float:
    """The variance of the span, in steps."""
    if span.kind == NEW_STEP:
        # A span can be short by its stamp alone, so it never makes a return a large one.
        needed = (size / (_AFTER_PAUSE * usual)) ** 2 if usual else 0.0
        return max(span.steps, min(needed, 1.0))
    is_whole_span = span.kind == CLOSURE or (span.kind == MISSING and plan.scales_gaps)
    if not plan.seasonal:
        return span.steps if is_whole_span else 1.0

    now, stretch = asset.clock.local, span.stretch
    seasonality.follow(asset.seasonality, now, span.kind != STEP and span.length >= NIGHT)
    factor = week.open_factor(asset, now, asset.seasonality.bars)
    if not is_whole_span and not (span.kind == MISSING and stretch.closures):
        return factor
    if asset.clock.daily:
        # Little is known of what weeks of closed days add, so the models count every day.
        return factor * span.length / asset.sampling.step
    if not (position.is_intraday(asset.clock) and stretch.closures):
        return max(stretch.open_variance, factor)
    factor = ahead.closure_factor(
        asset, stretch.closed_variance, stretch.last_steps, context.expected
    )
    return factor + (stretch.open_variance if is_whole_span else 0.0)


@kernel
def _learn_from_span(
    asset: Record, plan: Record, context: Record, span: Record, size: float, factor: float
) -> None:
    """Take the size of a return without its events, and the factor that its span was given."""
    stretch, is_intraday = span.stretch, position.is_intraday(asset.clock)
    if not plan.seasonal or context.stale:
        return
    if span.kind == STEP:
        _learn_shape(asset, size, factor, is_intraday)
    is_one = _MOST_OF_ONE <= stretch.closures <= 1.0
    is_one &= stretch.open_time <= NIGHT + asset.sampling.step
    if span.kind == CLOSURE and is_one and is_intraday:
        week_steps = year.week_steps(asset.year)
        closures.note_closure(asset.closures, stretch.kind, size**2, stretch.last_steps, week_steps)


@kernel
def _learn_shape(asset: Record, size: float, factor: float, is_intraday: bool) -> None:
    """The time of day and the weekday each learn with the other taken out."""
    day = position.day_of(asset.clock, asset.clock.local)
    of_weekday = weekdays.factor(asset.weekdays, day)
    if is_intraday:
        state, step = asset.seasonality, asset.sampling.step
        seasonality.learn(state, size / math.sqrt(of_weekday), asset.clock.local, step)
    if is_intraday or (asset.clock.daily and asset.sampling.step < WEEKEND):
        weekdays.learn(asset.weekdays, size * math.sqrt(of_weekday / factor), day)


@kernel
def _note_level(asset: Record, plan: Record, context: Record, span: Record) -> None:
    if plan.seasonal and span.kind == STEP and position.is_intraday(asset.clock):
        steps = year.week_steps(asset.year)
        closures.note_step(asset.closures, context.value**2, context.expected, steps)


@kernel
def _explained(size: float, steps: float) -> float:
    """The factor that brings a size down to 1, or as near as so many steps can."""
    return max(min(size * size, steps), 1.0)
