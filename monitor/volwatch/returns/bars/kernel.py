"""`Bars.take` for a column of plain ticks or candles, compiled.

It only picks prices and adds variances, so it agrees with `Bars` to the last bit. Whatever is out
of the ordinary it hands back, with the rest of that asset's rows.
"""

from math import isnan
from typing import Any, NamedTuple

from volwatch.records.times import DAY
from volwatch.returns.bars.rule import MOST_BACKFILL
from volwatch.returns.bars.table import NONE
from volwatch.returns.guards.checks import LEAP
from volwatch.returns.guards.early_times import SKEW_GROWTH, SKEW_KEPT, SKEW_PARTS
from volwatch.returns.measures import MAX_MEASURE, candle_variance
from volwatch_engine.jit.compiler import entry, formula, kernel


class Rules(NamedTuple):
    """`Bars`' lengths of time. `slot` is 0 if no paths are kept; `tolerance` is `EarlyTimes`'."""

    length: int
    lateness: int
    pause: int
    slot: int
    tolerance: int
    live: bool


# An event is the number of a bar that closed, or one of these.
LATE, NOT_TAKEN = -1, -2


_candle_variance = kernel(candle_variance)


@entry
def measure_rows(
    optional: Any, closes: Any, differences: bool, variances: Any, are_ranges: Any
) -> None:
    """`measures.variance_of` each row. `optional` has the opens, highs, lows and variances."""
    for row in range(len(closes)):
        opening, high, low, given = (
            optional[0, row],
            optional[1, row],
            optional[2, row],
            optional[3, row],
        )
        are_ranges[row] = not 0 <= given <= MAX_MEASURE
        if are_ranges[row]:
            variances[row] = _candle_variance(opening, high, low, closes[row], differences)
        else:
            variances[row] = given


@entry
def gather(
    rule_table: Any,
    assets: Any,
    times: Any,
    ends: Any,
    values: Any,
    arrivals: Any,
    history: Any,
    plain: Any,
    variances: Any,
    are_ranges: Any,
    clocks: Any,
    bars: Any,
    candles: Any,
    paths: Any,
    opened: int,
    events: Any,
) -> tuple[int, int]:
    """Take rows until they end or `bars` is full; it starts with `opened` bars. See `BarTable`.

    Each row of `events` becomes a row's number and what happened there. Returns how many rows were
    looked at, and how many events there are.
    """
    rules, count = rule_table[0], 0
    for row in range(len(times)):
        if opened == len(bars):
            return row, count
        clock, time, end, arrival = clocks[assets[row]], times[row], ends[row], arrivals[row]
        is_candle = len(variances) > 0 and not isnan(variances[row])
        # Among candles, a time that is not the newest may be one that is sent again.
        may_repeat = (is_candle or clock.has_candles) and time <= clock.newest
        if may_repeat or not (plain[row] and _is_ordinary(rules, clock, time, arrival)):
            clock.handed_back = True
            count = _note(events, count, row, NOT_TAKEN)
            continue
        while clock.oldest != NONE and _deadline(rules, clock, bars[clock.oldest]) < arrival:
            count = _note(events, count, row, _close(clock, bars))
        if end < clock.closed:
            # It may be history that is sent again.
            clock.handed_back = True
            count = _note(events, count, row, NOT_TAKEN)
            continue
        if end == clock.closed or end + rules.lateness <= clock.newest:
            count = _note(events, count, row, LATE)
            continue

        clock.changed = True
        _move_clocks(rules, clock, time, arrival, history[row])
        number = clock.youngest
        while number != NONE and bars[number].end > end:
            number = bars[number].older
        if number == NONE or bars[number].end < end:
            _open(clock, bars, opened, number, assets[row], end, time)
            number, opened = opened, opened + 1
        bar = bars[number]
        if rules.slot:
            _add_point(bar, paths[number], rules.slot, time, values[row])
        if is_candle:
            clock.has_candles = True
            _add_candle(candles[number], time, variances[row], are_ranges[row])
        if time >= bar.time:
            bar.time, bar.value, bar.row = time, values[row], row
            bar.history, bar.arrival = history[row], arrival
        while bars[clock.oldest].end + rules.lateness <= clock.newest:
            count = _note(events, count, row, _close(clock, bars))
    return len(times), count


@formula
def _is_ordinary(rules: Any, clock: Any, time: int, arrival: int) -> bool:
    if clock.handed_back or arrival < clock.arrival:
        return False
    ahead = time - arrival
    if not rules.live:
        return ahead <= DAY or time - clock.newest <= LEAP
    return ahead <= min(
        DAY, clock.clock_skew + max(rules.tolerance, clock.clock_skew // SKEW_GROWTH)
    )


@formula
def _deadline(rules: Any, clock: Any, bar: Any) -> int:
    due = bar.end + rules.lateness
    wait = rules.pause if clock.backfill >= rules.length else due - clock.newest
    return max(due, clock.arrival + wait)


@formula
def _move_clocks(rules: Any, clock: Any, time: int, arrival: int, is_history: bool) -> None:
    waited = arrival - clock.arrival
    advanced = max(time - clock.newest, 0)
    backfill = max(clock.backfill + advanced - 2 * waited, 0) if waited <= rules.pause else 0
    clock.backfill = min(max(backfill, rules.length) if is_history else backfill, MOST_BACKFILL)
    clock.newest += advanced
    clock.arrival = arrival
    if rules.live:
        clock.clock_skew = max(time - arrival, clock.clock_skew * SKEW_KEPT // SKEW_PARTS)


@formula
def _open(clock: Any, bars: Any, number: int, older: int, asset: int, end: int, time: int) -> None:
    """Make `number` an empty bar, next after `older` among the asset's open ones."""
    bar = bars[number]
    bar.asset, bar.end, bar.time, bar.points = asset, end, time, 0
    bar.older = older
    if older == NONE:
        bar.younger, clock.oldest = clock.oldest, number
    else:
        bar.younger, bars[older].younger = bars[older].younger, number
    if bar.younger == NONE:
        clock.youngest = number
    else:
        bars[bar.younger].older = number


@formula
def _close(clock: Any, bars: Any) -> int:
    """Unlink the asset's oldest bar, and give its number."""
    number = clock.oldest
    clock.closed, clock.oldest = bars[number].end, bars[number].younger
    if clock.oldest == NONE:
        clock.youngest = NONE
    else:
        bars[clock.oldest].older = NONE
    clock.changed = True
    return number


@formula
def _add_point(bar: Any, path: Any, slot: int, time: int, price: float) -> None:
    slot_end = time + (bar.end - 1 - time) % slot + 1
    place = bar.points
    while place and path[place - 1].time >= slot_end:
        place -= 1
    if place and path[place - 1].time >= slot_end - slot:
        place -= 1
        if time < path[place].time:
            return
    else:
        for later in range(bar.points, place, -1):
            path[later].time, path[later].value = path[later - 1].time, path[later - 1].value
        bar.points += 1
    path[place].time, path[place].value = time, price


@formula
def _add_candle(candles: Any, time: int, variance: float, is_range: bool) -> None:
    candles.count += 1
    candles.earlier += candles.last
    candles.time, candles.last, candles.are_ranges = time, variance, is_range


@formula
def _note(events: Any, count: int, row: int, what: int) -> int:
    events[count, 0], events[count, 1] = row, what
    return count + 1
