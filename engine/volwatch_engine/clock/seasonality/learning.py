"""What a return teaches about its slot."""

import math

from volwatch_engine.clock.seasonality.records import SIZE_UNIT, WEIGHT_UNIT
from volwatch_engine.jit.compiler import kernel
from volwatch_engine.jit.memory import Record

# No return counts for more than this many of the deviations expected of it.
CLIP = 5.0
# The clip is wider by this many times on a slot's first day, so that a spike is learned at once.
FIRST_WIDENING = 3.0
# The level moves this far towards a day of many returns, and half as far for `STEADY` of them.
LEVEL_RATE = 0.5
STEADY = 20.0
# A day moves the level as if it were at most this many times larger or smaller.
WILD = 100.0
NOISE_MEMORY = 2000.0
RECENT_RATE = 0.25
LARGEST_SIZE = 65535.0


@kernel
def learn_slot(state: Record, size: float, factor: float, slot: int) -> None:
    """Take in the absolute value of a return, whose variance factor was `factor`."""
    if slot != state.slot:
        _close_slot(state)
        state.slot = slot
    swell = math.sqrt(factor)
    state.day_total += min(size / swell, WILD * state.level or math.inf)
    state.day_count += 1.0
    if state.level > 0.0:
        expected = max(state.size[slot] * SIZE_UNIT, swell)
        widening = 1.0 + FIRST_WIDENING / (1.0 + state.weight[slot] * WEIGHT_UNIT) ** 2
        state.slot_total += min(size / state.level, CLIP * widening * expected) ** 2
        state.slot_count += 1.0


@kernel
def close_day(state: Record) -> None:
    """Move the level towards the day just ended. Within a day it would absorb the shape."""
    _close_slot(state)
    if state.day_total > 0.0:
        today = state.day_total / state.day_count
        if state.level > 0.0:
            rate = LEVEL_RATE * state.day_count / (state.day_count + STEADY)
            state.level *= max(today / state.level, 1.0 / WILD) ** rate
        elif state.day_count >= STEADY:
            state.level = today
        else:
            return
    state.day_total = state.day_count = 0.0


@kernel
def _close_slot(state: Record) -> None:
    """Count the returns of the current slot as one more day of it."""
    if state.slot_count == 0.0:
        return
    slot, square = state.slot, state.slot_total / state.slot_count
    state.slot_total = state.slot_count = 0.0
    days = state.weight[slot] * WEIGHT_UNIT
    before = (state.size[slot] * SIZE_UNIT) ** 2
    after = before + (square - before) / (days + 1.0)
    if days > 0.0 and after > 0.0:
        _learn_noise(state, (square - before) / after * math.sqrt(days / (days + 1.0)))
    state.size[slot] = min(math.sqrt(after) / SIZE_UNIT + 0.5, LARGEST_SIZE)
    state.weight[slot] = min(state.weight[slot] + round(1.0 / WEIGHT_UNIT), 255)


@kernel
def _learn_noise(state: Record, surprise: float) -> None:
    state.noise_count = min(state.noise_count + 1.0, NOISE_MEMORY)
    state.noise += (surprise * surprise - state.noise) / state.noise_count
    state.shared_noise += (surprise * state.recent - state.shared_noise) / state.noise_count
    state.recent += RECENT_RATE * (surprise - state.recent)
