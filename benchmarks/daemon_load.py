"""Load for the daemon's benchmarks: real returns, and many assets with full windows."""

import time
from collections.abc import Iterator
from functools import cache
from itertools import count, islice

import numpy as np

from volwatch import sample, settings
from volwatch.records.keys import Keys
from volwatch.state import RECENT, SNAPSHOTS, recent
from volwatch.state.envelope import checksum, seal, unseal
from volwatch.tracking.pipeline import Pipeline

# More than any buffer of the engine holds.
FULL = 1100
# Histories of different lengths, so that snapshots fall due evenly, as in a real market.
_TEMPLATES = 64
# Timed histories have a return a minute, until just before this.
FIRST_MINUTE = 1_704_326_400


@cache
def real_returns() -> np.ndarray:
    """The log returns of the sample's six currencies, end to end."""
    rates = np.genfromtxt(sample.PATH, delimiter=",", skip_header=2)[:, 1:]
    return np.concatenate([np.diff(np.log(column[column > 0])) for column in rates.T])


def _return(asset: int, step: int) -> str:
    returns = real_returns()
    return repr(float(returns[(asset % _TEMPLATES * 347 + step) % len(returns)]))


def turns(assets: int) -> Iterator[dict[str, str]]:
    """Entries without end: each asset in turn gives the next return of its series."""
    for step in count(FULL):
        for asset in range(assets):
            yield {"asset": f"A{asset}", "return": _return(asset, step + asset % _TEMPLATES)}


def add(client, stream: str, entries: Iterator[dict[str, str]], number: int) -> bytes:
    """Add that many entries, and give the last id."""
    for start in range(0, number, 5000):
        pipeline = client.pipeline(transaction=False)
        for entry in islice(entries, min(5000, number - start)):
            pipeline.xadd(stream, entry)
        last = pipeline.execute()[-1]
    return last


def store_warm_assets(client, keys: Keys, model: str, assets: int, timed: bool = False) -> None:
    """Store the state of assets with full windows: a few really warmed, and the rest copies."""
    pipeline = Pipeline(settings.validate({"model": model}))
    templates = [_warmed(pipeline, number, timed) for number in range(min(assets, _TEMPLATES))]
    writes = client.pipeline(transaction=False)
    for number in range(assets):
        name, (record, body, message) = b"A%d" % number, templates[number % _TEMPLATES]
        snapshot = seal(name, body)
        record.snapshot = checksum(snapshot)
        writes.hset(keys(SNAPSHOTS), name, snapshot)
        writes.hset(keys(RECENT), name, recent.encode(name, record))
        writes.hset(keys("latest"), name, message)
        if number % 500 == 0:
            writes.execute()
    writes.execute()


def _warmed(pipeline: Pipeline, number: int, timed: bool) -> tuple[recent.Recent, bytes, bytes]:
    name, steps = b"A%d" % number, FULL + number
    # About a second apart, and irregular, since regular times would compress better.
    times = int(1000 * time.time()) - np.cumsum(
        np.random.default_rng(number).integers(1, 2000, steps)
    )
    entries = [
        (b"%d-0" % moment, {b"asset": name, b"return": _return(number, step).encode()})
        for step, moment in enumerate(times[::-1])
    ]
    for step, (_, fields) in enumerate(entries if timed else ()):
        fields[b"time"] = b"%d" % (FIRST_MINUTE - 60 * (steps - step))
    stored = {}
    for batch in (entries[:FULL], *([entry] for entry in entries[FULL:])):
        result = pipeline.process({"warming": batch})["warming"]
        stored |= {kind: values[name] for kind, values in result.writes.items()}
        message = result.forecast_data[-1]
    return recent.decode(name, stored[RECENT]), unseal(name, stored[SNAPSHOTS]), message
