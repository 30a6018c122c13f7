"""Observations as returns: prices, the rules about time, bars, measures and adjustments."""

from volwatch.returns.converter import Converter
from volwatch.returns.price_state import Batch, PriceState, Return
from volwatch.returns.rows import Series, returns_of

__all__ = ["Batch", "Converter", "PriceState", "Return", "Series", "returns_of"]
