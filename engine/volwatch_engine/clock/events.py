"""The variance that announced events add, and how much each kind has added before.

An event belongs to the first return that ends after it, which is its lag 0. It then has a *window*
of three hours, whose lags fall in bins: 0, 1, 2-3, 4-7 and so on. A return's variance is
multiplied by

    F = 1 + the sum, over the open windows, of extra[kind, bin] * weight

`weight` is sqrt(long-run variance / forecast) as the event begins: news is no larger for coming in
wild times. `extra` is an exponential mean of what each bin has shown.
"""

import math

import numpy as np

from volwatch_engine.clock import agenda
from volwatch_engine.clock.agenda import CLOSE, CODE_STEP, HOLIDAY, LAST_CODE
from volwatch_engine.clock.units import HOUR
from volwatch_engine.jit.compiler import kernel
from volwatch_engine.jit.memory import Record
from volwatch_engine.parts import ANY, NOT_NEGATIVE, SEQ, Part

KINDS, WINDOWS, BINS = 16, 6, 7
LONGEST_WINDOW = 3 * HOUR
_FIRST_EXTRA, _SECOND_EXTRA, _FALL = 7.0, 1.05, 0.75  # Each later bin starts lower by the last.
_DATED_EXTRA, _HOLIDAY_EXTRA = 4.0, 0.5
_FIRST_COUNT, _HOLIDAY_COUNT = 2.0, 8.0  # What those count for, in events.
_KEPT = 0.9
_CLIP = 10.0  # No square counts for more than this many times what was expected of it.
_FARTHEST_WEIGHT = 5.0

# What a return's events add to its variance, in variances without them.
EFFECT = np.dtype([("extra", "f8"), ("sudden", "f8")])  # `sudden` is the part of lag 0.

KINDS_PART = Part(
    "kinds",
    np.dtype(
        [
            ("last_seq", "i8", (KINDS,)),  # The kind that was seen longest ago makes room.
            ("code", "i4", (KINDS,)),
            ("count", "f4", (KINDS,)),
            ("extra", "f4", (KINDS, BINS)),  # It may be negative, which counts as 0.
        ]
    ),
    limits={"last_seq": (0, SEQ), "code": (0, LAST_CODE), "count": NOT_NEGATIVE},
)
WINDOWS_PART = Part(
    "windows",
    np.dtype(
        [
            ("open", "i8"),  # How many; the oldest is first.
            ("began", "i8", (WINDOWS,)),  # When its lag 0 ended.
            ("code", "i4", (WINDOWS,)),
            ("lag", "i4", (WINDOWS,)),
            ("weight", "f4", (WINDOWS,)),
            ("total", "f4", (WINDOWS,)),  # Of what the returns of its present bin have shown.
            ("seen", "f4", (WINDOWS,)),  # How many of them.
        ]
    ),
    limits={
        **dict.fromkeys(("weight", "seen"), NOT_NEGATIVE),
        "open": (0, WINDOWS),
        "began": ANY,
        "code": (0, LAST_CODE),
        "lag": (0, 2**30),
    },
)


@kernel
def weight_of(long_run: float, forecast: float) -> float:
    if not (long_run and forecast):
        return 1.0
    return min(max(math.sqrt(long_run / forecast), 1.0 / _FARTHEST_WEIGHT), _FARTHEST_WEIGHT)


@kernel
def age(windows: Record, kinds: Record, end: int, learns: bool, effect: Record) -> None:
    """Move the windows on to a return that ends at `end`, and put what they add in `effect`."""
    effect.extra = effect.sudden = 0.0
    index = 0
    while index < windows.open:
        code, lag = windows.code[index], windows.lag[index] + 1
        has_window = code % CODE_STEP == 0 and code != HOLIDAY and lag < 2**30
        goes_on = has_window and (lag == 1 or end - windows.began[index] <= LONGEST_WINDOW)
        if learns and not (goes_on and _bin(lag) == _bin(lag - 1)):
            _close_bin(windows, index, kinds)
        if not goes_on:
            _remove(windows, index)
            continue
        windows.lag[index] = lag
        effect.extra += _extra(kinds, code, lag) * windows.weight[index]
        index += 1


@kernel
def begin(windows: Record, kinds: Record, code: int, end: int, weight: float) -> float:
    """Open a window at the return that ends at `end`, and give what it adds to that return."""
    if code == CLOSE:
        return 0.0
    extra = _extra(kinds, code, 0) * weight
    for index in range(windows.open):
        if windows.code[index] == code and windows.lag[index] == 0:
            windows.weight[index] += weight  # As with several holidays in a row.
            return extra
    if windows.open == WINDOWS:
        _remove(windows, 0)
    index = windows.open
    windows.open += 1
    windows.code[index], windows.lag[index], windows.began[index] = code, 0, end
    windows.weight[index], windows.total[index], windows.seen[index] = weight, 0.0, 0.0
    return extra


@kernel
def begin_all(
    asset: Record, near: int, start: int, end: int, weight: float, effect: Record
) -> None:
    """Begin the events from `start` to `end`, for a return that has come."""
    index = 0
    while near and agenda.item_at(near, index).time <= end:
        item = agenda.item_at(near, index)
        if item.time > start:
            extra = begin(asset.windows, asset.kinds, item.code, end, weight)
            effect.extra += extra
            effect.sudden += extra
        index += 1


@kernel
def any_begins(windows: Record) -> bool:
    return windows.open > 0 and windows.lag[windows.open - 1] == 0


@kernel
def learn(windows: Record, kinds: Record, surprise: float, effect: Record, seq: int) -> None:
    """Take a return's square over its variance without events, less the other windows' part."""
    shown = min(surprise, _CLIP * (1.0 + effect.extra)) - 1.0
    for index in range(windows.open):
        code, weight = windows.code[index], windows.weight[index]
        others = effect.extra - _extra(kinds, code, windows.lag[index]) * weight
        windows.total[index] += min(max((shown - others) / weight, -1e6), 1e6) if weight else 0.0
        windows.seen[index] += 1.0
    for index in range(windows.open):
        if windows.lag[index] == 0:
            place = _place_for(kinds, windows.code[index])
            kinds.count[place], kinds.last_seq[place] = _KEPT * kinds.count[place] + 1.0, seq


@kernel
def _bin(lag: int) -> int:
    number = 0
    while lag and number < BINS - 1:
        lag, number = lag // 2, number + 1
    return number


@kernel
def _first_extra(code: int, number: int) -> float:
    if code == HOLIDAY:
        return _HOLIDAY_EXTRA
    if code % CODE_STEP:
        return _DATED_EXTRA
    return _SECOND_EXTRA * _FALL ** float(number - 1) if number else _FIRST_EXTRA


@kernel
def _place_of(kinds: Record, code: int) -> int:
    for place in range(KINDS):
        if kinds.code[place] == code:
            return place
    return -1


@kernel
def _extra(kinds: Record, code: int, lag: int) -> float:
    place = _place_of(kinds, code)
    return _first_extra(code, _bin(lag)) if place < 0 else max(kinds.extra[place, _bin(lag)], 0.0)


@kernel
def _place_for(kinds: Record, code: int) -> int:
    """The kind's place, which is made if it has none."""
    place = _place_of(kinds, code)
    if place < 0:
        place = 0
        for other in range(KINDS):
            place = other if kinds.last_seq[other] < kinds.last_seq[place] else place
        kinds.code[place] = code
        kinds.count[place] = _HOLIDAY_COUNT if code == HOLIDAY else _FIRST_COUNT
        for number in range(BINS):
            kinds.extra[place, number] = _first_extra(code, number)
    return place


@kernel
def _close_bin(windows: Record, index: int, kinds: Record) -> None:
    place, number = _place_of(kinds, windows.code[index]), _bin(windows.lag[index])
    if place >= 0 and windows.seen[index]:
        shown, extra = windows.total[index] / windows.seen[index], kinds.extra[place, number]
        kinds.extra[place, number] = extra + (shown - extra) / max(kinds.count[place], 1.0)
    windows.total[index] = windows.seen[index] = 0.0


@kernel
def _remove(windows: Record, index: int) -> None:
    windows.open -= 1
    for place in range(index, windows.open):
        windows.began[place], windows.code[place] = (
            windows.began[place + 1],
            windows.code[place + 1],
        )
        windows.lag[place], windows.weight[place] = (
            windows.lag[place + 1],
            windows.weight[place + 1],
        )
        windows.total[place], windows.seen[place] = (
            windows.total[place + 1],
            windows.seen[place + 1],
        )
