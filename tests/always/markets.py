"""A calm series: when a market trades, and the form in which it tells its prices."""

import random
from datetime import UTC, date, datetime, time, timedelta
from functools import cache
from itertools import count, islice
from math import exp
from zoneinfo import ZoneInfo

from tests.always.entries import Sent

STEPS = {"1d": 86_400, "30m": 1800, "1m": 60}
# Each is some 20 steps before the weekend on which New York's clocks go forward.
STARTS = {
    "1d": datetime(2024, 2, 12, 16),
    "30m": datetime(2024, 3, 7, 13),
    "1m": datetime(2024, 3, 8, 15, 40),
}
MOST_STEPS = 300
VOLATILITY = 0.005
HOLIDAYS = [date(2024, 3, day) for day in range(11, 16)]
EARLY_CLOSE = datetime(2024, 3, 11, 10)


def on_weekdays(moment, step):
    in_session = step == "1d" or time(9, 30) <= moment.time() < time(16)
    return moment.weekday() < 5 and in_session


def with_a_holiday(moment, step):
    return on_weekdays(moment, step) and moment.date() not in HOLIDAYS


def with_a_half_day(moment, step):
    is_late = moment.date() == EARLY_CLOSE.date() and moment >= EARLY_CLOSE and step != "1d"
    return on_weekdays(moment, step) and not is_late


# Whether the market is open at a moment on its own clock.
CALENDARS = {
    "always open": lambda moment, step: True,
    "weekdays": on_weekdays,
    "holiday week": with_a_holiday,
    "half day": with_a_half_day,
}

# The stamp of a day, given its close.
STAMPS = {
    "close": lambda close: close,
    "date": lambda close: datetime.combine(close.date(), time(), UTC),
    "local midnight": lambda close: datetime.combine(close.date(), time(), close.tzinfo),
}


def candle(before, price, number):
    high, low = max(before, price) * 1.002, min(before, price) / 1.002
    return {"open": before, "high": high, "low": low, "price": price}


def quote(before, price, number):
    return {"bid": price / 1.001, "ask": price * 1.001}


def quote_or_side(before, price, number):
    whole = quote(before, price, number)
    return [whole, {"bid": whole["bid"]}, whole, {"ask": whole["ask"]}][number % 4]


# The fields of an entry, given the price before it, its own, and its number in the series.
FORMS = {
    "prices": lambda before, price, number: {"price": price},
    "returns": lambda before, price, number: {"return": price / before - 1},
    "candles": candle,
    "quotes": quote,
    "one-sided quotes": quote_or_side,
}


@cache
def trading_times(step, calendar, timezone):
    moments = (STARTS[step] + timedelta(seconds=number * STEPS[step]) for number in count())
    trading = (moment for moment in moments if CALENDARS[calendar](moment, step))
    zoned = (moment.replace(tzinfo=ZoneInfo(timezone)) for moment in islice(trading, MOST_STEPS))
    # The hour that spring leaves out falls on the next.
    return list({moment.timestamp(): moment for moment in zoned}.values())


def calm_series(scenario, asset, length):
    """The first `length` entries of an asset to which nothing happens."""
    generator = random.Random(f"{scenario.seed} {asset}")
    times = trading_times(scenario.step, scenario.calendar, scenario.timezone)
    stamp = STAMPS[scenario.stamp if scenario.step == "1d" else "close"]
    tick_spacing = min(STEPS[scenario.step] // scenario.ticks, 1800)
    series, price = [], 100.0
    for number in range(length):
        step, tick = divmod(number, scenario.ticks)
        before, price = price, price * exp(generator.gauss(0, VOLATILITY))
        entry = Sent(
            asset=asset,
            time=int(stamp(times[step]).timestamp()) + tick * tick_spacing,
            arrival=times[step].timestamp() + tick * tick_spacing + 0.1,
            fields=FORMS[scenario.form](before, price, number),
        )
        series.append(entry)
    return series
