"""Warnings: the assumptions behind a forecast that its asset is seen to break.

A row's `warnings` is a mask, in which bit `n` stands for `CODES[n]`.
"""

CODES = (
    "step_changed",
    "possible_split",
    "drift",
    "autocorrelation",
    "stale_prices",
    "var_exceeded",
)
STEP_CHANGED, POSSIBLE_SPLIT, DRIFT, AUTOCORRELATION, STALE_PRICES, VAR_EXCEEDED = (
    1 << bit for bit in range(len(CODES))
)
