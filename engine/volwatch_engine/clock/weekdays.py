"""The variance factor of each weekday, and on which of them a daily asset trades.

Each day's mean absolute return is compared with that of a whole week. A weekday's mean ratio is
used as far as it stands out of the noise, so coins get their weekends and stocks get nothing.
"""

import math

import numpy as np

from volwatch_engine.jit.compiler import kernel
from volwatch_engine.jit.memory import Record, stack
from volwatch_engine.parts import ANY, NOT_NEGATIVE, Part

# A day of n returns has the weight 1 / (1 / n + 1 / _MOST_WEIGHT): days differ, however full.
_MOST_WEIGHT = 20.0
_FADE = 0.004  # What a week takes from the weight of those before, times its own.
_WEEK_RATE = 0.25  # How far a day of one return moves its weekday's part of the week's size.
_FIRST_NOISE, _FIRST_DAYS, _NOISE_MEMORY = 0.6, 3.0, 100.0
# In standard errors. The days of a five-day week are alike unless the evidence is overwhelming.
_STANDS_OUT, _STANDS_OUT_OF_FIVE = 2.5, 6.0
_LEAST_WEIGHT = 8.0  # Of a weekday that has a factor.
_CLIP = 10.0  # No return counts for more than this many mean sizes, nor a surprise in noises.
_FARTHEST = 20.0  # The largest ratio of two days' sizes.
_MOST_TRADED = 3

PART = Part(
    "weekdays",
    np.dtype(
        [
            ("day", "i8"),  # Of the last return.
            ("total", "f8"),  # Of that day's sizes.
            ("count", "f8"),
            ("week_size", "f8"),  # The mean of `sizes`; 0 until a week has gone by.
            ("noise", "f8"),  # The variance of a day's ratio, times its weight.
            ("days", "f8"),  # How many are behind that.
            ("uneven", "i8"),  # Whether any `excess` is not 0.
            ("sizes", "f8", (7,)),  # Lately.
            ("ratios", "f4", (7,)),  # The mean of a day's size over the week's.
            ("weights", "f4", (7,)),
            ("excess", "f4", (7,)),  # The variance factor, less 1.
            ("traded", "i1", (7,)),  # A score, which is negative if daily returns skip that day.
        ]
    ),
    limits={
        **dict.fromkeys(("total", "count", "week_size", "noise", "days"), NOT_NEGATIVE),
        **dict.fromkeys(("sizes", "ratios", "weights"), NOT_NEGATIVE),
        "day": ANY,
        "uneven": (0, 1),
        "excess": (0.5 / _FARTHEST**2 - 1.0, _FARTHEST**2),
        "traded": (-_MOST_TRADED, _MOST_TRADED),
    },
)


@kernel
def factor(state: Record, day: int) -> float:
    return 1.0 + state.excess[day % 7]


@kernel
def trades_on(state: Record, day: int) -> bool:
    """Whether daily returns come on that weekday."""
    return state.traded[day % 7] >= 0


@kernel
def open_days(state: Record) -> int:
    """On how many days of the week daily returns come."""
    return max(7 - closed_among(state, 0, 7), 1)


@kernel
def closed_among(state: Record, first: int, count: int) -> int:
    """On how many of so many days, from the `first`, daily returns do not come."""
    closed = 0
    for later in range(7):
        closed += (count - later + 6) // 7 * (not trades_on(state, first + later))
    return closed


@kernel
def note_days(state: Record, last: int, day: int) -> None:
    """Take a daily span, from one day to a later one."""
    for skipped in range(last + 1, day if day - last <= 7 else 0):
        state.traded[skipped % 7] = max(state.traded[skipped % 7] - 1, -_MOST_TRADED)
    state.traded[day % 7] = min(state.traded[day % 7] + 1, _MOST_TRADED)


@kernel
def learn(state: Record, size: float, day: int) -> None:
    """Take the size of a return, adjusted for all but its weekday."""
    if day != state.day:
        if state.total > 0.0:
            _close_day(state, state.day % 7, state.total / state.count)
        state.day, state.total, state.count = day, 0.0, 0.0
    state.total += min(size, _CLIP * state.week_size or math.inf)
    state.count += 1.0


@kernel
def _close_day(state: Record, weekday: int, size: float) -> None:
    weight = 1.0 / (1.0 / state.count + 1.0 / _MOST_WEIGHT)
    if not state.week_size:
        # The first week has nothing to be compared with until it is whole.
        if not state.weights[weekday]:
            state.sizes[weekday], state.weights[weekday] = size, weight
            if state.weights[(weekday + 1) % 7]:
                _close_first_week(state)
            return
        _close_first_week(state)
    rate = min(_WEEK_RATE * math.sqrt(weight), 1.0) if state.weights[weekday] else 1.0
    state.sizes[weekday] += rate * (size - state.sizes[weekday])
    kept = state.weights[weekday] * (1.0 - _FADE * weight)
    state.weights[weekday] = kept + weight
    state.week_size = _week_size(state)
    ratio, usual = size / state.week_size, state.ratios[weekday]
    state.ratios[weekday] += (ratio - usual) * weight / (kept + weight)
    if kept and state.ratios[weekday]:
        surprise = ((ratio - usual) / state.ratios[weekday]) ** 2 * kept * weight / (kept + weight)
        state.days = min(state.days + 1.0, _NOISE_MEMORY)
        surprise = min(surprise, _CLIP * max(state.noise, _FIRST_NOISE))
        state.noise += (surprise - state.noise) / (state.days + _FIRST_DAYS)
        state.noise = max(state.noise, _FIRST_NOISE * weight / state.count)  # Gaussian, or more.
    _set_factors(state)


@kernel
def _close_first_week(state: Record) -> None:
    state.week_size, state.noise = _week_size(state), _FIRST_NOISE
    for weekday in range(7):
        state.ratios[weekday] = state.sizes[weekday] / (state.week_size or 1.0)
    _set_factors(state)


@kernel
def _week_size(state: Record) -> float:
    """A weekday with few returns, or long unseen, counts for little."""
    total = weights = 0.0
    for weekday in range(7):
        total += state.weights[weekday] * state.sizes[weekday]
        weights += state.weights[weekday]
    return max(total / weights, 1e-100)


@kernel
def _set_factors(state: Record) -> None:
    """Compare each weekday with the usual ones, which are those within noise of the median."""
    median = _median_ratio(state)
    total = weights = 0.0
    for weekday in range(7):
        if not _beyond_noise(state, weekday, median):
            total += state.weights[weekday] * state.ratios[weekday]
            weights += state.weights[weekday]
    usual = total / weights if total else median
    state.uneven = 0
    for weekday in range(7):
        state.excess[weekday] = math.expm1(2.0 * _beyond_noise(state, weekday, usual))
        state.uneven |= state.excess[weekday] != 0.0


@kernel
def _median_ratio(state: Record) -> float:
    ordered, count = stack(7), 0
    for weekday in range(7):
        if state.weights[weekday]:
            place = count
            while place and ordered[place - 1] > state.ratios[weekday]:
                ordered[place] = ordered[place - 1]
                place -= 1
            ordered[place] = state.ratios[weekday]
            count += 1
    return ordered[count // 2]


@kernel
def _beyond_noise(state: Record, weekday: int, usual: float) -> float:
    """The log of a weekday's size over the usual: none within the noise, and all far beyond it."""
    if state.weights[weekday] < _LEAST_WEIGHT or not usual:
        return 0.0
    ratio = min(max(state.ratios[weekday] / usual, 1.0 / _FARTHEST), _FARTHEST)
    errors = _STANDS_OUT if open_days(state) > 5 else _STANDS_OUT_OF_FIVE
    doubt = errors**2 * state.noise / state.weights[weekday]
    deviance = 2.0 * (ratio - 1.0 - math.log(ratio))  # Of a mean of gamma variables.
    return math.log(ratio) * (1.0 - (doubt / deviance) ** 2) if deviance > doubt else 0.0
