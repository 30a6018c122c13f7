"""What a return teaches about its slot."""

import math

from volwatch_engine.compiler import kernel
from volwatch_engine.memory import Record
from volwatch_engine.seasonality.records import SIZE_UNIT, WEIGHT_UNIT

# No return counts for more than this many of the deviations expected of it.
CLIP = 4.0
# The clip is this much wider on a slot's first day, so that a spike is learned at once.
FIRST_WIDENING = 4.0
LEVEL_RATE = 0.5
NOISE_MEMORY = 2000.0
LARGEST_SIZE = 65535.0


@kernel
def learn(state: Record, size: float, factor: float, slot: int) -> None:
    """Take in the absolute value of a return, whose variance factor was `factor`."""
    if slot != state.slot:
        close_slot(state)
        state.slot = slot
    state.day_total += size / math.sqrt(factor)
    state.day_count += 1.0
    if state.level == 0.0:
        return
    expected = max(state.size[slot] * SIZE_UNIT, math.sqrt(factor))
    widening = 1.0 + FIRST_WIDENING / (1.0 + state.weight[slot] * WEIGHT_UNIT) ** 2
    size = min(size / state.level, CLIP * widening * expected)
    state.slot_total += size * size
    state.slot_count += 1.0


@kernel
def close_slot(state: Record) -> None:
    """Count the returns of the current slot as one more day of it."""
    if state.slot_count == 0.0:
        return
    slot = state.slot
    square = state.slot_total / state.slot_count
    state.slot_total = state.slot_count = 0.0
    days = state.weight[slot] * WEIGHT_UNIT
    before = (state.size[slot] * SIZE_UNIT) ** 2
    after = before + (square - before) / (days + 1.0)
    if days >= 1.0 and after > 0.0:
        state.noise_count = min(state.noise_count + 1.0, NOISE_MEMORY)
        spread = (square - before) ** 2 / (after * after) * days / (days + 1.0)
        state.noise += (spread - state.noise) / state.noise_count
    state.size[slot] = min(math.sqrt(after) / SIZE_UNIT + 0.5, LARGEST_SIZE)
    state.weight[slot] = min(state.weight[slot] + round(1.0 / WEIGHT_UNIT), 255)


@kernel
def close_day(state: Record) -> None:
    """Move the level towards the day just ended."""
    close_slot(state)
    if state.day_total > 0.0:
        today = state.day_total / state.day_count
        state.level += (LEVEL_RATE if state.level > 0.0 else 1.0) * (today - state.level)
    state.day_total = state.day_count = 0.0
