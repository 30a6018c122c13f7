"""A small market to send to daemons, and what `replay` makes of it."""

import json
import tempfile
from datetime import date, timedelta
from functools import cache
from pathlib import Path

import numpy as np

from harness.servers import wait_for
from tests.support.live import volwatch
from volwatch.records.keys import Keys

ASSETS = ("BTC/USD", "^GDAXI", "日経225", 'a{b}"c')
DAYS = 660


def _entries():
    """Daily prices. Volatility triples half way, and there is a shock every 15 days."""
    returns = 0.01 * np.random.default_rng(7).standard_normal((DAYS, len(ASSETS)))
    returns[DAYS // 2 :] *= 3
    for number, day in enumerate(range(44, DAYS, 15)):
        returns[day, number % len(ASSETS)] = 1.5 * (-1) ** (number // len(ASSETS))
    prices = 100 * np.exp(np.cumsum(returns, axis=0))
    return [
        {"asset": asset, "time": str(date(2015, 1, 1) + timedelta(day)), "price": repr(price)}
        for day, row in enumerate(prices.tolist())
        for asset, price in zip(ASSETS, row, strict=True)
    ]


ENTRIES = _entries()


def parts(count):
    size = -(-len(ENTRIES) // count)
    return [ENTRIES[start : start + size] for start in range(0, len(ENTRIES), size)]


def send(client, entries, stream="returns"):
    """Add the entries at once, and return their ids."""
    pipeline = client.pipeline(transaction=not hasattr(client, "get_primaries"))
    for entry in entries:
        pipeline.xadd(stream, entry)
    return pipeline.execute()


def control(client, field, stream="returns"):
    return client.hget(Keys("volwatch", stream)("control"), field)


def drain(client, *streams):
    """Wait until every entry of the streams is committed."""
    for stream in streams or ["returns"]:
        last = client.xinfo_stream(stream)["last-generated-id"]
        wait_for(
            lambda stream=stream, last=last: control(client, "offset", stream) == last,
            what=f"{stream} to be processed",
        )


def published(client, kind="forecasts", stream="returns"):
    rows = client.xrange(Keys("volwatch", stream)(kind))
    return [json.loads(fields[b"data"]) for _, fields in rows]


@cache
def replayed(*flags):
    with tempfile.TemporaryDirectory() as folder:
        file, breaks = Path(folder, "market.csv"), Path(folder, "breaks.jsonl")
        lines = [
            '"{}",{time},{price}'.format(entry["asset"].replace('"', '""'), **entry)
            for entry in ENTRIES
        ]
        file.write_text("\n".join(["asset,time,price", *lines]), encoding="utf-8")
        done = volwatch("replay", file, "--model", "constant", "--breaks", breaks, *flags)
        assert done.returncode == 0, done.stderr
        texts = done.stdout, breaks.read_text(encoding="utf-8")
        return [_comparable(map(json.loads, text.splitlines())) for text in texts]


def _comparable(messages):
    """Without what depends on where and when the data was read."""
    return [{**message, "source_id": None, "historical": None} for message in messages]


def assert_equals_replay(client, stream="returns", flags=()):
    """Every number must be the same to the last bit, which is more than is promised."""
    drain(client, stream)
    forecasts, breaks = replayed(*flags)
    assert len(forecasts) == len(ENTRIES) - len(ASSETS)
    assert {event["kind"] for event in breaks} == {"break", "shock"}
    assert _comparable(published(client, "forecasts", stream)) == forecasts
    assert _comparable(published(client, "breaks", stream)) == breaks
    latest = client.hvals(Keys("volwatch", stream)("latest"))
    by_asset = sorted(_comparable(map(json.loads, latest)), key=lambda m: ASSETS.index(m["asset"]))
    assert by_asset == forecasts[-len(ASSETS) :]
