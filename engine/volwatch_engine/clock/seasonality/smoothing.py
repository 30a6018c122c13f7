"""From the slots' noisy sizes to variance factors.

The log variances of the slots in use are split into detail at widths of 1, 2, 4, ... slots (an
undecimated wavelet transform). Detail is kept only as far as it stands out of the noise. So a spike
stays sharp, a smooth shape is averaged widely, and returns with no shape get a flat profile.
"""

import math

from volwatch_engine.clock.seasonality.records import (
    CLOCK_SLOTS,
    CODE_STEP,
    SIZE_UNIT,
    SLOT,
    SLOTS,
    WEIGHT_UNIT,
)
from volwatch_engine.jit.compiler import kernel
from volwatch_engine.jit.memory import Pointer, Record, integers, stack

# Each day, a slot's weight fades by one part in this many.
MEMORY_DAYS = 40
# Detail is kept where it is beyond this many standard errors,
STANDS_OUT = 3.0
# and everywhere, in part, if its mean square in standard errors is over this.
WIDESPREAD = 1.5
# So that one spike does not pass for detail everywhere.
MOST_EVIDENCE = 16.0
# The variance of detail, as a share of that of the narrower mean and of the shared noise.
FINEST_SHARE, WIDER_SHARE, SHARED_SHARE = 1.5, 0.6, 0.2
LEAST_NOISE = 0.05
# Added to each variance, as a share of the mean, for slots whose returns were all zero.
FLOOR = 0.003


@kernel
def refresh(state: Record, step: int) -> None:
    """Work out every slot's `code`, and let the weights fade by a day."""
    order, sums, weights, logs = integers(stack(SLOTS)), stack(SLOTS), stack(SLOTS), stack(SLOTS)
    count = _slots_in_use(state, order)
    mean = 0.0
    for i in range(count):
        sums[i] = (state.size[order[i]] * SIZE_UNIT) ** 2
        mean += sums[i] / count
    if mean > 0.0 and state.noise_count > 0.0:
        for i in range(count):
            weights[i] = state.weight[order[i]] * WEIGHT_UNIT
            sums[i] = (sums[i] + FLOOR * mean) * weights[i]
        width = 1
        while width < count:
            _widen(state, sums, weights, count, width, logs)
            width *= 2
        for i in range(count):
            logs[i] += math.log(sums[i] / weights[i])
        _publish(state, order, logs, count, step)
    # Rounding differs from day to day, so that small weights fade at the right rate too.
    dither = 17 * state.day % MEMORY_DAYS
    for i in range(count):
        weight = state.weight[order[i]]
        state.weight[order[i]] = weight - (weight + dither) // MEMORY_DAYS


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
def _widen(
    state: Record, sums: Pointer, weights: Pointer, count: int, width: int, logs: Pointer
) -> None:
    """Pool each slot with those `width` away, and add to `logs` the detail worth keeping."""
    wider_sums, wider_weights = stack(SLOTS), stack(SLOTS)
    ratios, evidence = stack(SLOTS), stack(SLOTS)
    own_noise = max(state.noise, LEAST_NOISE) * (FINEST_SHARE if width == 1 else WIDER_SHARE)
    shared_noise = max(state.shared_noise, 0.0) * SHARED_SHARE * min(width / 4, 1.0) * 2 * width
    overall = 0.0
    for i in range(count):
        left = i - width + (count if i < width else 0)
        right = i + width - (count if i + width >= count else 0)
        wider_sums[i] = sums[i] + 0.5 * (sums[left] + sums[right])
        wider_weights[i] = weights[i] + 0.5 * (weights[left] + weights[right])
        own = weights[i] / wider_weights[i]
        ratios[i] = sums[i] / (own * wider_sums[i])
        variance = (own_noise * (1.0 - own) ** 2 + shared_noise * own) / weights[i]
        # Close to the squared logarithm above 1. Below, it is less: a false dip costs the most.
        evidence[i] = (ratios[i] - 1.0) ** 2 / (max(ratios[i], 1.0) * variance)
        overall += min(evidence[i], MOST_EVIDENCE)
    dropped = WIDESPREAD / max(overall / count, WIDESPREAD)
    for i in range(count):
        kept = 1.0 - dropped * STANDS_OUT**2 / max(evidence[i], STANDS_OUT**2)
        if kept > 0.0:
            logs[i] += kept * math.log(ratios[i])
        sums[i], weights[i] = wider_sums[i], wider_weights[i]


@kernel
def _publish(state: Record, order: Pointer, logs: Pointer, count: int, step: int) -> None:
    """Store the factors, scaled so that their square roots average 1 over the day.

    A slot that is not in use takes the factor of the last one before it.
    """
    total = weights = 0.0
    for i in range(count):
        share = min(step / SLOT, 1.0) if order[i] >= CLOCK_SLOTS else 1.0
        total += share * state.weight[order[i]] * math.exp(0.5 * logs[i])
        weights += share * state.weight[order[i]]
    middle = 2.0 * math.log(total / weights)
    for i in range(count):
        code = round((logs[i] - middle) / CODE_STEP)
        state.code[order[i]] = max(min(code, 127), -127)
    last = 0
    for i in range(2 * CLOCK_SLOTS):
        slot = i % CLOCK_SLOTS
        if state.weight[slot] > 0:
            last = state.code[slot]
        else:
            state.code[slot] = last
