"""From the API's queries to its answers."""

import heapq
from typing import Any, cast

from volwatch.client.position import order
from volwatch.daemon.web.api.answers import Assets, AssetSummary, Breaks, Forecasts
from volwatch.daemon.web.reads.history import HistorySearch, checked_id
from volwatch.daemon.web.reads.survey import Survey, name_of
from volwatch.daemon.web.reply import Query, Refused
from volwatch.portfolios.covariance.messages import CovarianceQuestion
from volwatch.records.errors import InputError
from volwatch.records.keys import Keys
from volwatch.records.messages import Forecast
from volwatch.records.rejects import quoted
from volwatch.settings.portfolios import MOST_POSITIONS, Positions, check_count, parse_positions
from volwatch.store.status import known_streams

_USUAL_LIMIT, _LIMITS = 500, range(1, 2001)
_MOST_SEARCHED = 100_000


class Api:
    """Each method answers the route of its name."""

    def __init__(self, prefix: str, survey: Survey) -> None:
        self._prefix = prefix
        self._survey = survey

    def assets(self, redis: Any, query: Query) -> Assets:
        """Every asset, or those of `stream`."""
        query.only("stream")
        survey, streams = self._survey, set(self._streams(redis, query))
        survey.refresh(redis)
        assets = [asset for asset in survey.assets if asset.stream in streams]
        units = survey.units(redis, map(name_of, assets))
        return Assets(
            [
                AssetSummary(
                    stream=each.stream,
                    asset=each.latest.asset,
                    seq=each.latest.seq,
                    time=each.latest.time,
                    status=cast(Any, each.latest.status),
                    unit=units[name_of(each)],
                    step_seconds=each.latest.step_seconds,
                    volatility=each.latest.volatility,
                    annualised_volatility=each.latest.annualised_volatility,
                    risk=each.latest.risk,
                    warnings=each.latest.warnings,
                    quiet=name_of(each) in survey.quiet,
                    last_break=each.last_break,
                )
                for each in assets
            ]
        )

    def forecast(self, redis: Any, query: Query) -> Forecast:
        """An asset's newest."""
        query.only("asset", "stream")
        return self._find(redis, query)[1]

    def history(self, redis: Any, query: Query) -> Forecasts:
        """An asset's newest forecasts, or those that an earlier answer calls `older`."""
        query.only("asset", "stream", "limit", "older")
        limit = query.count("limit", _USUAL_LIMIT, _LIMITS)
        history, latest = self._find(redis, query)
        if "older" in query:
            seq, entry = _place(query["older"])
            found = history.forecasts(seq, limit, entry)
        else:
            seq = latest.seq
            # Where its stream has been trimmed past the asset, the newest is all there is.
            found = history.forecasts(seq, limit) or [latest]
        return Forecasts(found, history.reached and f"{history.reached}.{seq - len(found)}")

    def breaks(self, redis: Any, query: Query) -> Breaks:
        """The newest breaks and shocks of one asset, or of all."""
        query.only("asset", "stream", "limit")
        limit = query.count("limit", _USUAL_LIMIT, _LIMITS)
        if "asset" in query:
            histories = [self._find(redis, query)[0]]
        else:
            histories = [self._history(redis, each, None) for each in self._streams(redis, query)]
        found = (each for history in histories for each in history.breaks(limit))
        newest = heapq.nlargest(limit, found, key=lambda each: order(each.entry))
        return Breaks([each.event for each in reversed(newest)])

    @staticmethod
    def positions(query: Query) -> Positions:
        """What /api/v1/risk is asked about."""
        query.only("position")
        if not (given := query.all("position")):
            raise InputError("give at least one position, as in ?position=AAPL=1000")
        check_count(len(given))
        return parse_positions(given)

    @staticmethod
    def basket(query: Query) -> CovarianceQuestion:
        """What /api/v1/covariance is asked about."""
        query.only("asset", "steps")
        if not (assets := query.all("asset")):
            raise InputError("give at least one asset, as in ?asset=AAPL&asset=MSFT")
        if len(assets) > MOST_POSITIONS:
            raise InputError(f"there are {len(assets):,} assets; the limit is {MOST_POSITIONS:,}")
        return CovarianceQuestion(assets, steps=query.count("steps", 1, range(1, 10_001)))

    def _streams(self, redis: Any, query: Query) -> list[str]:
        streams = known_streams(redis, self._prefix)
        if "stream" not in query:
            return streams
        if (stream := query.required("stream")) not in streams:
            raise Refused(404, f"there is no stream {quoted(stream)}")
        return [stream]

    def _find(self, redis: Any, query: Query) -> tuple[HistorySearch, Forecast]:
        """The past and the newest forecast of the one asset that is named."""
        asset, streams = query.required("asset"), self._streams(redis, query)
        pipeline = redis.pipeline(transaction=False)
        for stream in streams:
            pipeline.hexists(Keys(self._prefix, stream)("latest"), asset)
        homes = [stream for stream, has in zip(streams, pipeline.execute(), strict=True) if has]
        if len(homes) > 1:
            first, second = map(quoted, homes[:2])
            raise InputError(f"{quoted(asset)} is in {first} and {second}; choose with stream=")
        if homes and (latest := (history := self._history(redis, homes[0], asset)).latest()):
            return history, latest
        raise Refused(404, f"there is no forecast for {quoted(asset)}; /api/v1/assets lists them")

    def _history(self, redis: Any, stream: str, asset: str | None) -> HistorySearch:
        return HistorySearch(redis, Keys(self._prefix, stream), asset, _MOST_SEARCHED)


def _place(older: str) -> tuple[int, str]:
    """The `seq` that is wanted next, and the entry at which the last search stopped."""
    entry, _, seq = older.partition(".")
    is_count = seq.isascii() and seq.isdigit() and len(seq) < 19
    return int(seq) if is_count else 0, checked_id(entry if is_count else "")
