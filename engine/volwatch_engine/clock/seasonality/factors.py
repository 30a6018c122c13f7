"""The variance factor of a time of day. `opening` numbers the first returns after a night."""

from volwatch_engine.clock.seasonality.learning import close_day, learn_slot
from volwatch_engine.clock.seasonality.records import (
    CLOCK_SLOTS,
    FACTORS,
    OPENING_SLOTS,
    SLOT,
    SLOTS,
    STATE,
)
from volwatch_engine.clock.seasonality.smoothing import refresh
from volwatch_engine.clock.units import DAY
from volwatch_engine.jit.compiler import kernel
from volwatch_engine.jit.memory import Record, assign, stack_record


@kernel
def factor(state: Record, time: int, opening: int) -> float:
    return float(FACTORS[state.code[_slot_of(time, opening)] + 127])


@kernel
def follow(state: Record, time: int, after_night: bool) -> None:
    """Move on to a return."""
    if after_night:
        state.opens, state.bars = time % DAY, 1
    else:
        state.bars = next_opening(state.bars, state.opens, time)


@kernel
def next_opening(opening: int, opened: int, time: int) -> int:
    """The number of the return after number `opening`, or 0 once the first slot is over."""
    return opening + 1 if 0 < opening < 2**30 and (time - opened) % DAY < SLOT else 0


@kernel
def learn(state: Record, size: float, time: int, step: int) -> None:
    """Take the size of the return that was last followed."""
    used = factor(state, time, state.bars)
    if time // DAY != state.day:
        state.day = time // DAY
        close_day(state)
        refresh(state, step)
    learn_slot(state, size, used, _slot_of(time, state.bars))


@kernel
def change_step(state: Record, old: int, new: int) -> bool:
    """Forget what does not hold at a new step, and tell whether anything does.

    A slot means the same for any step that fits in it.
    """
    if max(old, new) > SLOT:
        assign(state, stack_record(STATE))
        return False
    for slot in range(CLOCK_SLOTS, SLOTS):
        state.weight[slot] = 0
    return True


@kernel
def _slot_of(time: int, opening: int) -> int:
    if opening == 0:
        return time % DAY // SLOT
    slot = min(opening - 1, 4)
    while slot < OPENING_SLOTS - 1 and opening > 8 << max(slot - 4, 0):
        slot += 1
    return CLOCK_SLOTS + slot
