"""The clock of an asset from what state of formats 1 and 2 had learned of its times.

Those formats kept a day's first and last return, and treated the night as one more slot of the day.
They also put a price that stands at its bar's start at the bar's end, so the clock of such an asset
keeps a `bar_shift`, by which its time of day still fits.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from volwatch_engine.clock import closures, position, sampling
from volwatch_engine.clock.seasonality.records import CLOCK_SLOTS, SIZE_UNIT, SLOT, WEIGHT_UNIT
from volwatch_engine.clock.timetable import CERTAIN, LONGEST_HOLIDAY, ROWS
from volwatch_engine.clock.units import DAILY, DAY, DAY_ENDS, NIGHT, SECOND, WEEK, WEEKEND

Fields = dict[str, Any]

_SAME = {
    "sampling.candidate_step": "rhythm.rival",
    "sampling.irregularity": "rhythm.disorder",
    "sampling.long_irregularity": "rhythm.long_disorder",
    **{
        f"sampling.{name}": f"rhythm.{name}"
        for name in ("step", "span", "count", "usual", "votes", "excused", "streak", "streak_time")
    },
}
_WEEKEND_DUE = 8 * DAY  # What `spacing.weekend_due` was set to as a weekend ended.
_SATURDAY = 2  # 1970 began on a Thursday.
_WEEKEND_WEIGHT = 15.0  # Of one day of bars, in `weekdays`.


def is_earlier(names: tuple[str, ...]) -> bool:
    """Whether stored fields are those of format 1 or 2."""
    return "spacing.started" in names


def upgraded(
    old: Fields, times: NDArray[np.int64], returns: NDArray[np.float64], bar: int
) -> Fields:
    """The clock's fields for an asset with these `old` ones, and these newest times and returns.

    `bar` is the length of its bars, if gaps between them were scaled.
    """
    spans = np.diff(times[times != position.NO_CLOCK])
    spans = spans[spans > 0]
    if not (old["spacing.started"] and len(spans)):
        return {}
    if "rhythm.step" in old:
        new = {name: old[former] for name, former in _SAME.items()}
    else:
        new = _sampling_of(spans, old, bar)
    step, time = max(int(new["sampling.step"]), 1), int(times[-1])
    shift = int(old.get("seasonality.shift", 0))
    local = int(old.get("seasonality.clock", 0)) or time
    lull = np.quantile(spans[spans < max(NIGHT, 2 * step)], 0.99) if spans.min() < NIGHT else step
    new |= {
        "clock.follows": position.TIMES,
        "clock.time": time,
        "clock.local": local,
        "clock.day_end": time + DAY_ENDS if time % DAY == 0 else local + shift,
        "clock.summer_shift": shift,
        "clock.daily": step >= DAILY,
        "clock.age": min(spans.sum(), WEEK),
        "sampling.lull": lull,
    }
    if step >= DAILY:
        return new | _daily(old, times - time + local, step)
    return new | _intraday(old, times - time + local, returns, step, bool(bar))


def _sampling_of(spans: NDArray[np.int64], old: Fields, bar: int) -> Fields:
    """Format 1 kept no step."""
    step = int(np.quantile(spans, 0.5, method="lower"))
    is_odd = np.maximum(spans / step, step / spans) > sampling.ALIKE
    irregularity = (is_odd[1:] & is_odd[:-1]).sum() / len(spans)
    new: Fields = {
        "sampling.step": step,
        "sampling.span": spans[-1],
        "sampling.count": len(spans),
        "sampling.usual": (~is_odd).sum(),
        "sampling.irregularity": irregularity,
        "sampling.long_irregularity": irregularity,
    }
    is_slower = 0 < max(sampling.USUAL_STEPS * bar, WEEK * (bar >= DAY)) < step
    if is_slower and irregularity < sampling.IRREGULAR and old["alarms.variance"]:
        # It holds each return of such an asset scaled down to one bar.
        new |= {"scale.factor": step / bar, "scale.guess": (step / bar) ** 0.5, "scale.settling": 1}
        new["scale.target"] = old["alarms.total"] / old["alarms.count"]
    return new


def _daily(old: Fields, times: NDArray[np.int64], step: int) -> Fields:
    day_start = times[-1] - DAY // 2
    counts = np.bincount((times - 1 - day_start) // DAY % 7, minlength=7)
    is_open = (4 * counts > counts.max()) | (step >= WEEKEND) | (len(times) < 7)
    return {
        "clock.day_start": day_start,
        "weekdays.traded": np.where(is_open, CERTAIN, -CERTAIN),
        "year.returns": old["spacing.returns"],
        "year.days": old["spacing.days"],
        "year.closed_days": 7 - is_open.sum(),
    }


def _intraday(
    old: Fields, times: NDArray[np.int64], returns: NDArray[np.float64], step: int, scaled: bool
) -> Fields:
    days = old.get("seasonality.weight", np.zeros(CLOCK_SLOTS + 1)) * WEIGHT_UNIT
    table = _Timetable()
    closed_share = table.add_daily_closures(old, days[:CLOCK_SLOTS], step)
    weekend = _last_weekend(old, times)
    if weekend:
        closed_share = 1.0 - (1.0 - closed_share) * 5 / 7
        table.add(*weekend, weekly=True)
    open_spans = np.diff(times)[np.diff(times) < max(NIGHT, 2 * step)]
    square = np.mean(returns[-len(times) :] ** 2)
    new = {
        **table.fields,
        "clock.upgraded": 1,
        "clock.surplus": position.INTRADAY_SURPLUS * min(len(times) / 4, 4),
        "year.returns": len(open_spans),
        "year.days": open_spans.sum() / DAY,
        "year.closed_share": closed_share,
        "year.closed_days": 2 * bool(weekend),
        "closures.fast": old["head.variance"] or square,
        "closures.slow": square,
        "closures.returns": len(times),
    }
    if nights := days[CLOCK_SLOTS]:
        # Under bars, a night was scaled down by its length.
        shrunk = (old["seasonality.opens"] - old["seasonality.usual_close"]) % DAY / step
        week_steps = (1.0 - closed_share) * WEEK / step
        new |= _nights(old, days, nights, week_steps, shrunk if scaled else 1.0)
    return new | _weekends(old, int(times[-1]))


def _last_weekend(old: Fields, times: NDArray[np.int64]) -> tuple[int, int] | None:
    """Its start and end: from the times if they reach back so far, or else from its trace."""
    spans = np.diff(times)
    weekends = np.flatnonzero((spans >= WEEKEND) & (spans < WEEK))
    if len(weekends):
        shortest = weekends[::-1][spans[weekends][::-1].argmin()]  # The others held holidays.
        return int(times[shortest]), int(times[shortest + 1])
    if not (old.get("spacing.weekend_due") and old.get("seasonality.close_votes")):
        return None
    about = int(times[-1]) - _WEEKEND_DUE + round(old["spacing.weekend_due"] * DAY)
    end = about + (int(old["seasonality.opens"]) - about + DAY // 2) % DAY - DAY // 2
    return end - WEEKEND - (end - WEEKEND - int(old["seasonality.usual_close"])) % DAY, end


def _nights(
    old: Fields, days: NDArray[np.float64], nights: float, week_steps: float, shrunk: float
) -> Fields:
    """The night's share of a week, from its slot. A currency's only nights were its weekends."""
    sizes, in_use = old["seasonality.size"] * SIZE_UNIT, days[:CLOCK_SLOTS] > 0
    usual = sizes[:CLOCK_SLOTS][in_use].mean() if in_use.any() else 0.0
    shares, seen = np.zeros(3), np.zeros(3)
    if usual and 2 * nights > days.max():
        shares[closures.NIGHTS] = (shrunk * (sizes[CLOCK_SLOTS] / usual) ** 2 - 1.0) / week_steps
        seen[closures.NIGHTS] = min(nights, closures.MEMORY)
    weights = old["seasonality.weight"].copy()
    weights[CLOCK_SLOTS] = 0
    return {"closures.shares": shares, "closures.seen": seen, "seasonality.weight": weights}


def _weekends(old: Fields, local: int) -> Fields:
    """The factors of Saturday and Sunday."""
    if not np.any(old.get("weekends.excess", 0)):
        return {}
    ratios, excess = np.ones(7), np.zeros(7)
    ratios[_SATURDAY : _SATURDAY + 2] = np.exp(old["weekends.mean"])
    excess[_SATURDAY : _SATURDAY + 2] = np.clip(old["weekends.excess"], -0.99, 99.0)
    return {
        "weekdays.day": (local - 1) // DAY,
        "weekdays.sizes": old["weekends.level"] * ratios,
        "weekdays.week_size": old["weekends.level"] * ratios.mean(),
        "weekdays.ratios": ratios / ratios.mean(),
        "weekdays.weights": np.full(7, max(old["weekends.weeks"].max(), 1.0) * _WEEKEND_WEIGHT),
        "weekdays.noise": old["weekends.noise"] * _WEEKEND_WEIGHT,
        "weekdays.days": old["weekends.weekdays"],
        "weekdays.excess": excess,
        "weekdays.uneven": 1,
    }


class _Timetable:
    """The fields of a timetable whose closures are all believed."""

    def __init__(self) -> None:
        self._closes: list[int] = []
        self._opens = np.zeros((ROWS, 7, 2), np.int32)
        self._scores, self._weekday_scores = np.zeros(ROWS, np.int8), np.zeros((ROWS, 7), np.int8)

    @property
    def fields(self) -> Fields:
        closes = np.zeros((ROWS, 3), np.int32)
        closes[: len(self._closes)] = np.array(self._closes)[:, None]
        return {
            "timetable.rows": len(self._closes),
            "timetable.closes": closes,
            "timetable.opens": self._opens,
            "timetable.score": self._scores,
            "timetable.weekday_scores": self._weekday_scores,
        }

    def add(self, start: int, end: int, weekly: bool) -> None:
        day, closes = start // DAY, start % DAY // SECOND
        if closes not in self._closes:
            if len(self._closes) == ROWS or not 0 < end - start <= LONGEST_HOLIDAY:
                return
            self._closes.append(closes)
        row = self._closes.index(closes)
        if weekly:
            self._opens[row, day % 7] = (end - day * DAY) // SECOND
            self._weekday_scores[row, day % 7] = CERTAIN * (not self._scores[row])
        else:
            self._opens[row], self._scores[row] = (end - day * DAY) // SECOND, CERTAIN

    def add_daily_closures(self, old: Fields, days: NDArray[np.float64], step: int) -> float:
        """Add each stretch of the day with no returns, and give the share of the day that it is."""
        if days.max() < 1.5:
            return 0.0  # It has not been through a whole day.
        trades = days >= days.max() / 3
        opens, closes = int(old["seasonality.opens"]), int(old["seasonality.usual_close"])
        if old["seasonality.weight"][CLOCK_SLOTS] * WEIGHT_UNIT >= days.max() / 3:
            trades[opens // SLOT] = True  # Its returns went to the slots of the opening.
        slots, closed = np.flatnonzero(trades), 0
        for last, first in zip(slots, np.append(slots[1:], slots[0] + CLOCK_SLOTS), strict=True):
            start, end = int(last) * SLOT, int(first) * SLOT
            if end - start < max(sampling.ALIKE * step, step + sampling.SHORTEST_CLOSURE):
                continue
            start += closes % SLOT if closes // SLOT == last else 0
            end += opens % SLOT if opens // SLOT == first % CLOCK_SLOTS else min(step, SLOT) % SLOT
            self.add(start, end, weekly=False)
            closed += end - start - step
        return min(closed / DAY, 1.0 - 1 / CLOCK_SLOTS)
