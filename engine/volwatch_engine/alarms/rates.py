"""From a false-alarm rate to thresholds."""

import math

import numpy as np
from numpy.typing import NDArray


def thresholds(false_alarm_every: float) -> NDArray[np.float64]:
    """The thresholds for a rise and for a fall, then the weight of clustering in each."""
    rise = 6.0 + math.log(false_alarm_every / 2500)
    return np.array([rise, rise + 2.7, 62.0, 70.0])
