"""How often the band holds the true volatility of a simulated model."""

import numpy as np

from volwatch.records.observations import NO_TIME
from volwatch.settings import validate
from volwatch.tracking.opening import open_bank

_WARM = 1024


def coverage(model, null, paths, run=1, level=0.9, seed=0):
    """The share of bands that hold the true volatility, and their median high / low.

    The constant model takes in each path's first returns, which is quick. `model` goes on from its
    state for `run` more, of which the later half count.
    """
    random = np.random.default_rng(seed)
    noise = null.innovations(random, random.standard_normal((paths, _WARM + run + 1)))
    deviations = np.sqrt(null.variances(noise))
    returns = noise * deviations
    quick = open_bank(validate({"model": "constant", "horizons": [1], "risk_levels": []}))
    bank = open_bank(validate({"model": model, "band_level": level}))
    early = [quick.add() for _ in range(paths)]
    _feed(quick, early, returns[:, :_WARM])
    slots = [bank.restore(quick.export(slot)) for slot in early]
    rows = _feed(bank, slots, returns[:, _WARM:-1])[:, run // 2 :]
    truth = deviations[:, _WARM + 1 + run // 2 :]
    low, high = rows["band_low"], rows["band_high"]
    return np.mean((low <= truth) & (truth <= high)), np.median(high / low)


def _feed(bank, slots, returns):
    none = np.full(returns.size, NO_TIME)
    rows = bank.update(np.repeat(slots, returns.shape[1]), returns.ravel(), none, none)
    return rows.reshape(returns.shape)
