"""What is kept of an asset's day. Three numbers a slot are packed into four bytes."""

import numpy as np

from volwatch_engine.clock.units import DAY, MINUTE
from volwatch_engine.parts import ANY, NOT_NEGATIVE, Part

SLOT = 5 * MINUTE
CLOCK_SLOTS = DAY // SLOT
# After the clock's slots come those of an opening: its bars 0, 1, 2, 3, 4-7, 8-15, ... 256 on.
OPENING_SLOTS = 11
SLOTS = CLOCK_SLOTS + OPENING_SLOTS

# `size` counts in these parts of the level, and `weight` in these parts of a day.
SIZE_UNIT = 1.0 / 512.0
WEIGHT_UNIT = 1.0 / 6.0
# `code` is the logarithm of the variance factor in these steps, so that 0 is a factor of 1.
CODE_STEP = 0.05
FACTORS = np.exp(CODE_STEP * np.arange(-127, 128))

# All zeros is a new asset.
STATE = np.dtype(
    [
        ("day", "i8"),  # on which the factors were last worked out
        ("opens", "i8"),  # time of day of the first return after the last night
        ("level", "f8"),  # the typical adjusted size over the days before
        ("day_total", "f8"),  # of today's adjusted sizes
        ("day_count", "f8"),
        ("slot_total", "f8"),  # of the squares in the current slot, relative to `level`
        ("slot_count", "f8"),
        ("noise", "f8"),  # variance of one day's square in a slot, relative to its mean
        ("shared_noise", "f8"),  # the part of it that neighbouring slots have in common
        ("recent", "f8"),  # how far the last few slots were from their means
        ("noise_count", "f8"),
        ("slot", "i4"),  # of the last return
        ("bars", "i4"),  # returns since the last night, or 0 once the opening is over
        ("size", "u2", SLOTS),  # root mean square
        ("weight", "u1", SLOTS),  # the days behind it, fading
        ("code", "i1", SLOTS),
    ]
)
PART = Part(
    "seasonality",
    STATE,
    limits={
        "day": ANY,
        "opens": (0, DAY - 1),
        "weight": (0, 255),
        **dict.fromkeys(("level", "day_total", "day_count", "noise_count"), NOT_NEGATIVE),
        **dict.fromkeys(("slot_total", "slot_count"), NOT_NEGATIVE),
        "slot": (0, SLOTS - 1),
        "bars": (0, 2**30),
        "size": (0, 2**16 - 1),
        "code": (-127, 127),
    },
)
