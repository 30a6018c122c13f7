"""Walk forward through one asset's returns with the model and with the baselines."""

from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from volwatch.backtest import har
from volwatch.records.announcements import Announcement
from volwatch.records.messages import RISK_NUMBERS, Break
from volwatch.records.times import DAY
from volwatch.returns import Series
from volwatch.settings.analysis import Analysis
from volwatch.settings.portfolios import PORTFOLIO
from volwatch.state.schedule import Schedule
from volwatch.tracking.announced import rows_by_kind
from volwatch.tracking.encoding import break_messages, warning_codes
from volwatch.tracking.opening import open_bank, say_compiling
from volwatch.tracking.timing import run_series, wall_clock
from volwatch_engine.clock.units import DAILY
from volwatch_engine.jit.compiler import on_compile
from volwatch_engine.models.rolling import rolling_forecasts
from volwatch_engine.search.window import RUN_IN

Floats = NDArray[np.float64]

ROLLING_WINDOW = 500
EWMA_DECAY = 0.94
SIDES = {"long": -1.0, "short": 1.0}  # What turns a return into a loss.
_SIDE_NUMBERS = [RISK_NUMBERS.index(name) for name in ("var", "short_var")]
_ROLLING = {"rolling-garch": "garch", "rolling-gjr": "gjr"}
_CHUNK = 10_000
# A long run of zeros would take the EWMA to nothing, and its loss to infinity.
_EWMA_FLOOR = 1e-12


@dataclass
class ForecastSeries:
    """One forecaster's numbers. Row `t` is made after return `t`, and is NaN while it warms up."""

    variance: Floats  # of the next return
    total_variance: Floats  # a column for each horizon
    sided_risk: Floats  # value at risk by row, each of `Walk.risk_horizons`, side and level


@dataclass
class Walk:
    """An asset's history and all that was forecast. The model comes first in `forecasts`."""

    asset: str
    times: NDArray[np.int64]
    returns: Floats
    forecasts: dict[str, ForecastSeries]
    interval: NDArray[np.int64]
    band: Floats  # the model's low and high volatility, as two columns
    risk_horizons: list[int]  # those of the settings, and always 1
    annualised: Floats  # the model's
    closure: NDArray[np.bool_]  # whether each return crossed one
    step: NDArray[np.int64]  # in nanoseconds, or 0
    clock: NDArray[np.int64]  # a local time on the day that each return belongs to
    events: list[Break] = field(default_factory=list)
    warnings: Counter[str] = field(default_factory=Counter)  # forecasts that carried each code
    announced: dict[str, list[int]] = field(default_factory=dict)  # the returns of each kind

    @property
    def own(self) -> ForecastSeries:
        """The model's forecasts."""
        return next(iter(self.forecasts.values()))


class Walker:
    """Makes walks. The model runs in the same bank as in the daemon, one return after another."""

    def __init__(self, settings: Analysis, announcements: Iterable[Announcement] = ()) -> None:
        self._settings = settings
        self._schedule = Schedule(settings.timezone)
        self._schedule.add(announcements)
        self._bank = open_bank(settings, threads=1)
        self._horizons = sorted({1, *settings.horizons})
        with on_compile(say_compiling):
            for model in _ROLLING.values():
                rolling_forecasts(np.zeros(0), model, ROLLING_WINDOW, self._horizons)

    def walk(self, asset: str, series: Series, advance: Callable[[int], None]) -> Walk:
        """Forecast after every return, telling `advance` how many more are done."""
        times, returns, measures = series.times, series.returns, series.measures
        count = len(returns)
        walk = self._blank(asset, times, returns)
        totals = {name: np.empty((count, len(self._horizons))) for name in ("ewma", *_ROLLING)}

        def roll(name: str, part: slice) -> None:
            totals[name][part] = self._roll(walk.returns, _ROLLING[name], part)

        slot = self._bank.add()
        # The baselines follow one chunk behind the model, so that a lone asset uses two cores too.
        with ThreadPoolExecutor(len(_ROLLING), "baselines") as pool:
            behind: list[Future[None]] = []
            for start in range(0, count, _CHUNK):
                part = slice(start, min(start + _CHUNK, count))
                self._run_model(walk, slot, series, part)
                _wait_for(behind)
                behind = [pool.submit(roll, name, part) for name in _ROLLING]
                advance(part.stop - start)
            _wait_for(behind)
        self._bank.remove(slot)
        totals["ewma"] = np.outer(ewma(walk.returns), self._horizons)
        if (measures > 0).any():
            # Where the engine has scaled a return for missing data, its measure follows.
            shrunk = np.divide(walk.returns, returns, out=np.ones(count), where=returns != 0)
            totals |= self._har(walk.returns, measures * shrunk**2)
        walk.forecasts |= {name: self._gaussian(total) for name, total in totals.items()}
        return walk

    def _blank(self, asset: str, times: NDArray[np.int64], returns: Floats) -> Walk:
        settings, count = self._settings, len(returns)
        own = ForecastSeries(
            variance=np.empty(count),
            total_variance=np.empty((count, len(settings.horizons))),
            sided_risk=np.empty(self._risk_shape(count)),
        )
        return Walk(
            asset,
            times,
            returns.copy(),  # The engine scales those that cross missing data.
            forecasts={settings.model: own},
            interval=np.empty(count, np.int64),
            band=np.empty((count, 2)),
            risk_horizons=self._horizons,
            annualised=np.empty(count),
            closure=np.empty(count, bool),
            step=np.empty(count, np.int64),
            clock=np.empty(count, np.int64),
        )

    def _risk_shape(self, count: int) -> tuple[int, int, int, int]:
        return count, len(self._horizons), len(SIDES), len(self._settings.risk_levels)

    def _run_model(self, walk: Walk, slot: int, series: Series, part: slice) -> None:
        times, own, zone = walk.times[part], walk.own, self._settings.timezone
        is_told = self._schedule and not walk.asset.startswith(PORTFOLIO)
        agendas = self._schedule.agendas_of(walk.asset) if is_told else None
        count, rows = len(times), run_series(self._bank, slot, series, part, zone, agendas)
        for kind, place in rows_by_kind(rows, agendas, self._schedule) if agendas else ():
            walk.announced.setdefault(kind, []).append(part.start + place)
        walk.annualised[part], walk.closure[part] = rows["annualised"], rows["closure"]
        walk.step[part] = rows["step"]
        walk.clock[part] = _own_day(series.given_times[part], rows["step"], zone)
        walk.interval[part] = rows["interval"]
        if series.rows is None:  # A portfolio's are scaled already, and its rows have them whole.
            walk.returns[part] = rows["last_return"]
        walk.band[part] = np.column_stack([rows["band_low"], rows["band_high"]])
        own.variance[part], own.total_variance[part] = rows["variance"], rows["horizon_total"]
        risk = np.column_stack([*(rows[name] for name in RISK_NUMBERS), rows["horizon_risk"]])
        shape = count, len(self._horizons), len(RISK_NUMBERS), len(self._settings.risk_levels)
        own.sided_risk[part] = risk.reshape(shape)[:, :, _SIDE_NUMBERS]
        walk.events += break_messages(rows, [walk.asset] * count, times, [True] * count)
        for mask, carried in Counter(rows["warnings"].tolist()).items():
            walk.warnings.update(dict.fromkeys(warning_codes(mask) or (), carried))

    def _har(self, returns: Floats, measures: Floats) -> dict[str, Floats]:
        """HAR's totals. Once a month has brought no measure, it has nothing to forecast from."""
        lapsed = np.convolve(measures > 0, np.ones(har.SPANS[-1]))[: len(returns), None] == 0
        return {
            name: np.where(
                lapsed, np.nan, har.har_forecasts(returns, measures, name, self._horizons)[1]
            )
            for name in har.MODELS
        }

    def _gaussian(self, totals: Floats) -> ForecastSeries:
        """A baseline's forecasts from its total variances. Its two sides are alike."""
        risk = np.sqrt(totals)[:, :, None, None] * ndtri(self._settings.risk_levels)
        return ForecastSeries(
            variance=totals[:, 0],
            total_variance=totals[:, -len(self._settings.horizons) :],
            sided_risk=np.broadcast_to(risk, self._risk_shape(len(totals))),
        )

    def _roll(self, returns: Floats, model: str, part: slice) -> Floats:
        first = max(part.start - ROLLING_WINDOW - RUN_IN, 0)
        seen = returns[first : part.stop]
        totals = rolling_forecasts(seen, model, ROLLING_WINDOW, self._horizons).totals
        return totals[part.start - first :]


def _wait_for(jobs: Iterable[Future[None]]) -> None:
    for job in jobs:
        job.result()


def _own_day(times: NDArray[np.int64], steps: NDArray[np.int64], zone: str) -> NDArray[np.int64]:
    """Local times. A date is the same in every zone, and a bar at midnight is its day's last."""
    local = wall_clock(times, zone)
    return np.where(steps < DAILY, local - 1, np.where(times % DAY == 0, times, local))


def ewma(returns: Floats) -> Floats:
    """RiskMetrics' variance after each return. Its weights sum to 1, so it needs no start value."""
    squares, count = returns**2, np.arange(1, len(returns) + 1)
    # Importing scipy's filter would take longer than this does for millions of returns.
    terms = ((1 - EWMA_DECAY) * squares).tolist()
    sums = np.array(list(accumulate(terms, lambda total, term: EWMA_DECAY * total + term)))
    mean = sums / (1 - EWMA_DECAY**count)
    return np.maximum(mean, _EWMA_FLOOR * np.cumsum(squares) / count)
