"""A saved tracker of each format. `python -m tests.released.tracker_fixture` writes today's."""

import math
from datetime import date, timedelta

from tests.released.state_fixture import FOLDER
from volwatch import Tracker
from volwatch.state.envelope import FORMAT

SAVED_AFTER = 150
DAYS = [date(2024, 1, 1) + timedelta(day) for day in range(180)]
# Not from a generator, whose numbers may change with NumPy.
RETURNS = [0.01 * math.sin(day * day) * (5 if day % 40 == 0 else 1) for day in range(1, 181)]


def unbroken():
    """The tracker that was saved, as this release makes it."""
    tracker = Tracker(asset="KO", horizons=[1, 5], risk_levels=[0.975], timezone="America/New_York")
    for day in DAYS[39::40]:
        tracker.schedule(f"{day}T12:00:00Z", "earnings")
    tracker.update_many(RETURNS[:SAVED_AFTER], DAYS[:SAVED_AFTER])
    return tracker


if __name__ == "__main__":
    unbroken().save(FOLDER / f"tracker-{FORMAT}.bin")
