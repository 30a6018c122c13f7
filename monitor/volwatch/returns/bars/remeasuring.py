"""The measure of a closed bar after a correction, from the summary of its ticks or candles.

`summary` is imported late, since it loads the compiler, which --help must not wait for.
"""

from math import isnan, log

from msgspec.structs import replace

from volwatch.records.observations import Observation
from volwatch.records.rejects import Reason, Refusal
from volwatch.records.times import format_time
from volwatch.returns.adjustments import total
from volwatch.returns.measures import as_measure, measure_of
from volwatch.returns.past import PastReturn
from volwatch.returns.price_state import BarSummary, Trading


def with_tick(
    given: Observation, old: PastReturn, new: PastReturn, differences: bool
) -> PastReturn:
    """`new`, which is `old` with the close and the `adjust` that `given` makes, measured anew."""
    summary = new.summary
    if summary and summary.points:
        path = _path_with(given, old, new, summary, differences)
        return replace(new, measure=old.measure, summary=path)
    if given.time < old.stamp and not given.adjust:
        raise _not_kept(old)
    if not (summary and summary.of_candles):
        return new
    last = measure_of(given, differences)
    if given.time < old.stamp or isnan(last):
        return replace(new, measure=old.measure)
    rest = (old.measure or 0.0) if given.time > old.stamp else summary.rest
    return replace(new, measure=_stored(rest + last), summary=replace(summary, rest=rest))


def along_path(row: PastReturn, trading: Trading | None) -> PastReturn:
    """The row, with the measure that its return and its summary's path give, if it has one."""
    if not (row.summary and row.summary.points):
        return row
    from volwatch.returns.bars.summary import variance_along

    variance = variance_along(row.summary, row.value, trading or Trading())
    return replace(row, measure=_stored(variance))


def _path_with(
    given: Observation, old: PastReturn, new: PastReturn, summary: BarSummary, differences: bool
) -> BarSummary:
    if given.time == old.stamp and (new.price, new.adjust) == (old.price, old.adjust):
        return summary
    from volwatch.returns.bars.summary import KeptPath

    def level(price: float) -> float:
        return price if differences else log(price)

    assert old.price is not None
    if old.price <= 0 and not differences:
        return replace(summary, points=b"")  # It was stored while differences were taken.
    path = KeptPath(summary, old.time, old.stamp, level(old.price))
    if new.adjust != old.adjust:
        before = old.price * (old.adjust or 1.0) / (new.adjust or 1.0)
        path.shift(given.time, level(old.price) - level(before))
    if not isnan(given.value):
        if given.time < old.stamp and not path.can_take(given.time) and not given.adjust:
            raise _not_kept(old)
        later = total(tuple(each for each in summary.adjustments if each.time > given.time))
        path.put(given.time, level(given.value * later))
    return path.summary()


def _stored(variance: float) -> float | None:
    measure = as_measure(variance)
    return None if isnan(measure) else measure


def _not_kept(row: PastReturn) -> Refusal:
    last = format_time(row.stamp)
    detail = f"that tick was not kept when its bar closed; the bar's last value was at {last}"
    return Refusal(Reason.NOTHING_TO_CORRECT, detail)
