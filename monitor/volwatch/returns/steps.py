"""Without bars: every observation is a step, and its time must be later than the last."""

from math import nan

from volwatch.records.observations import NO_TIME, Observation
from volwatch.records.rejects import Reason, Refusal
from volwatch.records.times import format_time
from volwatch.returns.changes import advance, origin_of
from volwatch.returns.measures import measure_of
from volwatch.returns.price_state import Batch, PriceState, Return
from volwatch.settings.intake import Intake


class Steps:
    """Turns each observation into at most one return, at once."""

    def __init__(self, settings: Intake) -> None:
        self._differences = settings.differences
        self._measures = settings.measures == "auto"

    def check(self, state: PriceState, observation: Observation, batch: Batch) -> None:
        """Raise `Refusal` if the observation's time is not after the asset's last."""
        last, value = state.time, state.last_return if state.price is None else state.price
        if state.spike_filter and state.spike_filter.held and state.spike_filter.held[-1].timed:
            last, value = state.spike_filter.held[-1].time, state.spike_filter.held[-1].value
        if observation.timed and observation.time <= last:
            raise _out_of_order(observation, last, value)

    def take(self, state: PriceState, observation: Observation, batch: Batch) -> None:
        """Add the observation's return to `batch`, or raise `Refusal`."""
        time, timed = observation.time, observation.timed
        if timed and time <= state.time:
            self.check(state, observation, batch)
        value, is_price = observation.value, observation.is_price
        adjust = (is_price and observation.adjust) or 1.0
        result = advance(state, value, is_price, self._differences, adjust)
        if timed:
            step, gap = state.step, time - state.time
            if gap != step and state.time != NO_TIME:
                state.step = _towards(gap, step)
            state.time = state.given_time = time
        measure = nan
        if observation.high is not None or observation.realised_variance is not None:
            measure = measure_of(observation, self._differences) if self._measures else nan
        if result is None:
            state.origin = origin_of(time, value, time, adjust, measure)
            return
        state.count += 1
        batch.returns.append(
            Return(
                asset=observation.asset,
                value=result,
                time=time,
                timed=timed,
                source=observation.source,
                history=observation.history,
                arrival=observation.arrival,
                measure=measure,
                price=value if is_price else nan,
                adjust=adjust,
                given_time=time,
            )
        )

    def resume(self, state: PriceState) -> None:
        """Fit a stored state to these settings: open bars are given up, but not their splits."""
        for bar in state.ticks.bars if state.ticks else ():
            state.pending_adjustments += bar.adjustments
        state.ticks = None


def _towards(gap: int, step: int) -> int:
    """The next estimate of the median spacing: exact for regular data, and slow to leave it."""
    return max(step * 2 // 3, min(gap, step * 3 // 2 + 1)) if step else gap


def _out_of_order(observation: Observation, last: int, last_value: float | None) -> Refusal:
    given = format_time(observation.time)
    if observation.time < last:
        return Refusal(
            Reason.LATE_TIME,
            f"{given} is before the asset's last time, {format_time(last)}; "
            "to change or add an earlier value use `volwatch correct`",
        )
    if observation.value == last_value:
        detail = "is already taken by this value: it was sent before, or these ticks need --bar"
    else:
        detail = (
            "is already taken; to replace its value send correct=1 or use --on-repeat correct, "
            "and for trades or quotes use --bar, such as --bar 1m"
        )
    return Refusal(Reason.DUPLICATE_TIME, f"{given} {detail}")
