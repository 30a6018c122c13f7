"""Open the engine for a set of settings."""

import logging
import sys
from collections.abc import Mapping
from functools import cache

from volwatch.records.errors import InputError
from volwatch.settings.analysis import Analysis
from volwatch.settings.intake import Intake, duration
from volwatch.terminal.notes import COMPILING
from volwatch.tracking.compile_helper import CompileHelper
from volwatch.tracking.critical_values import critical_values
from volwatch_engine.bank.asset import AssetLayout
from volwatch_engine.bank.bank import Bank
from volwatch_engine.bank.plan import Plan
from volwatch_engine.bank.spec import Spec, local_models
from volwatch_engine.clock.units import DAY, DAY_ENDS, HOUR, MINUTE
from volwatch_engine.jit.compiler import on_compile
from volwatch_engine.search.critical_values import CriticalValues
from volwatch_engine.search.grid import Grid


def grid_of(settings: Analysis) -> Grid:
    """The search's candidate intervals."""
    try:
        return Grid(first=settings.first_length, ratio=settings.ratio, longest=settings.longest)
    except ValueError as error:
        raise InputError(str(error)) from None


def open_bank(
    settings: Analysis,
    threads: int | None = None,
    known_values: Mapping[str, CriticalValues] | None = None,
) -> Bank:
    """A bank with no assets. The first on a machine compiles the engine, and says so.

    `known_values` are local models' critical values that need not be looked up.
    """
    grid, known_values = grid_of(settings), known_values or {}
    intake = settings if isinstance(settings, Intake) else Intake()
    spec = Spec(
        model=settings.model,
        critical_values={
            name: known_values.get(name) or critical_values(settings, name, grid)
            for name in local_models(settings.model)
        },
        grid=grid,
        horizons=settings.horizons,
        levels=settings.risk_levels,
        band_level=settings.band_level,
        periods_per_year=settings.periods_per_year,
        false_alarm_every=settings.false_alarm_every,
        seasonality=settings.seasonality == "auto",
        show_members=settings.members,
        bar=duration(intake.bar) if intake.bar else 0,
        day_ends=_since_midnight(intake.day_ends) if intake.day_ends else DAY_ENDS,
        scale_gaps=intake.gaps == "scale",
        log_returns=not intake.differences,
    )
    say_once = cache(say_compiling)
    if spec.model == "blend":
        with CompileHelper() as helper, on_compile(say_once), on_compile(helper.start):
            Plan(spec, AssetLayout(spec))
            helper.wait()
    with on_compile(say_once):
        return Bank(spec, threads)


def _since_midnight(time_of_day: str) -> int:
    hours, minutes = map(int, time_of_day.split(":"))
    return hours * HOUR + minutes * MINUTE or DAY  # A day that ends at 00:00 is a whole one.


def say_compiling() -> None:
    """Explain the wait of a first start."""
    if logging.getLogger().handlers:
        logging.getLogger(__name__).info(COMPILING)
    else:
        print(f"volwatch: {COMPILING}", file=sys.stderr, flush=True)
