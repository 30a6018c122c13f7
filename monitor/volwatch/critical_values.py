"""Find the critical values that the settings ask for."""

import math

from volwatch.errors import InputError
from volwatch.settings.analysis import Analysis
from volwatch_engine.critical_values import CriticalValues
from volwatch_engine.grid import Grid
from volwatch_engine.paper import TABLE_1


def critical_values(settings: Analysis, model: str, grid: Grid) -> CriticalValues:
    """Those for one local model. Raises `InputError` if there are none."""
    if settings.critical_values in (None, "paper"):
        return CriticalValues.line(*TABLE_1.lines[0, 0]) if model == "constant" else TABLE_1
    try:
        first, last = map(float, str(settings.critical_values).split(","))
    except ValueError:
        raise InputError("--critical-values: give paper or Z_FIRST,Z_LAST") from None
    if not (0 < first < math.inf and 0 < last < math.inf):
        raise InputError("--critical-values: both values must be positive")
    return CriticalValues.line(first, last)
