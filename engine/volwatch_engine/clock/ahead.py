"""The variance factors of the returns to come: by the week, its closures and announced events."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from volwatch_engine.clock import agenda, closures, events, position, week, weekdays, year
from volwatch_engine.clock.position import NO_CLOCK
from volwatch_engine.clock.timetable import LONGEST_HOLIDAY
from volwatch_engine.clock.units import DAY, LONGEST_SPAN
from volwatch_engine.jit.compiler import kernel
from volwatch_engine.jit.memory import Record, assign, doubles, stack_record
from volwatch_engine.parts import Part, Setting
from volwatch_engine.search.window import aligned

MOST_TOLD = 10  # The items ahead whose step and variance a row gives.
_WINDOWS = events.WINDOWS_PART.state


def _room(spec: Any) -> NDArray[np.float64]:
    return aligned(spec.horizons[-1] + 8)


PART = Part(
    "ahead",
    settings=[
        Setting("factors", "i8", _room),
        # For each step ahead, the part of `plan.path` that is a closure's, and an event's at lag 0.
        Setting("closed_path", "i8", _room),
        Setting("sudden_path", "i8", _room),
    ],
    columns=[
        # On the zone's clock: when the next return will end, and the last of the longest horizon.
        ("next_end", "i8"),
        ("horizon_end", "i8"),
        # For the first items after this return: the steps until each, and the variance it adds.
        ("item_steps", "i8", (MOST_TOLD,)),
        ("item_variances", "f8", (MOST_TOLD,)),
        ("lingering", "f8"),  # What past events add to the next return's variance, or NaN.
    ],
)


@kernel
def reach(asset: Record, steps: int) -> int:
    """A time within which so many returns are sure to be expected."""
    open_share = (1.0 - asset.year.closed_share) * weekdays.open_days(asset.weekdays) / 7
    return int(min(2.0 * steps * asset.sampling.step / open_share + LONGEST_HOLIDAY, LONGEST_SPAN))


@kernel
def look_ahead(asset: Record, plan: Record, context: Record, row: Record) -> None:
    """Write the factors to `plan.factors`, and apply them to `plan.path`."""
    is_timed = context.clock != NO_CLOCK and asset.sampling.step > 0
    is_uneven = plan.seasonal and (position.is_intraday(asset.clock) or asset.weekdays.uneven)
    if is_timed and (is_uneven or context.agenda or asset.windows.open):
        _walk(asset, plan, context, row)
        return
    if is_timed:
        # At the latest, since no weekend has been placed.
        days = weekdays.open_days(asset.weekdays)
        length = plan.steps * asset.sampling.step * 7.0 / days + (7 - days) * DAY
        row.horizon_end = context.end + int(min(length, LONGEST_SPAN))
    for step in range(plan.steps):
        doubles(plan.factors)[step] = context.scale
        doubles(plan.path)[step] *= context.scale


@kernel
def closure_factor(asset: Record, share: float, last_step: float, expected: float) -> float:
    """The variance of closures with this share of a week's, over the `expected` one of a step."""
    steps = closures.steps(share, last_step, year.week_steps(asset.year))
    level = closures.level(asset.closures)
    # The two levels are far apart only when prices have stopped, or after a wild one.
    return steps * min(max(level / expected, 0.01), 100.0) if level and expected else steps


@kernel
def _walk(asset: Record, plan: Record, context: Record, row: Record) -> None:
    path, factors = doubles(plan.path), doubles(plan.factors)
    cursor, effect = stack_record(week.CURSOR), stack_record(events.EFFECT)
    windows = stack_record(_WINDOWS)
    assign(windows, asset.windows)
    week.begin(asset, context.agenda, plan.steps, cursor)
    near, index = context.agenda, 0
    while near and agenda.item_at(near, index).time <= context.end:
        index += 1
    first, end = index, context.end
    for step in range(plan.steps):
        week.advance(asset, plan.steps - step, cursor)
        end = context.end + (cursor.time - asset.clock.local)
        expected = path[step] * context.level
        factor = (
            _factor(asset, cursor, expected) * context.scale if plan.seasonal else context.scale
        )
        events.age(windows, asset.kinds, end, False, effect)
        if step == 0 and effect.extra > 0.0:
            row.lingering = effect.extra * expected * factor
        while near and agenda.item_at(near, index).time <= end:
            item, weight = agenda.item_at(near, index), events.weight_of(context.level, expected)
            extra = events.begin(windows, asset.kinds, item.code, end, weight)
            effect.extra += extra
            effect.sudden += extra
            if index - first < MOST_TOLD:
                row.item_steps[index - first] = step + 1
                row.item_variances[index - first] = extra * expected * factor
            index += 1
        doubles(plan.sudden_path)[step] = path[step] * factor * effect.sudden
        factors[step] = factor * (1.0 + effect.extra)
        path[step] *= factors[step]
        doubles(plan.closed_path)[step] = path[step] * (cursor.closes and plan.seasonal)
        context.uneven_tails |= cursor.closes or effect.sudden > 0.0
        if step == 0:
            row.next_end = end
    row.horizon_end = end


@kernel
def _factor(asset: Record, cursor: Record, expected: float) -> float:
    if not cursor.closes:
        return week.open_factor(asset, cursor.time, cursor.opening)
    last_step = week.open_factor(asset, cursor.time, 0)
    return closure_factor(asset, cursor.closed_variance, last_step, expected)
