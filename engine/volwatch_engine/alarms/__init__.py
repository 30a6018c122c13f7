"""Breaks and shocks, found from the returns alone, whatever the model.

`detect` takes one return. `splits` holds the break test, and `regimes` describes a break once it is
found. `rates` turns a false-alarm rate into the thresholds that `calibration` measured.
"""

from volwatch_engine.alarms.detector import detect
from volwatch_engine.alarms.rates import thresholds
from volwatch_engine.alarms.records import EVENT, STATE, WINDOW

__all__ = ["EVENT", "STATE", "WINDOW", "detect", "thresholds"]
