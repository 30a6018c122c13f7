"""The covariance of assets that the daemon follows. It only reads."""

from typing import Any

import numpy as np

from volwatch.portfolios.covariance.forecast import forecast_covariance
from volwatch.portfolios.covariance.messages import Covariance, CovarianceQuestion
from volwatch.portfolios.what_if.estimate import whole_past
from volwatch.portfolios.what_if.server import find_members, read_members
from volwatch.records.errors import InputError
from volwatch.records.keys import Keys
from volwatch.records.messages import decode_forecast
from volwatch.records.rejects import quoted
from volwatch.records.times import format_time
from volwatch.settings import Settings


def server_covariance(
    client: Any, settings: Settings, streams: list[str], question: CovarianceQuestion
) -> Covariance:
    """From the stored returns and the newest forecasts, or an `InputError` with the cause."""
    found, members = find_members(client, settings, streams, dict.fromkeys(question.assets, 1.0))
    assets = list(dict.fromkeys([*filter(found.__contains__, question.assets), *found]))
    held, _ = read_members(client, settings, members)
    past = whole_past(held, found)
    latest: dict[str, bytes | None] = {}
    for stream, names in members.items():
        key = Keys(settings.prefix, stream)("latest")
        latest |= zip(names, client.hmget(key, names), strict=True)
    published = np.array([_variance(asset, latest[asset], question.steps) for asset in assets])
    ordinary = [held[asset].without_events() for asset in assets]
    return Covariance(
        assets=assets,
        steps=question.steps,
        covariance=forecast_covariance(ordinary, question.steps, settings, published).tolist(),
        time=format_time(int(past.periods.times[-1])) if past.book.timed else None,
    )


def _variance(asset: str, latest: bytes | None, steps: int) -> float:
    if latest is None:
        raise InputError(f"{quoted(asset)} has no forecast")
    forecast = decode_forecast(latest)
    variances = {key: each.total_variance for key, each in forecast.horizons.items()}
    variances = {"1": forecast.variance} | variances
    if str(steps) not in variances:
        raise InputError(f"steps must be a horizon of {quoted(asset)}: {', '.join(variances)}")
    variance = variances[str(steps)]
    return np.nan if variance is None else variance
