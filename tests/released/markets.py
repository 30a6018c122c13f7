"""The simulated input behind `stored/format-2-daemon.*`, which a daemon of 910c051 wrote.

It ran with `CONFIG` and a webhook, on a clock that was set back, and was stopped in mid-session, at
`STOPPED`. Its inputs were then trimmed, and so were all forecasts but the daily stream's. The
`.xz` file has its keys, and the `.json` what that release went on to publish from them.

| Stream | Asset | Its state has |
|---|---|---|
| `daily` | `EQ1` | Candles |
| | `EQ2` | A wrong price that was corrected, and a revision of its newest forecast |
| | `EQ3` | A wrong price that still stands, and that the notifier has not told of |
| | `SPLIT` | An `adjust` that waits for the next price |
| `intraday` | `STOCK1`, `STOCK2` | Six weeks of quarter hours, with nights and a daily shape |
| | `FX` | Hours, without weekends |
| | `COIN` | Hours, with calm weekends |
| `ticks` | `TICK` | Bars, one of them open |
| | `WILD` | The same, and a wild print on hold |
| `quotes` | `BOTH` | Two sides to join the next lone side with |
| | `HALF` | A bid that has had no ask yet |
| | `EARLY` | An entry that is held as ahead of its time |

The stored files hold only what came of the entries, so these must never change.
"""

import math
import random
from collections import defaultdict
from typing import NamedTuple

MINUTE, HOUR, DAY = 60, 3600, 86_400
# Tuesday 2024-02-13, in seconds.
LAST_DAY = 1_707_782_400
STOPPED = LAST_DAY + 16 * HOUR + 2 * MINUTE
END = LAST_DAY + 8 * DAY
CONFIG = """
streams = ["daily", "intraday", "ticks", "quotes"]

[stream.ticks]
bar = "5m"
wild_prints = 10

[portfolio.book]
positions = { EQ1 = 1_000_000, EQ2 = -500_000 }

[portfolio.market]
positions = { "EQ*" = 1000 }

[portfolio.pair]
positions = { STOCK1 = 200_000, STOCK2 = -100_000 }
"""


class Entry(NamedTuple):
    arrival: int
    fields: dict


def entries():
    """Each stream's entries in order, as an id and fields: those before the stop, and after it."""
    before, after = defaultdict(list), defaultdict(list)
    for source in (daily, intraday, ticks, quotes):
        for number, entry in enumerate(sorted(source(), key=lambda entry: entry.arrival)):
            half = before if entry.arrival < STOPPED else after
            half[source.__name__].append((f"{entry.arrival}000-{number}", entry.fields))
    return before, after


def daily():
    days = [day for day in range(LAST_DAY - 170 * DAY, END, DAY) if is_weekday(day)]
    names = ("EQ1", "EQ2", "EQ3", "SPLIT")
    prices = {name: walk(name, dict.fromkeys(days, 0.01), market="daily") for name in names}
    yesterday, wrong_day = LAST_DAY - DAY, LAST_DAY - 5 * DAY
    corrected_day = LAST_DAY - 14 * DAY

    def close(asset, day, factor=1.0, sent=None, **more):
        fields = {"asset": asset, "time": day, "price": text(factor * prices[asset][day]), **more}
        return Entry(sent or day + 21 * HOUR, fields)

    ranges, previous = random.Random("ranges"), 100.0
    for day in days:
        price = prices["EQ1"][day]
        high = max(previous, price) * (1 + ranges.random() / 130)
        low = min(previous, price) / (1 + ranges.random() / 130)
        yield close("EQ1", day, open=text(previous), high=text(high), low=text(low))
        yield close("EQ2", day, {corrected_day: 1.3, yesterday: 1.004}.get(day, 1))
        yield close("EQ3", day, 1.3 if day == wrong_day else 1)
        if day == yesterday:
            yield close("SPLIT", day, 0, adjust=0.25)
        else:
            yield close("SPLIT", day, 0.25 if day > yesterday else 1)
        previous = price
    yield close("EQ2", corrected_day, sent=corrected_day + 22 * HOUR, correct=1)
    yield close("EQ2", yesterday, 1.002, sent=yesterday + 22 * HOUR, correct=1)
    # After the stop, but of returns from before it.
    yield close("EQ2", yesterday, sent=STOPPED + HOUR, correct=1)
    yield close("EQ3", wrong_day, sent=STOPPED + HOUR, correct=1)


def intraday():
    start = LAST_DAY - 43 * DAY
    quarters, hours = range(start, END, 15 * MINUTE), range(start, END, HOUR)
    session = {time: size for time in quarters if (size := stock_volatility(time))}
    busy = {time: 0.002 if 12 <= time % DAY // HOUR < 17 else 0.0007 for time in hours}
    series = {
        "STOCK1": walk("STOCK1", session, market="stocks"),
        "STOCK2": walk("STOCK2", session, market="stocks"),
        "FX": walk("FX", {time: size for time, size in busy.items() if is_weekday(time)}),
        "COIN": walk("COIN", {t: size * (4 if is_weekday(t) else 2) for t, size in busy.items()}),
    }
    for asset, prices in series.items():
        for time, price in prices.items():
            yield Entry(time + 1, {"asset": asset, "time": time, "price": text(price)})
    time = STOPPED - 47 * MINUTE
    right = {"asset": "STOCK1", "time": time, "price": text(series["STOCK1"][time] * 1.001)}
    yield Entry(STOPPED + MINUTE, right | {"correct": 1})


def ticks():
    times = range(STOPPED - 6 * HOUR - 10, STOPPED + 2 * HOUR, 20)
    for asset in ("TICK", "WILD"):
        for time, price in walk(asset, dict.fromkeys(times, 0.0003)).items():
            factor = 3 if (asset, time) == ("WILD", STOPPED - 10) else 1
            yield Entry(time, {"asset": asset, "time": time, "price": text(factor * price)})


def quotes():
    times = range(STOPPED - HOUR + 30, STOPPED + HOUR // 2, MINUTE)
    last, first = STOPPED - 30, STOPPED + 30
    for time, mid in walk("quotes", dict.fromkeys(times, 0.0005)).items():
        bid, ask = {"bid": text(mid - 0.01)}, {"ask": text(mid + 0.01)}
        yield Entry(time, {"asset": "BOTH", "time": time} | (ask if time == first else bid | ask))
        if time >= last:
            sides = {last: bid, first: ask}.get(time, bid | ask)
            yield Entry(time, {"asset": "HALF", "time": time} | sides)
        stamp = time + 2 * HOUR if time == last else time
        yield Entry(time, {"asset": "EARLY", "time": stamp} | bid | ask)


def stock_volatility(time):
    """Of the quarter hour that ends then: most over the night, least at midday, 0 if closed."""
    quarter = (time % DAY - 14 * HOUR) // (15 * MINUTE) - 3
    if not (is_weekday(time) and 0 <= quarter < 26):
        return 0
    return 0.006 if quarter == 0 else 0.001 + 0.002 * ((quarter - 13) / 13) ** 2


def is_weekday(time):
    return (time // DAY + 3) % 7 < 5


def walk(name, volatilities, market=None):
    """A price at each time. Walks of one `market` share half of their variance."""
    own, shared = random.Random(name), random.Random(market or f"{name} alone")
    price, prices = 100.0, {}
    for time, volatility in volatilities.items():
        # Only `random()` is promised to give the same numbers in every version of Python.
        noise = math.fsum(source.random() for source in (own, shared) for _ in range(6)) - 6
        prices[time] = price = price * (1 + volatility * noise)
    return prices


def text(price):
    return f"{price:.4f}"
