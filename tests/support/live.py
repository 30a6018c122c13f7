"""Drive a daemon and the command line as a user would."""

import http.client
import json
import sys
from urllib.parse import urlencode, urlsplit

import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from harness.servers import wait_for
from tests.support.forked import python
from volwatch.records.keys import Keys


def send_returns(redis, asset, returns, stream="returns", **fields):
    """Send them, and wait until the daemon has published a forecast for each."""
    forecasts = Keys("volwatch", stream)("forecasts")
    expected = redis.xlen(forecasts) + len(returns)
    pipeline = redis.pipeline(transaction=False)
    for value in returns:
        pipeline.xadd(stream, {"asset": asset, "return": float(value), **fields})
    pipeline.execute()
    wait_for(lambda: redis.xlen(forecasts) >= expected, what="the forecasts")


def calm(count=300):
    """Returns too even for any break."""
    return np.resize([0.004, -0.012, 0.008, -0.006, 0.014, -0.009], count)


def storm(count=60):
    return 4 * calm(count)


def samples(text):
    """A scrape as {(name, *sorted label pairs): value}."""
    return {
        (sample.name, *sorted(sample.labels.items())): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }


def select(found, name, **labels):
    """The values of the samples that have this name and at least these labels."""
    return [
        value
        for (family, *pairs), value in found.items()
        if family == f"volwatch_{name}" and labels.items() <= set(pairs)
    ]


def command(*arguments):
    return [sys.executable, "-m", "volwatch", *map(str, arguments)]


def volwatch(*arguments):
    return python("-m", "volwatch", *arguments)


def fetch(site, path, method="GET", **query):
    connection = http.client.HTTPConnection(urlsplit(site.url).netloc, timeout=60)
    connection.request(method, f"{path}?{urlencode(query, doseq=True)}")
    with connection.getresponse() as reply:
        body = reply.read().decode()
        is_json = reply.headers["Content-Type"] == "application/json"
        return reply.status, json.loads(body) if is_json else body, reply.headers
