"""From the slots' noisy sizes to variance factors.

The log variances of the slots in use are split into detail at widths of 1, 2, 4, ... slots (an
undecimated wavelet transform). Detail is kept only as far as it stands out of the noise. So a spike
stays sharp, a smooth shape is averaged widely, and returns with no shape get a flat profile.
"""

import math

from volwatch_engine.compiler import kernel
from volwatch_engine.memory import Pointer, Record, integers, stack
from volwatch_engine.seasonality.records import (
    CLOCK_SLOTS,
    CODE_STEP,
    SIZE_UNIT,
    SLOT,
    SLOTS,
    WEIGHT_UNIT,
)

# Each day, a slot's weight fades by one part in this many.
MEMORY_DAYS = 40
# Detail within this many standard errors of nothing is dropped.
STANDS_OUT = 2.5
LEAST_NOISE = 0.05
# Added to each variance, as a share of the mean, for slots whose returns were all zero.
FLOOR = 0.003
ROOM = 5 * SLOTS


@kernel
def refresh(state: Record) -> None:
    """Work out every slot's `code`, and let the weights fade by a day."""
    room = stack(ROOM)
    order, logs, weights = integers(room), room + SLOTS, room + 2 * SLOTS
    count = _slots_in_use(state, order)
    mean = 0.0
    for i in range(count):
        logs[i] = (state.size[order[i]] * SIZE_UNIT) ** 2
        weights[i] = state.weight[order[i]] * WEIGHT_UNIT
        mean += logs[i] / count
    if mean > 0.0 and state.noise_count > 0.0:
        _smooth(logs, weights, count, max(state.noise, LEAST_NOISE), FLOOR * mean, room + 3 * SLOTS)
        _publish(state, order, logs, count)
    heaviest = 0
    for i in range(count):
        weight = state.weight[order[i]]
        state.weight[order[i]] = weight - max(
            (weight + MEMORY_DAYS // 2) // MEMORY_DAYS, weight < 3
        )
        heaviest = max(heaviest, weight)
    state.least_weight = (heaviest + 2) // 3


@kernel
def _slots_in_use(state: Record, order: Pointer) -> int:
    """List them in the order of the day, starting with the opening."""
    count = 0
    first = state.opens // SLOT
    for i in range(SLOTS):
        slot = (CLOCK_SLOTS + i) % SLOTS
        if slot < CLOCK_SLOTS:
            slot = (slot + first) % CLOCK_SLOTS
        if state.weight[slot] > 0:
            order[count] = slot
            count += 1
    return count


@kernel
def _smooth(
    values: Pointer, weights: Pointer, count: int, noise: float, floor: float, room: Pointer
) -> None:
    """Replace variances by their smoothed values. `weights` is used up."""
    sums, spare = room, room + SLOTS
    wider_sums, wider_weights = stack(SLOTS), stack(SLOTS)
    for i in range(count):
        sums[i] = (values[i] + floor) * weights[i]
        spare[i] = math.log(values[i] + floor)
        values[i] = 0.0
    width = 1
    while width < count:
        for i in range(count):
            left, right = (i - width + count) % count, (i + width) % count
            wider_sums[i] = sums[i] + 0.5 * (sums[left] + sums[right])
            wider_weights[i] = weights[i] + 0.5 * (weights[left] + weights[right])
        for i in range(count):
            wider = math.log(wider_sums[i] / wider_weights[i])
            detail = spare[i] - wider
            share = 1.0 - weights[i] / wider_weights[i]
            variance = noise / weights[i] * share * share * (1.5 if width == 1 else 0.6)
            if detail * detail > STANDS_OUT**2 * variance:
                values[i] += detail - STANDS_OUT**2 * variance / detail
            sums[i], weights[i], spare[i] = wider_sums[i], wider_weights[i], wider
        width *= 2
    for i in range(count):
        values[i] = math.exp(values[i] + spare[i])


@kernel
def _publish(state: Record, order: Pointer, variances: Pointer, count: int) -> None:
    """Scale the factors to a mean of 1. A slot not in use takes that of the last one before it."""
    total = weights = 0.0
    for i in range(count):
        share = min(state.step / SLOT, 1.0) if order[i] >= CLOCK_SLOTS else 1.0
        total += share * state.weight[order[i]] * variances[i]
        weights += share * state.weight[order[i]]
    for i in range(count):
        code = round(math.log(variances[i] * weights / total) / CODE_STEP)
        state.code[order[i]] = max(min(code, 127), -127)
    last = 0
    for i in range(2 * CLOCK_SLOTS):
        slot = i % CLOCK_SLOTS
        if state.weight[slot] > 0:
            last = state.code[slot]
        else:
            state.code[slot] = last
